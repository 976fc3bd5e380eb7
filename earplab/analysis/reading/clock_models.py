"""When each sample of a regular stream was taken, given stamps that are late and uneven.

`least-squares` is a line through the stamps, as pyxdf fits. `envelope` is a line under them: a
stamp can be late but not early, so a backlog in a wireless link does not bend it. The two differ
by the mean delay of the stamps, so a latency holds only with the model that it was measured with.
"""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.reading.xdf import RecordedStream

ClockModel = Literal["least-squares", "envelope", "raw"]
Array = NDArray[np.float64]

_BREAK_S = 1.0
_BIN_S = 2.0
_FEWEST_BINS = 6
_BACKLOG_S = 0.005
_BINS_OF_BACKLOG = 20  # a delay that lasts longer than this is taken for a loss


@dataclass(frozen=True)
class Timing:
    times_s: Array
    model: ClockModel
    reason: str
    lost_samples: int
    rate_hz: float  # measured


def fit_clock(stream: RecordedStream, model: ClockModel | None = None) -> Timing:
    """With no `model`, the stamps decide. Each stretch between long breaks gets its own line."""
    stamps_s, period_s = stream.times_s, 1 / stream.rate_hz
    breaks = np.flatnonzero(np.abs(np.diff(stamps_s) - period_s) > _BREAK_S) + 1
    parts = [slice(*ends) for ends in itertools.pairwise([0, *breaks, len(stamps_s)])]
    counted = _counter_steps(stream)
    indices = [
        _indices(stamps_s[part], period_s, None if counted is None else counted[part])
        for part in parts
    ]
    lost = sum(int(index[-1]) + 1 - len(index) for index in indices)
    lost += sum(max(0, round((stamps_s[at] - stamps_s[at - 1]) / period_s) - 1) for at in breaks)
    longest = int(np.argmax([len(index) for index in indices]))
    reason = "as asked"
    if model is None:
        model, reason = _choose(indices[longest], stamps_s[parts[longest]], period_s)
    fit = _envelope if model == "envelope" else _least_squares
    lines = [
        fit(index, stamps_s[part], period_s) for index, part in zip(indices, parts, strict=True)
    ]
    fitted_s = [start + step * index for (start, step), index in zip(lines, indices, strict=True)]
    times_s = stamps_s if model == "raw" else np.concatenate(fitted_s)
    return Timing(times_s, model, reason, lost, 1 / lines[longest][1])


def _least_squares(index: Array, stamps_s: Array, period_s: float) -> tuple[float, float]:
    if len(index) < 2:
        return float(stamps_s[0]), period_s
    step_s, start_s = np.polyfit(index, stamps_s - stamps_s[0], 1)
    return float(start_s + stamps_s[0]), float(step_s)


def _envelope(index: Array, stamps_s: Array, period_s: float) -> tuple[float, float]:
    """The highest line that no stamp lies under: the convex hull's edge below the middle."""
    start_s, step_s = _least_squares(index, stamps_s, period_s)
    late_s = stamps_s - start_s - step_s * index
    if len(index) < 2:
        return start_s, step_s
    hull: list[tuple[float, float]] = []
    for at in _lowest_in_each(late_s, min(len(index), 500)):
        x, y = index[at], late_s[at]
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    right = int(np.clip(np.searchsorted([x for x, _ in hull], index.mean()), 1, len(hull) - 1))
    (x0, y0), (x1, y1) = hull[right - 1 : right + 1]
    slope_s = (y1 - y0) / (x1 - x0)
    return float(start_s + y0 - slope_s * x0), float(step_s + slope_s)


def _lowest_in_each(values: Array, bins: int) -> NDArray[np.intp]:
    edges = np.linspace(0, len(values), bins + 1).astype(int)
    return np.array(
        [start + values[start:end].argmin() for start, end in itertools.pairwise(edges)]
    )


def _bin_count(samples: int, period_s: float) -> int:
    return min(samples, max(_FEWEST_BINS, int(samples * period_s / _BIN_S)))


def _choose(index: Array, stamps_s: Array, period_s: float) -> tuple[ClockModel, str]:
    start_s, step_s = _envelope(index, stamps_s, period_s)
    bins = np.array_split(stamps_s - start_s - step_s * index, _bin_count(len(index), period_s))
    wander_s = float(np.ptp([part.mean() for part in bins]))
    floor_s = float(np.median([part.min() for part in bins]))
    if wander_s > max(_BACKLOG_S, 5 * floor_s):
        return "envelope", (
            f"the stamps fall behind by up to {1000 * wander_s:.0f} ms and return to a straight "
            "floor, as with a backlog"
        )
    return "least-squares", f"the stamps keep to a line within {1000 * wander_s:.1f} ms"


def _counter_steps(stream: RecordedStream) -> Array | None:
    """For each sample, how far the amplifier's own counter moved, if a channel is one."""
    if stream.is_text or len(stream.times_s) < 50:
        return None
    for column in stream.values.T:
        if np.mean(np.diff(column[:2000].astype(float)) == 1) < 0.9:
            continue
        counter = column.astype(float)
        steps = np.diff(counter, prepend=counter[0] - 1)
        steps[steps < 0] += np.ptp(counter) + 1  # it wraps round
        # Beyond 2^24 a 32-bit float cannot count in ones.
        if np.mean(steps == 1) > 0.9 and steps.min() >= 1 and counter.max() < 2**24:
            return steps
    return None


def _indices(stamps_s: Array, period_s: float, counted: Array | None) -> Array:
    """Each sample's number, with room left for those that were lost."""
    index = np.arange(len(stamps_s), dtype=float)
    if counted is not None:
        # A counter that starts again seems to leap; no stretch holds a gap longer than a break.
        steps = np.where(counted[1:] * period_s > 2 * _BREAK_S, 1, counted[1:])
        index = np.concatenate([[0.0], np.cumsum(steps)])
    for at, missing in _losses(stamps_s - stamps_s[0] - index * period_s, period_s):
        index[at:] += missing
    return index


def _losses(late_s: Array, period_s: float) -> list[tuple[int, int]]:
    """Where the floor under the stamps steps up for good. A backlog comes back down."""
    bins = _bin_count(len(late_s), period_s)
    if bins < _FEWEST_BINS:
        return []
    lowest = _lowest_in_each(late_s, bins)
    tilt_s = np.median(np.diff(late_s[lowest]) / np.diff(lowest))
    level_s = late_s - tilt_s * np.arange(len(late_s))
    lowest = _lowest_in_each(level_s, bins)
    floors_s = level_s[lowest]
    roughness_s = float(np.median(np.abs(np.diff(floors_s))))
    least_s = max(0.6 * period_s, 5 * roughness_s)
    losses, since, after = [], 0, 1
    while after < bins - 1:
        before_s = floors_s[max(since, after - _BINS_OF_BACKLOG) : after].min()
        if floors_s[after : after + _BINS_OF_BACKLOG].min() - before_s > least_s:
            # The step's own bin may hold some of the old floor, so its size comes from the next.
            near_s = floors_s[max(since, after - 3) : after].min()
            before_s = near_s if near_s - before_s < least_s else before_s
            since = after = after + 1
            step_s = floors_s[after : after + _BINS_OF_BACKLOG].min() - before_s
            # No stamp after the loss lies under the new floor.
            under_s = before_s + step_s - min(2 * roughness_s + 1e-6, step_s / 2)
            losses.append(
                (
                    int(np.flatnonzero(level_s[: lowest[after]] < under_s)[-1]) + 1,
                    round(step_s / period_s),
                )
            )
        after += 1
    return losses
