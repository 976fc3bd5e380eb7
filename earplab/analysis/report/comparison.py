"""Sensors or sessions side by side, paired within participants."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from earplab.analysis.report.examined import Examined
from earplab.analysis.report.looked_at import ended_early
from earplab.analysis.report.wording import amount
from earplab.analysis.responses.statistics import mean_band
from earplab.errors import BadInput

By = Literal["sensor", "session"]
Interval = tuple[float, float, float]  # a value, and its 95% limits
_Z = 1.96
_MOST_GROUPS_EACH_WITH_EACH = 3


@dataclass(frozen=True)
class Measure:
    name: Literal["noise", "size", "time_to_find"]
    paradigm: str
    condition: str
    title: str
    unit: str

    @property
    def is_ratio(self) -> bool:
        """Then it is averaged and compared by its logarithm, and less is better."""
        return self.name != "size"

    @property
    def words(self) -> str:
        what = {"noise": "RMS of a usual pair", "size": "size", "time_to_find": "time to find"}
        return " · ".join(filter(None, [self.condition, what[self.name]]))


@dataclass(frozen=True)
class Observed:
    """In one run. Of a ratio measure, these are logarithms."""

    value: float
    error: float | None
    is_found: bool = True


@dataclass(frozen=True)
class Side:
    by_person: dict[str, float]
    mean: Interval | None
    found: int
    count: int

    def in_words(self, measure: Measure) -> str:
        if not (self.mean and self.found):
            return "not found"
        said = amount(self.mean[0], measure.unit)
        if self.found == self.count:
            return said
        over = "over " * (measure.name == "time_to_find")
        return f"{over}{said}, found in {self.found} of {self.count}"


@dataclass(frozen=True)
class Row:
    measure: Measure
    sides: tuple[Side, Side]
    difference: Interval | None  # or the ratio
    people: int
    better: str

    def in_words(self) -> str:
        if not self.difference:
            return ""
        value, low, high = self.difference
        if self.measure.is_ratio:
            if (
                self.sides[0].found + self.sides[1].found
                < self.sides[0].count + self.sides[1].count
            ):
                return f"roughly {value:.2g} times ({low:.2g} to {high:.2g})"
            return f"{value:.2g} times ({low:.2g} to {high:.2g})"
        like, unit = max(abs(low), abs(high)), self.measure.unit
        limits = [amount(it, unit, like).split()[0] for it in (low, high)]
        return f"{'+' * (value > 0)}{amount(value, unit, like)} ({limits[0]} to {limits[1]})"


@dataclass(frozen=True)
class Contrast:
    first: str
    second: str
    rows: list[Row]
    basis: str

    @property
    def sentence(self) -> str:
        def leads(name: str) -> str:
            own = [row.measure.name for row in self.rows if row.better == name]
            sizes, times = own.count("size"), own.count("time_to_find")
            parts = ["is quieter"] * ("noise" in own)
            parts += [f"sees {sizes} response{'s' * (sizes > 1)} larger"] * bool(sizes)
            parts += [f"finds {times} sooner"] * bool(times)
            return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))

        ahead = {name: said for name in (self.first, self.second) if (said := leads(name))}
        if not ahead:
            return f"There is no clear difference between {self.first} and {self.second}."
        if len(ahead) == 2:
            return (
                "Neither is better in all: "
                + "; ".join(f"{k} {it}" for k, it in ahead.items())
                + "."
            )
        ((name, said),) = ahead.items()
        return (
            f"{name} is better than {self.first if name == self.second else self.second}: it "
            f"{said}."
        )


@dataclass(frozen=True)
class Comparison:
    by: By
    runs: list[Examined]
    contrasts: list[Contrast]
    remarks: list[str]


_Observations = dict[Measure, dict[str, dict[str, list[Observed]]]]  # by group, by participant


def compare(all_runs: list[Examined], by: By | None) -> Comparison:
    runs = [run for run in all_runs if not run.unfinished]
    remarks = [f"Left out: {run.place}, as {run.unfinished}." for run in all_runs if run.unfinished]
    if (real := [run for run in runs if not run.simulated]) and len(real) < len(runs):
        remarks.append(f"Left out: {len(runs) - len(real)} simulated runs.")
        runs = real
    if early := sum(ended_early(run.record) for run in runs):
        remarks.append(
            f"Of the runs, {early} ended early: their sizes are too large and their times too "
            "short."
        )
    by = by or ("sensor" if len({run.sensor_name for run in runs} - {""}) > 1 else "session")
    if unnamed := [run for run in runs if not _group(run, by)]:
        remarks.append(f"Left out: {len(unnamed)} runs that name no {by}.")
    runs = [run for run in runs if _group(run, by)]
    runs.sort(key=lambda run: (run.record.get("started", ""), run.session))
    groups = list(dict.fromkeys(_group(run, by) for run in runs))
    if len(groups) < 2:
        raise BadInput(
            f"there is nothing to compare: these runs have {groups[0] if groups else 'no ' + by}. "
            "Record with two sensors or in two sessions, or say which runs had which with "
            "`earplab relabel`."
        )
    observations: _Observations = {}
    for run in runs:
        for measure, observed in _observed(run):
            own = observations.setdefault(measure, {}).setdefault(_group(run, by), {})
            own.setdefault(run.participant, []).append(observed)
    if not observations:
        raise BadInput(
            "there is nothing to compare: no run has a pair of ear electrodes with a signal"
        )
    pairs = list(itertools.combinations(groups, 2))
    pairs = pairs if len(groups) <= _MOST_GROUPS_EACH_WITH_EACH else pairs[: len(groups) - 1]
    return Comparison(by, runs, [_contrast(observations, *pair) for pair in pairs], remarks)


def _group(run: Examined, by: By) -> str:
    return run.sensor_name if by == "sensor" else run.session and f"session {run.session}"


def _observed(run: Examined) -> Iterator[tuple[Measure, Observed]]:
    # Where the participant is asked to move, the noise is not the sensor's.
    if len(run.ear_noise_uv) > 3 and run.paradigm not in ("eog", "facial", "phantom"):
        logs = np.log(run.ear_noise_uv + 1e-9)
        blocks = [np.median(it) for it in np.array_split(logs, 4)]  # seconds in a row are alike
        error = float(np.std(blocks, ddof=1)) / 2 * 3.18 / _Z
        yield Measure("noise", "", "", "Noise", "µV"), Observed(float(np.mean(blocks)), error)
    for whole in run.findings:
        ear, what = whole.scope("ear"), (run.paradigm, whole.condition, run.title)
        if not (ear.test and (size := ear.size)):
            continue
        is_found, error = ear.verdict == "found", (size.high - size.low) / 2 / _Z
        yield Measure("size", *what, size.unit), Observed(size.value, error, is_found)
        if length_s := ear.test.length_s:
            # Where it was not found, all that is known is that it takes longer than the run.
            time_s = (is_found and ear.test.time_to_find_s) or length_s
            spread = 1 / math.sqrt(max(ear.test.share_needed, 1)) / 2  # it goes with t squared
            yield Measure("time_to_find", *what, "s"), Observed(math.log(time_s), spread, is_found)


def _contrast(observations: _Observations, first: str, second: str) -> Contrast:
    rows, shared_people = [], set[str]()
    for measure, by_group in observations.items():
        if first in by_group and second in by_group:
            people = by_group[first].keys() & by_group[second].keys()
            shared_people |= people
            both = [
                {k: v for k, v in by_group[it].items() if k in people or not people}
                for it in (first, second)
            ]
            rows.append(_row(measure, both[0], both[1], (first, second)))
    if not rows:
        basis = "They share no paradigm, so nothing can be compared."
    elif len(shared_people) > 1:
        basis = f"Paired within the {len(shared_people)} participants who had both."
    elif shared_people:
        basis = (
            "From one participant: the intervals hold for these sittings, and not for other "
            "people or days."
        )
    else:
        basis = (
            "No participant had both, so a difference could be between the people, and none is "
            "tested."
        )
    return Contrast(first, second, rows, basis)


def _row(
    measure: Measure,
    first: dict[str, list[Observed]],
    second: dict[str, list[Observed]],
    names: tuple[str, str],
) -> Row:
    means = [{k: _mean(own) for k, own in it.items()} for it in (first, second)]
    people = sorted(means[0].keys() & means[1].keys())
    apart = [
        Observed(
            b.value - a.value,
            None if a.error is None or b.error is None else math.hypot(a.error, b.error),
        )
        for a, b in ((means[0][it], means[1][it]) for it in people)
    ]
    is_one = len(first.keys() & second.keys()) == 1
    difference = _interval(apart) if len(apart) > 1 or is_one else None
    better = ""
    if difference and difference[1] * difference[2] > 0:
        better = names[(difference[0] > 0) != measure.is_ratio]
    sides = [_side(measure, own, mean) for own, mean in zip((first, second), means, strict=True)]
    # A size that was not found is mostly noise, and a time is then only a limit.
    seen = [2 * side.found > side.count for side in sides]
    if not (all(seen) if measure.name == "size" else any(seen)):
        difference, better = None, ""
    elif better:
        own, other = sides if better == names[0] else sides[::-1]
        better *= measure.name == "size" or own.found >= other.found
    return Row(measure, (sides[0], sides[1]), _undone(measure, difference), len(people), better)


def _side(measure: Measure, own: dict[str, list[Observed]], means: dict[str, Observed]) -> Side:
    values = {k: math.exp(it.value) if measure.is_ratio else it.value for k, it in means.items()}
    found = sum(all(it.is_found for it in runs) for runs in own.values())
    return Side(values, _undone(measure, _interval(list(means.values()))), found, len(own))


def _mean(runs: list[Observed]) -> Observed:
    """Of one participant's. Runs may differ by more than their own errors say."""
    values = np.array([it.value for it in runs])
    within = math.hypot(*(it.error or 0 for it in runs)) / len(runs)
    between = float(values.std(ddof=1)) / math.sqrt(len(runs)) if len(runs) > 1 else 0.0
    return Observed(float(values.mean()), max(within, between))


def _interval(people: list[Observed]) -> Interval | None:
    if len(people) > 1:
        values = np.array([[it.value] for it in people])
        low, high = mean_band(values)
        return float(values.mean()), float(low[0]), float(high[0])
    if not people or people[0].error is None:
        return None
    value, half = people[0].value, _Z * people[0].error
    return value, value - half, value + half


def _undone(measure: Measure, found: Interval | None) -> Interval | None:
    if not (found and measure.is_ratio):
        return found
    value, low, high = (math.exp(min(it, 50)) for it in found)
    return value, low, high
