"""Estimates when each sample leaves the card, by a running robust fit to noisy clock readings."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from earplab.stage.audio.clock_uncertainty import ClockUncertainty

_WINDOW_READINGS = 2048
_READINGS_TO_TRUST = 16
_READINGS_FOR_JUMP = 8
_SMALLEST_JUMP_S = 0.0005
_SMALLEST_SCATTER_S = 5e-6
_LEAST_UNCERTAINTY_S = 0.0001  # as measured on JACK
_PRIOR_DRIFT_SD = 200e-6  # typical of quartz clocks; steadies the slope while readings are few
_SETTLES_IN_S = 0.5  # a sound server's first readings can be a whole buffer off
# Readings that wander by a millisecond are guesses, whose steps need not be dropouts.
_SHORTEST_DROPOUT_S, _GUESSED_FROM_S = 0.002, 0.001
_TUKEY_WIDTH = 4.0


@dataclass(frozen=True)
class Jump:
    """The card paused or skipped by `size_s`, somewhere between these two frames."""

    last_good_frame: int
    first_moved_frame: int
    size_s: float


@dataclass(frozen=True)
class _Line:
    from_frame: int
    at_frame: float
    time_s: float
    frame_s: float

    def time_of(self, frame: float) -> float:
        return self.time_s + (frame - self.at_frame) * self.frame_s


class SampleClock:
    """Maps card frames to LSL times. One thread adds readings, and any thread may ask for times."""

    def __init__(self, rate_hz: int, wander_s: float = 0.0) -> None:
        """`wander_s` is the error that the readings may share for seconds. The fit averages it."""
        self._rate_hz, self._least_scatter_s = rate_hz, max(wander_s, _SMALLEST_SCATTER_S)
        self._first_frame = _SETTLES_IN_S * rate_hz if wander_s else 0
        least_dropout_s = math.inf if wander_s >= _GUESSED_FROM_S else _SHORTEST_DROPOUT_S
        self.uncertainty = ClockUncertainty(max(wander_s, _LEAST_UNCERTAINTY_S), least_dropout_s)
        self._readings: deque[tuple[int, float]] = deque(maxlen=_WINDOW_READINGS)
        self._suspects: list[tuple[int, float]] = []
        self._lines: tuple[_Line, ...] = ()  # the last is the present one
        self._prior = (0.0, _PRIOR_DRIFT_SD)
        self._drift_sd = _PRIOR_DRIFT_SD
        self._count = 0
        self.scatter_s = 0.0
        # Times up to this frame are final: a reading from after it has agreed with the fit.
        self.settled_frame = -1

    @property
    def span_s(self) -> float:
        """Return the seconds of playback observed so far, or 0 while there are too few readings."""
        return self.settled_frame / self._rate_hz if self._count >= _READINGS_TO_TRUST else 0.0

    @property
    def drift_ppm(self) -> float:
        """Return the drift of the card's clock, which is positive if the card is fast."""
        return (1 / (self._lines[-1].frame_s * self._rate_hz) - 1) * 1e6

    def time_of(self, frame: float) -> float:
        lines = self._lines
        return next((x for x in reversed(lines) if x.from_frame <= frame), lines[0]).time_of(frame)

    def frame_at(self, time_s: float) -> float:
        line = self._lines[-1]
        return line.at_frame + (time_s - line.time_s) / line.frame_s

    def add(self, frame: int, time_s: float) -> Jump | None:
        if frame < self._first_frame or (self._readings and frame <= self._readings[-1][0]):
            return None
        self._count += 1
        self._readings.append((frame, time_s))
        if self._count > _READINGS_TO_TRUST:
            miss_s = time_s - self._lines[-1].time_of(frame)
            if abs(miss_s) > max(_SMALLEST_JUMP_S, 5 * self.scatter_s):
                return self._suspect(frame, time_s)
            for seen_frame, seen_s in (*self._suspects, (frame, time_s)):
                miss_s = seen_s - self._lines[-1].time_of(seen_frame)
                self.uncertainty.add_miss(seen_frame / self._rate_hz, miss_s)
        self._suspects.clear()
        # Refit often while there are few readings, and about twice a second later on.
        if self._count % (1 + len(self._readings) // 80) == 0:
            self._fit()
        self.settled_frame = frame
        return None

    def _suspect(self, frame: int, time_s: float) -> Jump | None:
        """Note an outlying reading, and return a `Jump` if the outliers persist.

        A late thread wake-up shifts one reading. A dropout shifts all later readings equally.
        """
        self._suspects.append((frame, time_s))
        if len(self._suspects) < _READINGS_FOR_JUMP:
            return None
        line = self._lines[-1]
        recent = self._suspects[-_READINGS_FOR_JUMP:]
        misses_s = sorted(t - line.time_of(f) for f, t in recent)[: _READINGS_FOR_JUMP // 2]
        size_s = misses_s[1]
        steady = misses_s[-1] - misses_s[0] < max(abs(size_s) / 10, 2 * self.scatter_s)
        if not steady and len(self._suspects) < 3 * _READINGS_FOR_JUMP:
            return None
        jump = Jump(self.settled_frame, self._suspects[0][0], size_s)
        span_s = (jump.last_good_frame / self._rate_hz, jump.first_moved_frame / self._rate_hz)
        self.uncertainty.add_jump(*span_s, size_s)
        self._prior = (line.frame_s * self._rate_hz - 1, self._drift_sd + 2e-6)
        moved = _Line(jump.first_moved_frame, line.at_frame, line.time_s + size_s, line.frame_s)
        self._lines = (*self._lines[-7:], moved)
        self._readings = deque(recent, maxlen=_WINDOW_READINGS)
        self._suspects.clear()
        self._fit()
        self.settled_frame = frame
        return jump

    def _fit(self) -> None:
        """Fit offset and drift by iteratively reweighted least squares with Tukey's biweight.

        With x the nominal time of a frame (frame / rate) and y its reading minus x, both counted
        from the latest reading, the model is y = offset + drift * x. The fit minimises
        sum(w * r**2) + (s / prior_sd)**2 * (drift - prior_drift)**2, where r are the residuals
        and w = max(0, 1 - (r / (4 * s))**2)**2.

        A busy computer makes readings late, sometimes most of them, but never early. So the
        scale s is 1.4826 * |median(r)| over only the readings below the line.
        """
        frames, times_s = np.array(self._readings).T
        x = (frames - frames[-1]) / self._rate_hz
        y = times_s - times_s[-1] - x
        prior_drift, prior_sd = self._prior
        drift = self._lines[-1].frame_s * self._rate_hz - 1 if self._lines else prior_drift
        offset = float(np.quantile(y - drift * x, 0.25))
        for _ in range(4):
            misses = y - offset - drift * x
            early = misses[misses <= max(0, misses.min())]
            seen_scatter = 1.4826 * abs(float(np.median(early)))
            scatter = max(seen_scatter, self._least_scatter_s)
            weights = np.clip(1 - (misses / (_TUKEY_WIDTH * scatter)) ** 2, 0, None) ** 2
            mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
            stiffness = (scatter / prior_sd) ** 2
            spread = (weights * (x - mean_x) ** 2).sum() + stiffness
            if len(x) >= _READINGS_FOR_JUMP:  # fewer readings give no estimate of their scatter
                slope_sum = (weights * (x - mean_x) * (y - mean_y)).sum()
                drift = float((slope_sum + stiffness * prior_drift) / spread)
            offset = float(mean_y - drift * mean_x)
        self.scatter_s, self._drift_sd = scatter, float(scatter / np.sqrt(spread))
        self.uncertainty.add_fit(seen_scatter, drift, -float(x[0]))
        from_frame = self._lines[-1].from_frame if self._lines else 0
        line = _Line(
            from_frame, float(frames[-1]), float(times_s[-1] + offset), (1 + drift) / self._rate_hz
        )
        self._lines = (*self._lines[:-1], line)
