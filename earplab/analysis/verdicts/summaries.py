"""One verdict for each response and sensor, however many participants and runs there are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from earplab.analysis.responses.findings import (
    Amplitude,
    ControlState,
    Curve,
    Finding,
    Outcome,
    Scope,
    outcome_of,
)
from earplab.analysis.verdicts.controls import include_a_leak
from earplab.analysis.verdicts.groups import Group, groups_of, person_p
from earplab.analysis.verdicts.run_result import RunResult
from earplab.plan.shipped_responses import shipped


@dataclass(frozen=True)
class Summary:
    group: Group
    scope: Scope
    p: float | None
    reason: str
    size: Amplitude | None
    by_person: dict[str, float]  # the p of each participant who has a verdict
    control: ControlState | None
    curve: Curve | None  # whose first line is the response

    @property
    def verdict(self) -> Outcome:
        return outcome_of(self.p)

    @property
    def found(self) -> int:
        return sum(outcome_of(p) == "found" for p in self.by_person.values())

    @property
    def includes_a_leak(self) -> bool:
        runs = [whole.scope(self.scope) for own in self.group.people.values() for whole in own]
        return self.p is not None and include_a_leak(runs)

    def people_with(self, control: ControlState) -> int:
        """Count those with a leak in any run, or with another state in all that had a control."""
        states = [
            {whole.scope(self.scope).control for whole in wholes} - {None}
            for wholes in self.group.people.values()
        ]
        return sum(control in own if control == "leak" else own == {control} for own in states)


def summaries_of(runs: Sequence[RunResult], decided: Sequence[Group] = ()) -> list[Summary]:
    """Summarise the finished runs. `decided` are their groups, if those are known already."""
    groups = decided or groups_of(runs, fewest_participants=1)
    return [
        _of_one_person(group) if len(group.people) == 1 else _of_several(group)
        for group in groups
        if not shipped(group.paradigm).tests_nothing
    ]


def _of_several(group: Group) -> Summary:
    if not group.scopes:
        group.decide()
    verdict = group.scopes[scope := group.headline_scope]
    curve = next(iter(verdict.curves), None)
    if verdict.size and not verdict.size.pair:  # then the curve holds the mean of every pair
        people = [[one.scope(scope) for one in runs] for runs in group.people.values()]
        curve = mean_curve([[one for one in runs if one.may_be_pooled] for runs in people])
    about = (verdict.p, verdict.reason, verdict.size, verdict.by_person, verdict.control)
    return Summary(group, scope, *about, curve)


def _of_one_person(group: Group) -> Summary:
    ((person, wholes),), scope = group.people.items(), group.headline_scope
    findings = [whole.scope(scope) for whole in wholes]
    judged = [one for one in findings if (one.may_be_pooled if len(findings) > 1 else one.p)]
    if leaks := [one for one in findings if one.control == "leak"]:
        return Summary(group, scope, None, leaks[0].reason, None, {}, "leak", None)
    if not judged:
        reason = findings[0].reason or findings[0].artefact or "too little of the runs is usable"
        return Summary(group, scope, None, reason, None, {}, None, None)
    states, p = {one.control for one in judged}, person_p(judged)
    control: ControlState | None = states.pop() if len(states) == 1 else "inconclusive"
    size = _mean_size([one.size for one in judged if one.size])
    return Summary(group, scope, p, "", size, {person: p}, control, mean_curve([judged]))


def _mean_size(sizes: list[Amplitude]) -> Amplitude | None:
    """Average one person's runs. The interval allows for their noise, and for nothing else."""
    if len(sizes) < 2:
        return next(iter(sizes), None)
    value = float(np.mean([size.unclipped for size in sizes]))
    below = math.hypot(*(max(one.value - one.low, one.high - one.value) for one in sizes))
    limits = np.array([value, value - below / len(sizes), value + below / len(sizes)])
    value, low, high = np.maximum(limits, 0 if sizes[0].unit == "µV" else -np.inf).tolist()
    if len({size.pair for size in sizes}) > 1:
        return Amplitude("", value, low, high, sizes[0].unit)
    return replace(sizes[0], value=value, low=low, high=high, below_zero=0.0)


def mean_curve(people: Sequence[Sequence[Finding]]) -> Curve | None:
    """Average the participants' first curves, on the pair that is best most often."""
    curves = [[one.curves[0] for one in findings if one.curves] for findings in people]
    every = [curve for of_person in curves for curve in of_person]
    best = [name for curve in every for name in list(getattr(curve, "bands", curve.lines))[:1]]
    if not best:
        return None
    pair, model = max(best, key=best.count), every[0]
    lines = [
        np.mean(own, axis=0)
        for of_person in curves
        if (
            own := [
                np.interp(model.x, one.x, one.lines[pair]) for one in of_person if pair in one.lines
            ]
        )
    ]
    labels = {"x_label": model.x_label, "y_label": model.y_label}
    return Curve(
        model.title, model.x, {pair: np.mean(lines, axis=0)}, guides=model.guides, **labels
    )
