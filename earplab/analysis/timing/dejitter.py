"""Dejittering: finds when each sample was taken, from timestamps that are late and uneven.

`least-squares` is a line through the timestamps, as pyxdf fits. `envelope` is a line under them: a
timestamp can be late but not early, so a backlog in a wireless link does not bend it. The two
differ by the mean delay of the timestamps, so a latency holds only with the model that it was
measured with.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.streams import RecordedStream
from earplab.analysis.timing.fit_quality import SampleIndices
from earplab.analysis.timing.lost_samples import UncertainSpan
from earplab.analysis.timing.lower_envelope import envelope, least_squares
from earplab.analysis.timing.sample_indices import sample_indices
from earplab.analysis.timing.timestamps import Timestamps, repaired_timestamps

ClockModel = Literal["least-squares", "envelope", "raw"]

# These limits are ours. Tests check them on real wireless recordings and on planted faults.
_BIN_S = 2.0
_FEWEST_BINS = 6
_JUDGED_S = 10.0
_BACKLOG_S = 0.005
_ROUGH_S = 0.004
_WRONG_RATE = 0.005
# Exports name an alternative by its question, so these words must stay.
LOSS_OR_DELAY = "the timestamps cannot tell lost samples from a lasting delay"


@dataclass(frozen=True)
class Timing:
    times_s: Array  # of each sample, by the model
    places: Array  # of each on an even grid, with room left for those that were lost
    model: ClockModel
    reason: str
    rate_hz: float  # measured
    unplaced: tuple[tuple[int, int], ...] = ()  # samples whose time is not known at all
    uncertain_spans: tuple[UncertainSpan, ...] = ()
    phase_breaks: tuple[int, ...] = ()  # samples from which on the grid may be a little off
    has_backlog: bool = False
    steps_back: int = 0
    repairs: tuple[str, ...] = ()
    # Other interpretations of the timestamps, each with a clause that describes the ambiguity.
    alternatives: tuple[tuple[str, "Timing"], ...] = ()

    @property
    def lost_samples(self) -> int:
        return int(self.places[-1]) + 1 - len(self.places)


def dejitter(
    stream: RecordedStream,
    model: ClockModel | None = None,
    timestamps: Timestamps | None = None,
    part: slice = slice(None),
) -> Timing:
    """Fit the sample times t = t₀ + i T to a stream's timestamps, for the sample indices i.

    With no `model`, the timestamps decide it. `timestamps` are the whole stream's, if they have
    been repaired already.
    """
    timestamps = (timestamps or repaired_timestamps(stream)).part(part)
    indices = sample_indices(stream, timestamps, part)
    timing = _fitted(indices, timestamps.times_s, model)
    repairs = [*_timestamp_repairs(timestamps), *_rate_repairs(stream.rate_hz, timing.rate_hz)]
    repairs += [
        f"The timestamps move ahead by {1000 * by_s:.0f} ms after {at / timing.rate_hz:.0f} s, but "
        "the amplifier's counter shows no loss. The samples are taken to go on evenly."
        for at, by_s in indices.delays
    ]
    timing = replace(timing, repairs=tuple(repairs), steps_back=len(timestamps.steps))
    return replace(timing, alternatives=tuple(_alternatives(timing, indices, timestamps)))


def _fitted(indices: SampleIndices, timestamps_s: Array, model: ClockModel | None) -> Timing:
    """Fit a line to each stretch between two breaks."""
    places, period_s, even_s = indices.places, indices.period_s, indices.even(timestamps_s)
    fitting = indices.is_sure()
    parts = [slice(*ends) for ends in itertools.pairwise([0, *indices.breaks, len(places)])]

    def points(part: slice) -> tuple[Array, Array]:
        used = fitting[part] if fitting[part].any() and not fitting[part].all() else slice(None)
        return (places[part][used] - places[part.start]).astype(float), even_s[part][used]

    longest, reason = max(parts, key=lambda part: part.stop - part.start), "as asked"
    judged = [
        part for part in parts if part is longest or (part.stop - part.start) * period_s > _JUDGED_S
    ]
    chosen = min(
        (_choose(*points(part), period_s) for part in judged),
        key=lambda choice: choice[0] != "envelope",
    )
    model, reason = (model, reason) if model else chosen
    fit = envelope if model == "envelope" else least_squares
    step_s, lines_s = fit(*points(longest), period_s)[1], []
    step_s = step_s if step_s > 0 else period_s
    for part in parts:
        index, part_s = points(part)
        start_s, part_step_s = fit(index, part_s, step_s)
        if len(index) < (longest.stop - longest.start) / 4 or part_step_s <= 0:  # too short to tilt
            late_s = part_s - step_s * index
            start_s, part_step_s = late_s.min() if model == "envelope" else late_s.mean(), step_s
        lines_s.append(start_s + part_step_s * (places[part] - places[part.start]))
    return Timing(
        timestamps_s if model == "raw" else np.concatenate(lines_s),
        places,
        model,
        reason,
        1 / step_s,
        indices.unplaced,
        indices.uncertain_spans,
        indices.phase_breaks,
        has_backlog=chosen[0] == "envelope",
    )


def _choose(index: Array, timestamps_s: Array, period_s: float) -> tuple[ClockModel, str]:
    start_s, step_s = envelope(index, timestamps_s, period_s)
    count = min(len(index), max(_FEWEST_BINS, int(len(index) * period_s / _BIN_S)))
    bins = np.array_split(timestamps_s - start_s - step_s * index, count)
    wander_s = float(np.ptp([part.mean() for part in bins]))
    minima_s = np.array([part.min() for part in bins])
    is_rough = count > 1 and np.median(np.abs(np.diff(minima_s))) > _ROUGH_S
    if wander_s > _BACKLOG_S and (is_rough or wander_s > 5 * np.median(minima_s)):
        return (
            "envelope",
            f"the timestamps fall behind by up to {1000 * wander_s:.0f} ms, as with a backlog",
        )
    return "least-squares", f"the timestamps follow a straight line within {1000 * wander_s:.1f} ms"


def _alternatives(
    timing: Timing, indices: SampleIndices, timestamps: Timestamps
) -> Iterator[tuple[str, Timing]]:
    def moved(shifts_s: Iterable[tuple[int, float]], on_the_grid: bool) -> Timing:
        total_s = np.zeros(len(timing.places))
        for at, by_s in shifts_s:
            total_s[at:] += by_s
        places = timing.places + np.round(total_s * timing.rate_hz * on_the_grid).astype(int)
        return replace(timing, places=places, times_s=timing.times_s + total_s)

    guesses = [(at, -count / timing.rate_hz) for at, count in indices.unproven]
    if guesses or indices.delays:
        yield LOSS_OR_DELAY, moved([*guesses, *indices.delays], on_the_grid=True)
    if timestamps.steps:
        question = "the timestamps step back, and the markers' clock may have stepped with them"
        yield question, moved(((at, -by_s) for at, by_s in timestamps.steps), on_the_grid=False)
    if timestamps.steps and indices.packet_s:
        question = "a packet may have been lost just where the timestamps step back"
        yield question, moved([(timestamps.steps[0][0], indices.packet_s)], on_the_grid=True)


def _timestamp_repairs(timestamps: Timestamps) -> list[str]:
    repairs = [
        f"The timestamps step back by {by_s:.3f} s"
        + (f" after {at * timestamps.period_s:.0f} s" if at else " before this run")
        + ". The samples are taken to go on evenly from before that."
        for at, by_s in timestamps.steps[:5]
    ]
    if len(timestamps.steps) > 5:
        repairs.append(f"They step back {len(timestamps.steps) - 5} more times.")
    if timestamps.outliers:
        repairs.append(
            f"Timestamps that jump wildly: {timestamps.outliers}. "
            "Their samples are kept in their order."
        )
    if timestamps.repeats:
        count = sum(end - first for first, end in timestamps.repeats)
        repairs.append(f"{count} samples were sent twice, and count once.")
    return repairs


def _rate_repairs(nominal_hz: float, measured_hz: float) -> list[str]:
    if not nominal_hz:
        return [f"The stream states no sample rate. Its timestamps give {measured_hz:.2f} Hz."]
    if abs(measured_hz / nominal_hz - 1) > _WRONG_RATE:
        return [
            f"The stream states a sample rate of {nominal_hz:g} Hz, but its timestamps give "
            f"{measured_hz:.2f} Hz, which is used."
        ]
    return []
