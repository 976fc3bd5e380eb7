"""One verdict for each response and sensor, however many participants and runs there are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks.decision import ControlState
from earplab.analysis.responses.findings import Curve, Finding, Scope
from earplab.analysis.verdicts.groups.group_verdicts import FAILED, Group, GroupVerdict, groups_of
from earplab.analysis.verdicts.groups.people import PersonVerdict, control_state
from earplab.analysis.verdicts.runs.run_result import RunResult


@dataclass(frozen=True)
class Summary:
    group: Group
    scope: Scope
    result: GroupVerdict
    curve: Curve | None = None  # whose first line is the response

    def people_with(self, state: ControlState) -> int:
        """Count those whose controls have this state, also if they got no verdict."""
        return sum(
            control_state([whole.scope(self.scope) for whole in wholes]) == state
            for wholes in self.group.people.values()
        )


def summaries_of(runs: Sequence[RunResult], decided: Sequence[Group] = ()) -> list[Summary]:
    """Summarise the runs. `decided` are their groups, if those are known already."""
    groups = decided or groups_of(runs, fewest_participants=1)
    summaries = [
        _of_one_person(group) if len(group.people) < 2 else _of_several(group)
        for group in groups
        if not group.kind.tests_nothing
    ]
    return [
        replace(each, result=replace(each.result, absent=each.group.recorded - each.result.count))
        for each in summaries
    ]


def _of_several(group: Group) -> Summary:
    if not group.scopes:
        group.decide()
    verdict = group.scopes[scope := group.headline_scope]
    curve = next(iter(verdict.curves), None)
    if verdict.size and not verdict.size.pair:  # then the curve holds the mean of every pair
        curve = mean_curve([person.findings for person in verdict.by_person.values()])
    return Summary(group, scope, verdict, curve)


def _of_one_person(group: Group) -> Summary:
    if not group.people:
        return Summary(group, "ear", GroupVerdict({}, reason=FAILED))
    ((name, wholes),), scope = group.people.items(), group.headline_scope
    findings = [whole.scope(scope) for whole in wholes]
    state = control_state(findings)
    judged = [
        run for run in findings if (run.may_be_pooled if len(findings) > 1 else run.p is not None)
    ]
    if state == "leak" or not judged:
        reasons = (run.reason for run in findings if run.control == state and run.reason)
        reason = next(reasons, "too little of the runs is usable")
        return Summary(group, scope, GroupVerdict({}, reason=reason, control=state))
    person = PersonVerdict(judged)
    includes_leak = bool(person.proof) and any(run.decision.includes_leak for run in judged)
    measured = [run for run in judged if not (person.proof and run.verdict == "unproven")]
    size = None if includes_leak else _mean_size([run.size for run in measured if run.size])
    verdict = GroupVerdict(
        {name: person}, person.p, "", size, int(bool(size)), person.proof, includes_leak
    )
    return Summary(group, scope, replace(verdict, control=state), mean_curve([measured]))


def _mean_size(sizes: list[Amplitude]) -> Amplitude | None:
    """Average one person's runs. The interval allows for their noise, and for nothing else."""
    if len(sizes) < 2:
        return next(iter(sizes), None)
    value = float(np.mean([size.unclipped for size in sizes]))
    below = math.hypot(*(max(size.value - size.low, size.high - size.value) for size in sizes))
    limits = np.array([value, value - below / len(sizes), value + below / len(sizes)])
    value, low, high = np.maximum(limits, 0 if sizes[0].unit == "µV" else -np.inf).tolist()
    if len({size.pair for size in sizes}) > 1:
        return Amplitude("", value, low, high, sizes[0].unit)
    return replace(sizes[0], value=value, low=low, high=high, below_zero=0.0)


def mean_curve(people: Sequence[Sequence[Finding]]) -> Curve | None:
    """Average the participants' first curves, on the pair that is best most often."""
    curves = [[finding.curves[0] for finding in findings if finding.curves] for findings in people]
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
                np.interp(model.x, curve.x, curve.lines[pair])
                for curve in of_person
                if pair in curve.lines
            ]
        )
    ]
    return Curve(
        model.title,
        model.x,
        {pair: np.mean(lines, axis=0)},
        x_label=model.x_label,
        y_label=model.y_label,
        guides=model.guides,
    )
