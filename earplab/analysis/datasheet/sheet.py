"""All that is known of one sensor, as numbers over participants. Each counts once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.responses.findings import ALL_TOGETHER, Finding
from earplab.analysis.responses.movement import ACTIONS
from earplab.analysis.responses.speech import WINDOWS_S
from earplab.analysis.stats.agreement import intraclass_correlation
from earplab.analysis.stats.groups import mean_interval
from earplab.analysis.verdicts.comparison import in_order_of_time
from earplab.analysis.verdicts.groups import FEWEST_FOR_AN_INTERVAL
from earplab.analysis.verdicts.impedance_course import ImpedanceCourse
from earplab.analysis.verdicts.ratings import ratings_of
from earplab.analysis.verdicts.run_result import RunResult
from earplab.analysis.verdicts.scalp_comparison import SCALP_ALONE
from earplab.analysis.verdicts.summaries import Summary, summaries_of
from earplab.study.impedances import LEAST_KOHM
from earplab.study.sensors import Sensor

ALL_ELECTRODES = "median electrode"
LOST_CONTACT = "electrodes that lost contact"
_SHORTEST_WEAR_MIN = 5
_ANY, _PERCENT, _POSITIVE = (-math.inf, math.inf), (0.0, 100.0), (0.0, math.inf)
_Values = Iterable[tuple[str, str, float]]  # condition, participant and value


@dataclass(frozen=True)
class Entry:
    """A row of datasheet.tsv. A limit is NaN with under three participants, or if all agree."""

    measure: str
    condition: str
    value: float
    low: float
    high: float
    unit: str
    n: int
    summary: Summary | None = None  # of a response


@dataclass(frozen=True)
class Datasheet:
    sensor: Sensor
    runs: list[RunResult]
    responses: dict[str, Summary]  # by condition
    entries: list[Entry]
    noise_over_time: list[Array]  # for each session: minutes worn, and µV

    def of(self, measure: str) -> dict[str, Entry]:
        return {entry.condition: entry for entry in self.entries if entry.measure == measure}


def datasheet_of(
    sensor: Sensor, runs: list[RunResult], impedances: Sequence[ImpedanceCourse]
) -> Datasheet:
    worn = in_order_of_time([run for run in runs if not run.is_control])
    still = [run for run in worn if not run.kind.asks_for_movement]
    responses = {
        " ".join(filter(None, [summary.group.paradigm, summary.group.condition])): summary
        for summary in summaries_of(worn)
        if summary.scope == "ear"
    }
    run_of = {id(finding): run for run in worn for finding in run.findings}
    # A run that ended early, or may be a leak, would make the sensor look better than it is.
    pooled = [
        (condition, run_of[id(whole)], whole)
        for condition, summary in responses.items()
        for wholes in summary.group.people.values()
        for whole in wholes
        if whole.scope("ear").has_own_size and summary.result.control != "leak"
        if summary.result.verdict != "unproven" and not summary.result.includes_leak
    ]
    full = [row for row in pooled if not row[1].ended_early]
    entries = [
        *_responses(responses, pooled),
        *_speech(worn, pooled),
        *_noise(still),
        *_impedance(sensor, impedances),
        *_failures(sensor, worn),
        *_movement(worn),
        *_agreement([run for run in still if run.agreement] or worn),
        *_references(full),
        *_over_time(still, [row for row in full if responses[row[0]].result.verdict == "found"]),
        *_means("comfort_rating", "of 5", ratings_of(worn), (1, 5)),
    ]
    return Datasheet(sensor, runs, responses, entries, list(_noise_over_time(still, impedances)))


def _by_person(values: _Values) -> dict[str, dict[str, list[float]]]:
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for condition, participant, value in values:
        if not math.isnan(value):
            found[condition][participant].append(value)
    return found


def _means(
    measure: str,
    unit: str,
    values: _Values,
    limits: tuple[float, float] = _ANY,
    geometric: bool = False,
) -> Iterator[Entry]:
    for condition, people in _by_person(values).items():
        means = np.array([np.mean(np.log(own) if geometric else own) for own in people.values()])
        interval = np.array([means.mean(), math.nan, math.nan])
        if len(means) >= FEWEST_FOR_AN_INTERVAL and np.ptp(means) > 1e-9:
            interval = np.array(mean_interval(means))
        value, low, high = np.clip(np.exp(interval) if geometric else interval, *limits).tolist()
        yield Entry(measure, condition, value, low, high, unit, len(means))


def _medians(measure: str, unit: str, values: _Values) -> Iterator[Entry]:
    """Take the median, for times that are infinite where nothing was reached."""
    for condition, people in _by_person(values).items():
        median = float(np.median([np.median(own) for own in people.values()]))
        yield Entry(measure, condition, median, math.nan, math.nan, unit, len(people))


_Pooled = Sequence[tuple[str, RunResult, Finding]]


def _responses(responses: dict[str, Summary], pooled: _Pooled) -> Iterator[Entry]:
    for condition, summary in responses.items():
        size, is_speech = summary.result.size, summary.group.kind.tracks_speech
        interval = (size.value, size.low, size.high) if size else (math.nan,) * 3
        about = (size.unit, summary.result.size_count, summary) if size else ("", 0, summary)
        yield Entry("tracking_r" if is_speech else "amplitude", condition, *interval, *about)
    times_s = (
        (
            condition,
            run.participant,
            (ear.verdict == "found" and ear.test.time_to_find_s) or math.inf,
        )
        for condition, run, whole in pooled
        if (ear := whole.scope("ear")).test and ear.test.snr
        if responses[condition].result.verdict == "found"
    )
    yield from _medians("time_to_find", "s", times_s)


def _speech(runs: list[RunResult], pooled: _Pooled) -> Iterator[Entry]:
    for measure in ("attention_accuracy", "chance_attention_accuracy"):
        values = (
            (f"{window_s} s", run.participant, 100 * metric.value)
            for window_s in WINDOWS_S
            for _, run, whole in pooled
            for metric in whole.scope("ear").metrics
            if (metric.name, metric.channel) == (f"{measure}_{window_s}s", ALL_TOGETHER)
        )
        yield from _means(measure, "%", values, _PERCENT)
    answers = (
        ("", run.participant, 100 * results["correct"] / results["questions"])
        for run in runs
        if run.kind.tracks_speech and (results := run.record.get("results") or {}).get("questions")
    )
    yield from _means("questions_correct", "%", answers, _PERCENT)


def _noise_uv(run: RunResult) -> float:
    return float(np.median(run.ear_noise_uv)) + 1e-9 if len(run.ear_noise_uv) > 3 else math.nan


def _noise(still: list[RunResult]) -> Iterator[Entry]:
    measured = [run for run in still if not math.isnan(_noise_uv(run))]
    resting = [run for run in measured if run.kind.is_at_rest]
    condition, runs = ("at rest", resting) if resting else ("during the stimuli", measured)
    values = ((condition, run.participant, _noise_uv(run)) for run in runs)
    yield from _means("noise_rms", "µV", values, geometric=True)
    densities = (
        (f"{round(hz)} Hz", run.participant, uv + 1e-9)
        for run in runs
        for hz, uv in run.ear_spectrum.T.tolist()
    )
    yield from _means("noise_density", "µV/√Hz", densities, geometric=True)


def _sessions(course: ImpedanceCourse) -> Iterator[dict[str, list[tuple[datetime, float | None]]]]:
    """Yield each session's measurements by electrode, the earliest first."""
    for session in dict.fromkeys(session for session, _ in course.measurements):
        by_name = defaultdict(list)
        for measurement in (row for own, row in course.measurements if own == session):
            for name, kohm in measurement.kohm.items():
                by_name[name].append(
                    (measurement.date, None if kohm is None else max(kohm, LEAST_KOHM))
                )
        yield by_name


def _impedance(sensor: Sensor, courses: Sequence[ImpedanceCourse]) -> Iterator[Entry]:
    """Use each session's first value of each ear electrode."""
    ears, firsts, medians, opens = (
        [electrode.name for electrode in sensor.electrodes if electrode.is_on_ear],
        [],
        [],
        [],
    )
    changes, spans_min, lost = [], [], []
    for course in courses:
        for by_name in _sessions(course):
            own = {name: by_name[name] for name in ears if name in by_name}
            values = [
                (name, course.participant, taken[0][1] or math.inf) for name, taken in own.items()
            ]
            firsts += [value for value in values if math.isfinite(value[2])]
            opens += [("", course.participant, 100.0 * math.isinf(kohm)) for *_, kohm in values]
            if values and math.isfinite(median := float(np.median([value[2] for value in values]))):
                medians.append((ALL_ELECTRODES, course.participant, median))
            for (first, before), (last, after) in ((taken[0], taken[-1]) for taken in own.values()):
                if before and (span := _minutes(first, last)) >= _SHORTEST_WEAR_MIN:
                    changes += [("impedance", course.participant, after / before)] if after else []
                    lost.append((LOST_CONTACT, course.participant, 100.0 * (not after)))
                    names = ("impedance", LOST_CONTACT)
                    spans_min += [(name, course.participant, span) for name in names]
    yield from _means("impedance", "kΩ", [*medians, *firsts], geometric=True)
    yield from _means("impedance_out_of_range", "%", opens, _PERCENT)
    yield from _means("change_with_wear", "times", changes, geometric=True)
    if any(share for *_, share in lost):
        yield from _means("change_with_wear", "%", lost, _PERCENT)
    yield from _medians("time_between", "min", spans_min)


def _failures(sensor: Sensor, runs: list[RunResult]) -> Iterator[Entry]:
    """Count bad electrodes and failed runs, since every other measure leaves them out."""
    ears = [electrode.name for electrode in sensor.electrodes if electrode.is_on_ear]
    shares = (
        ("", run.participant, 100.0 * (name in run.bad_channels)) for run in runs for name in ears
    )
    yield from _means("bad_electrode_share", "%", shares, _PERCENT)
    yield Entry(
        "failed_runs",
        "",
        sum(run.has_failed for run in runs),
        math.nan,
        math.nan,
        "runs",
        len(runs),
    )


def _movement(runs: list[RunResult]) -> Iterator[Entry]:
    # An unfinished run counts too, since a saturated signal makes a run fail.
    rises = [(rise, run.participant) for run in runs for rise in run.noise_rises]
    rises.sort(key=lambda row: list(ACTIONS).index(row[0].action))
    values = (
        (", ".join(filter(None, [rise.action, rise.place, band])), participant, interval[0])
        for rise, participant in rises
        for band, interval in rise.rise_db.items()
    )
    yield from _means("noise_rise_db", "dB", values)
    placed = [(f"{rise.action}, {rise.place}", participant, rise) for rise, participant in rises]
    for name in ("saturated_share", "lost_share"):
        shares = ((condition, who, 100 * getattr(rise, name)) for condition, who, rise in placed)
        yield from _means(name, "%", shares, _PERCENT)
    yield from _medians("recovery_time", "s", ((*row[:2], row[2].recovery_s) for row in placed))


def _agreement(runs: list[RunResult]) -> Iterator[Entry]:
    found = [
        (
            ", ".join(
                filter(None, [f"{agreement.where} with {agreement.scalp_pair}", agreement.band])
            ),
            run,
            agreement,
        )
        for run in runs
        for agreement in run.agreement
    ]
    for name in ("correlation", "chance_correlation", "coherence", "chance_coherence"):
        values = (
            (condition, run.participant, getattr(agreement, name))
            for condition, run, agreement in found
        )
        measure = name.replace("co", "scalp_co", 1)
        yield from _means(measure, "", values, (-1 if "correlation" in name else 0, 1))
    first = [
        (run, agreement)
        for _, run, agreement in found
        if agreement.band and agreement.where == run.agreement[0].where
    ]
    shares = (
        (f"{place}, {agreement.band}", run.participant, 100 * getattr(agreement, f"{place}_share"))
        for place in ("ear", "scalp")
        for run, agreement in first
    )
    yield from _means("relative_power", "%", shares, _PERCENT)


def _references(pooled: _Pooled) -> Iterator[Entry]:
    sizes, likeness, losses = defaultdict(list), [], []
    for condition, run, whole in pooled:
        by_kind, ear = run.by_reference.get(whole.condition, {}), whole.scope("ear")
        if whole.decision.is_leak or whole.decision.includes_leak:  # on a scalp electrode
            continue
        for kind, finding in by_kind.items():
            if finding.size and finding.may_be_pooled:
                value = finding.size.unclipped
                sizes[finding.size.unit].append((f"{condition}, {kind}", run.participant, value))
        if not (scalp := by_kind.get(SCALP_ALONE)) or not (
            scalp.is_detected and scalp.may_be_pooled
        ):
            continue
        likeness.append((condition, run.participant, _wave_correlation(ear, scalp)))
        if ear.test and ear.test.snr and scalp.test and scalp.test.snr and scalp.test.snr.ratio > 0:
            share = ear.test.snr.ratio / scalp.test.snr.ratio
            loss = 1 - math.copysign(math.sqrt(abs(share)), share)
            losses.append((condition, run.participant, 100 * loss))
    for unit, values in sizes.items():
        yield from _means(
            "amplitude_by_reference", unit, values, _POSITIVE if unit == "µV" else _ANY
        )
    yield from _means("wave_correlation", "", likeness, (0, 1))
    yield from _means("effect_size_loss", "%", losses, (-math.inf, 100))


def _wave_correlation(ear: Finding, scalp: Finding) -> float:
    """Correlate the evoked waves of the two best pairs, if both are found. Polarity is ignored."""
    waves = [
        (finding.curves[0].x, finding.curves[0].lines[finding.size.pair])
        for finding in (ear, scalp)
        if finding.is_detected
        and finding.curves
        and finding.size
        and finding.size.latency_ms is not None
        if finding.size.pair in finding.curves[0].lines
    ]
    if len(waves) < 2:
        return math.nan
    times_ms = waves[0][0][waves[0][0] >= 0]
    both = [np.interp(times_ms, x, line) for x, line in waves]
    return abs(float(np.asarray(np.corrcoef(both))[0, 1]))


def _started(run: RunResult) -> datetime | None:
    try:
        return datetime.fromisoformat(run.record["started"]).astimezone()
    except (KeyError, TypeError, ValueError, OverflowError, OSError):
        return None


def _minutes(first: datetime | None, last: datetime | None) -> float:
    return (last - first).total_seconds() / 60 if first and last else math.nan


def _over_time(still: list[RunResult], pooled: _Pooled) -> Iterator[Entry]:
    """Give the repeatability over sessions, and the change within one."""
    series: dict[tuple[str, str], list[tuple[RunResult, float]]] = defaultdict(list)
    for run in (run for run in still if not math.isnan(_noise_uv(run))):
        series[f"noise in {run.paradigm}", "dB"].append((run, 20 * math.log10(_noise_uv(run))))
    for condition, run, whole in pooled:
        if size := whole.scope("ear").size:
            series[condition, size.unit].append((run, size.unclipped))
    has_rest = ("noise in resting", "dB") in series
    for (condition, unit), values in series.items():
        if has_rest and condition.startswith("noise in ") and condition != "noise in resting":
            continue
        sessions = defaultdict(list)
        for run, value in values:
            sessions[run.participant, run.session].append((_started(run), value))
        yield from _repeatability(condition, {key: own[0][1] for key, own in sessions.items()})
        changes = [
            (who, own[-1][1] - own[0][1], span)
            for (who, _), own in sessions.items()
            if (span := _minutes(own[0][0], own[-1][0])) >= _SHORTEST_WEAR_MIN
        ]
        yield from _means(
            "change_with_wear", unit, ((condition, *change[:2]) for change in changes)
        )
        yield from _medians(
            "time_between", "min", ((condition, *change[::2]) for change in changes)
        )


def _repeatability(condition: str, by_session: dict[tuple[str, str], float]) -> Iterator[Entry]:
    people = _by_person((condition, who, value) for (who, _), value in by_session.items())
    twice = np.array([own[:2] for own in people[condition].values() if len(own) > 1])
    if len(twice) >= FEWEST_FOR_AN_INTERVAL:
        yield Entry("icc", condition, *intraclass_correlation(twice), "", len(twice))


def _noise_over_time(still: list[RunResult], courses: Sequence[ImpedanceCourse]) -> Iterator[Array]:
    """Count the time from the session's first run or impedance with this sensor."""
    sessions = defaultdict(list)
    for run in still:
        if (started := _started(run)) and not math.isnan(_noise_uv(run)):
            sessions[run.participant, run.session].append((started, _noise_uv(run)))
    for key, own in sessions.items():
        dates = [
            measurement.date
            for course in courses
            for session, measurement in course.measurements
            if (course.participant, session) == key
        ]
        first = min([own[0][0], *dates])
        if _minutes(own[0][0], own[-1][0]) >= _SHORTEST_WEAR_MIN:
            yield np.array([(_minutes(first, started), uv) for started, uv in own]).T
