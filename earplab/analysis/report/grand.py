"""Averages over participants. Each counts once, and simulated runs never mix with real ones."""

import collections
from dataclasses import dataclass, replace

import numpy as np

from earplab.analysis.report.examined import Examined
from earplab.analysis.responses.findings import Curve, Finding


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
    participants: int
    found: int  # in this many, each time that they ran it
    rows: list[GrandRow]  # of every metric; the one that verdicts are about comes first
    curves: list[Curve]


def grand_averages(runs: list[Examined]) -> list[Grand]:
    groups: dict[tuple[str, str, str, bool], dict[str, list[Finding]]] = {}
    for run in runs:
        for finding in run.findings:
            if finding.verdict != "no verdict":
                key = (run.paradigm, run.title, finding.condition, run.simulated)
                groups.setdefault(key, {}).setdefault(run.participant, []).append(finding)
    grands = []
    for key, by_participant in groups.items():
        each = list(by_participant.values())
        if len(each) > 1:
            found = sum(all(it.verdict == "found" for it in own) for own in each)
            grands.append(Grand(*key, len(each), found, _rows(each), _curves(each)))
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


def _curves(each: list[list[Finding]]) -> list[Curve]:
    grands = []
    for model in each[0][0].curves:
        lines = {}
        for name in (it for it in model.lines if it in each[0][0].montage.channels):
            own_lines = [
                [
                    np.interp(model.x, curve.x, curve.lines[name])
                    for finding in own
                    for curve in finding.curves
                    if curve.title == model.title and name in curve.lines
                ]
                for own in each
            ]
            if len(means := [np.mean(it, axis=0) for it in own_lines if it]) > 1:
                lines[name] = np.mean(means, axis=0)
        grands += [replace(model, lines=lines)] if lines else []
    return grands
