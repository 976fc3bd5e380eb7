"""Repairs timestamps that cannot be true: outliers, and those of a clock that was set back.

What is left is only ever late, which is what the search for lost samples relies on.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.streams import RecordedStream
from earplab.analysis.timing.lower_envelope import lowest_in_each
from earplab.analysis.timing.spread_packets import dated_from_arrivals

# These limits are ours. Tests check them on real wireless recordings and on planted faults.
_OUTLIER_EARLY_S, _OUTLIER_LATE_S = 1.0, 10.0
_LEAST_STEP_S = 0.008
_WINDOW_S = 0.5
_LEAST_TO_ANCHOR_S = 2.0
_MOST_STEPS = 2000


@dataclass(frozen=True)
class Timestamps:
    times_s: Array
    period_s: float  # roughly
    steps: tuple[tuple[int, float], ...] = ()  # from this sample on, so much was added
    outliers: int = 0
    repeats: tuple[tuple[int, int], ...] = ()  # samples that were sent a second time

    def part(self, part: slice) -> "Timestamps":
        first, end, _ = part.indices(len(self.times_s))
        return replace(
            self,
            times_s=self.times_s[part],
            steps=tuple((max(0, at - first), by_s) for at, by_s in self.steps if at < end),
            repeats=tuple((a - first, b - first) for a, b in self.repeats if first <= a < b <= end),
        )


def rough_period_s(timestamps_s: Array) -> float:
    """Estimate the period over long distances, so that packets do not matter.

    Lost samples lengthen it.
    """
    lag = max(1, len(timestamps_s) // 64)
    spans_s = (timestamps_s[lag:] - timestamps_s[:-lag])[:: max(1, len(timestamps_s) // 10_000)]
    spans_s = spans_s[np.isfinite(spans_s)]
    return max(0.0, float(np.median(spans_s)) / lag) if len(spans_s) else 0.0


def repaired_timestamps(
    stream: RecordedStream, markers_s: tuple[float, float] | None = None
) -> Timestamps:
    """Repair outliers, clock steps and repeated samples.

    `markers_s` is the span of the markers, which tells which of two clocks is theirs.
    """
    period_s = rough_period_s(stream.times_s) or 1 / (stream.rate_hz or 1)
    if stream.rate_hz and abs(period_s * stream.rate_hz - 1) < 0.005:
        period_s = 1 / stream.rate_hz
    times_s, outliers = _without_outliers(dated_from_arrivals(stream.times_s, period_s), period_s)
    jumps_s, least_s = np.diff(times_s), _notable_s(times_s, period_s)
    backs = np.flatnonzero(jumps_s < -least_s)
    if not 0 < len(backs) <= _MOST_STEPS:
        return Timestamps(times_s, period_s, outliers=outliers)
    residuals_s = times_s - times_s[0] - period_s * np.arange(len(times_s))
    forwards = {int(at): jumps_s[at] - period_s for at in np.flatnonzero(jumps_s > least_s)}
    times_s, steps, repeats = times_s.copy(), [], []
    for at in map(int, backs):
        by_s = period_s - jumps_s[at]
        if count := _sent_again(stream, at, round(by_s / period_s)):
            repeats.append((at + 1, at + 1 + count))
        elif (other := _partner(forwards, at, by_s, least_s, period_s)) is not None:
            del forwards[other]
            between = slice(min(at, other) + 1, max(at, other) + 1)
            times_s[between] += by_s if other > at else -by_s
            outliers += (between.stop - between.start) * (other > at or by_s > _OUTLIER_EARLY_S)
        elif _falls(residuals_s, at, by_s, least_s, period_s):
            if (early := _brief(residuals_s, at, by_s, period_s)) is None:
                times_s[at + 1 :] += by_s
                steps.append((at + 1, float(by_s)))
            else:
                times_s[early] += residuals_s[at] - residuals_s[early]
                outliers += len(early)
    # The first clock is the markers', unless it has only a few samples or none near a marker.
    while steps and not _may_anchor(times_s, steps[0][0], period_s, markers_s):
        outliers += steps[0][0]
        times_s -= steps.pop(0)[1]
    return Timestamps(times_s, period_s, tuple(steps), outliers, tuple(repeats))


def _without_outliers(timestamps_s: Array, period_s: float) -> tuple[Array, int]:
    """Replace timestamps that fit neither the seconds before nor those after, and count them."""
    steps_s = np.diff(timestamps_s)
    if len(steps_s) < 2 or (steps_s.min() > -_OUTLIER_EARLY_S and steps_s.max() < _OUTLIER_LATE_S):
        return timestamps_s, 0
    line_s = period_s * np.arange(len(timestamps_s))
    residuals_s, size = timestamps_s - line_s, max(5, round(2 / period_s))
    sane = np.isfinite(residuals_s)
    if (blocks := len(residuals_s) // size) >= 3:
        ordered_s = np.sort(residuals_s[: blocks * size].reshape(blocks, size))
        usual_s = np.pad(ordered_s[:, size // 2], (1, 2), "reflect")
        near_s = np.array([usual_s[:-2], usual_s[2:]])
        low_s, high_s = (np.repeat(extreme.reduce(near_s), size) for extreme in (np.fmin, np.fmax))
        sane &= ~(residuals_s < low_s[: len(sane)] - _OUTLIER_EARLY_S)
        sane &= ~(residuals_s > high_s[: len(sane)] + _OUTLIER_LATE_S)
    if sane.all() or not sane.any():
        return np.nan_to_num(timestamps_s, posinf=0, neginf=0), 0
    good = np.flatnonzero(sane)
    before = good[np.maximum(np.searchsorted(good, np.flatnonzero(~sane)) - 1, 0)]
    repaired_s = timestamps_s.copy()
    repaired_s[~sane] = residuals_s[before] + line_s[~sane]
    return repaired_s, int(np.count_nonzero(~sane))


def _notable_s(timestamps_s: Array, period_s: float) -> float:
    """Return the least step back that uneven delivery cannot explain.

    A packet's samples are dated back from its arrival, so they may overlap the packet before.
    """
    steps_s = np.diff(timestamps_s[:200_000])
    size = math.ceil(1 / period_s)
    if len(steps_s) < 3 * size:
        return _LEAST_STEP_S + _WINDOW_S / 4
    off_s = steps_s - np.median(steps_s)
    fall_s = -float(np.median(off_s[lowest_in_each(off_s, size)]))  # the worst of a usual second
    if fall_s < 0.02 * period_s:
        return _LEAST_STEP_S
    packet = float(np.quantile(np.diff(np.flatnonzero(np.abs(off_s) > fall_s / 20)), 0.4))
    return _LEAST_STEP_S + packet * period_s + 2 * fall_s


def _sent_again(stream: RecordedStream, at: int, count: int) -> int:
    if not 2 <= count <= min(at + 1, len(stream.times_s) - at - 1) or not stream.values.size:
        return 0
    part = slice(at + 1 - count, at + 1 + count)
    both = np.array([stream.channel(index, part) for index in range(len(stream.labels))])
    return count * (np.array_equal(both[:, :count], both[:, count:]) and np.ptp(both, 1).any())


def _partner(
    forwards: dict[int, float], at: int, by_s: float, least_s: float, period_s: float
) -> int | None:
    """Return the jump ahead that this step back undoes, or that undoes it."""
    within_s = max(least_s, 0.02 * by_s)
    fitting = [other for other, jump_s in forwards.items() if abs(jump_s - by_s) < within_s]
    nearest = min(fitting, key=lambda other: abs(other - at), default=None)
    # Where such jumps are common they are lost packets, and a far one fits by chance.
    is_alone = len(forwards) <= 2 or by_s > _OUTLIER_EARLY_S
    is_near = nearest is not None and abs(nearest - at) * period_s < max(0.1, 1.5 * least_s)
    return nearest if is_alone or is_near else None


def _falls(residuals_s: Array, at: int, by_s: float, least_s: float, period_s: float) -> bool:
    """Return whether the lower envelope falls by this step, and no backlog is being made up."""

    def fall_s(window_s: float) -> float:
        reach = math.ceil(window_s / period_s) + 1
        return (
            residuals_s[max(0, at + 1 - reach) : at + 1].min() - residuals_s[at + 1 :][:reach].min()
        )

    if fall_s(_WINDOW_S) > by_s + least_s + 0.2 * _WINDOW_S * (by_s > _WINDOW_S / 4):
        return False
    # A loss just before hides some of the fall, so then only the nearest timestamps count.
    return max(fall_s(_WINDOW_S), fall_s(1.5 * least_s)) > 0.7 * by_s


def _brief(residuals_s: Array, at: int, by_s: float, period_s: float) -> Array | None:
    """Return the timestamps that are early, if the lower envelope is back a moment later."""
    end, reach = at + 1 + math.ceil(0.1 / period_s), math.ceil(_WINDOW_S / period_s)
    lowest_s = residuals_s[at + 1 : end].min()
    if end >= len(residuals_s) or residuals_s[end:][:reach].min() < lowest_s + 0.8 * by_s:
        return None
    return at + 1 + np.flatnonzero(residuals_s[at + 1 : end] < lowest_s + by_s / 2)


def _may_anchor(
    times_s: Array, end: int, period_s: float, markers_s: tuple[float, float] | None
) -> bool:
    overlaps = markers_s is None or (times_s[0] < markers_s[1] and times_s[-1] > markers_s[0])
    return overlaps and end * period_s >= _LEAST_TO_ANCHOR_S
