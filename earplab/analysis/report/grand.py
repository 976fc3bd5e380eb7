"""Averages over participants. Each counts once. Sensors never mix, nor simulated runs with real."""

import collections
from dataclasses import dataclass, replace

import numpy as np

from earplab.analysis.report.examined import Examined
from earplab.analysis.responses.findings import BandedCurve, Curve, Finding, Scope
from earplab.analysis.responses.statistics import mean_band


@dataclass(frozen=True)
class GrandRow:
    channel: str
    metric: str
    mean: float
    sd: float
    count: int
    found: int


@dataclass(frozen=True)
class Grand:
    paradigm: str
    title: str
    condition: str
    simulated: bool
    sensor: str
    findings: list[list[Finding]]  # by participant
    rows: list[GrandRow]  # of every metric; the one that is tested comes first
    curves: list[Curve]

    def found(self, scope: Scope) -> tuple[int, int]:
        """In how many participants, each time that they ran it, and how many have a verdict."""
        verdicts = [
            {it.scope(scope).verdict for it in own} - {"no verdict"} for own in self.findings
        ]
        return sum(it == {"found"} for it in verdicts), sum(map(bool, verdicts))


def grand_averages(runs: list[Examined]) -> list[Grand]:
    groups: dict[tuple[str, str, str, bool, str], dict[str, list[Finding]]] = {}
    for run in (it for it in runs if not it.unfinished):
        for finding in run.findings:
            if finding.verdict != "no verdict":
                key = (run.paradigm, run.title, finding.condition, run.simulated, run.sensor_name)
                groups.setdefault(key, {}).setdefault(run.participant, []).append(finding)
    grands = []
    for key, by_participant in groups.items():
        if len(each := list(by_participant.values())) > 1:
            rows = _rows(each)
            curves = [*_on_ears(each), *_curves(each, [row.channel for row in rows])]
            grands.append(Grand(*key, each, rows, curves))
    return grands


def _rows(each: list[list[Finding]]) -> list[GrandRow]:
    first = each[0][0]
    tested = next((it.name for it in first.ranked()), "")
    means, found = collections.defaultdict(list), collections.Counter[tuple[str, str]]()
    for own in each:
        values = collections.defaultdict(list)
        for metric in (metric for finding in own for metric in finding.metrics):
            values[metric.channel, metric.name].append(metric)
        for key, metrics in values.items():
            own_values = np.array([metric.value for metric in metrics])
            # One person's largest peak may point up and the next one's down, and they would cancel.
            by_size = first.either_sign and key[1] == tested
            means[key].append(np.mean(np.abs(own_values) if by_size else own_values))
            found[key] += all(metric.is_found for metric in metrics)
    rows = [
        GrandRow(*key, float(np.mean(it)), float(np.std(it, ddof=1)), len(it), found[key])
        for key, it in means.items()
        if len(it) > 1
    ]
    return sorted(rows, key=lambda it: (it.metric != tested, -it.found, -it.mean))


def _on_ears(each: list[list[Finding]]) -> list[Curve]:
    ears = [
        kept for own in each if (kept := [it.scope("ear") for it in own if it.scope("ear").curves])
    ]
    if len(ears) < 2:
        return []
    curves = _curves(ears, [row.channel for row in _rows(ears)])
    return [replace(it, title=f"Ear electrodes: {it.title.lower()}") for it in curves]


def _curves(each: list[list[Finding]], best: list[str]) -> list[Curve]:
    grands: list[Curve] = []
    for model in each[0][0].curves:
        lines, bands = {}, {}
        for name in model.lines:
            own_lines = [
                [
                    np.interp(model.x, curve.x, curve.lines[name])
                    for finding in own
                    for curve in finding.curves
                    if curve.title == model.title and name in curve.lines
                ]
                for own in each
            ]
            means = [np.mean(it, axis=0) for it in own_lines if it]
            # A pair that was kept only where it was the best would give too large a mean.
            if len(means) > 1 and name in each[0][0].montage.drawn():
                lines[name], bands[name] = np.mean(means, axis=0), mean_band(np.array(means))
        ears = each[0][0].montage.ears
        ranked = [name for name in dict.fromkeys(best) if name in lines]
        named = [*[it for it in ranked if it in ears][:1], *ranked[:1]]
        if lines:
            made = BandedCurve(model.title, model.x, lines, bands={it: bands[it] for it in named})
            grands.append(
                replace(made, guides=model.guides, x_label=model.x_label, y_label=model.y_label)
            )
    return grands
