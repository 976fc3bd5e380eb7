"""Turns the disagreements within a sound clock into the uncertainty of the markers that it times.

The method is ours. A card's true clock is a straight line, but for a step at each dropout.
Whatever else the readings do is error, and the markers may share it.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# PulseAudio corrects its estimate every 1.5 s, and needs about four corrections to undo an error.
_ERROR_LASTS_S = 6
_LAG_OF_THE_FIT = 1.5  # the line follows an error a part of the way, which hides that part
_WRONG_AT_A_DROPOUT_S = 0.2  # the driver's buffer was timed already, and the step is seen late
_MOST_DRIFT = 300e-6  # no quartz is further off
_COVERED = 0.95
_KEPT_S = 6 * 3600


@dataclass(frozen=True)
class _Step:
    second: int
    size_s: float
    span_s: float


def _nearby(by_second: NDArray[np.float64]) -> NDArray[np.float64]:
    padded = np.pad(by_second, _ERROR_LASTS_S)
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _ERROR_LASTS_S + 1)


@dataclass
class ClockUncertainty:
    """Times are in seconds of the card's samples. One thread adds, and any thread may ask."""

    least_s: float  # what the readings cannot show of their own error
    least_dropout_s: float  # a smaller step is an error of the clock
    _seconds: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=_KEPT_S))
    _steps: list[_Step] = field(default_factory=list)
    _second: int = 0
    _misses_s: list[float] = field(default_factory=list)
    _of_the_fit: tuple[float, float] = (0.0, 0.0)

    def add_miss(self, at_s: float, miss_s: float) -> None:
        """Note how much later a reading was than the line that times the markers."""
        if int(at_s) != self._second and len(self._misses_s) > 1:
            self._seconds.append((self._second, self._present_error_s()))
            self._misses_s = []
        self._second = int(at_s)
        self._misses_s.append(miss_s)

    def add_fit(self, scatter_s: float, drift: float, span_s: float) -> None:
        self._of_the_fit = (scatter_s, max(0, abs(drift) - _MOST_DRIFT) * span_s / 2)

    def add_jump(self, from_s: float, until_s: float, size_s: float) -> None:
        self._steps.append(_Step(int(until_s), size_s, until_s - from_s))

    def since(self, from_s: float) -> float:
        """Return the error that 95% of the markers from then on stay within."""
        rows = [*self._seconds.copy(), (self._second, self._present_error_s())]
        seconds, errors_s = np.array([r for r in rows if r[0] >= int(from_s)] or rows[-1:]).T
        steps = [step for step in self._steps if step.second >= int(from_s)]
        # A card cannot skip ahead. A clock that says so is also doubted when it steps back.
        doubted_s = max([self.least_dropout_s, *(-2 * step.size_s for step in steps)])
        dropouts = [step for step in steps if step.size_s > doubted_s]
        stepped_s = np.zeros((2, len(seconds)))  # forwards and backwards
        for step in (step for step in steps if step.size_s <= doubted_s):
            nearest = np.abs(seconds - step.second).argmin()
            stepped_s[int(step.size_s < 0), nearest] += abs(step.size_s)
        of_steps_s = np.max([_nearby(sizes_s).sum(axis=1) for sizes_s in stepped_s], axis=0)
        nearby_s = _LAG_OF_THE_FIT * _nearby(errors_s).max(axis=1) + of_steps_s
        sizes_s = [*nearby_s, *(step.size_s for step in dropouts)]
        spans_s = [1.0] * len(seconds) + [
            dropout.span_s + _WRONG_AT_A_DROPOUT_S for dropout in dropouts
        ]
        covered_s = np.quantile(sizes_s, _COVERED, weights=spans_s, method="inverted_cdf")
        return self.least_s + float(covered_s)

    def _present_error_s(self) -> float:
        if not (misses_s := list(self._misses_s)):
            return 0.0
        # A busy computer makes many readings late without making the line wrong.
        earliest_s, median_s = np.quantile(misses_s, [0.1, 0.5])
        scatter_s, of_the_drift_s = self._of_the_fit
        by_chance_s = 2 * scatter_s / math.sqrt(max(len(misses_s), 16))
        return float(max(0, earliest_s, -median_s)) + by_chance_s + of_the_drift_s
