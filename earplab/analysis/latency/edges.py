"""Finding a sensor's onsets in one sampled channel. All places here are in samples."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

Array = NDArray[np.float64]
Polarity = Literal["positive", "negative"]

# One cycle of 50 Hz: a difference across it is blind to most mains hum, and to slow drift.
_LAG_S = 0.02
_QUIET_BLOCK_S = 0.1
_BASELINE_S = (0.08, 0.025)  # before the steepest part
_TOP_S = 0.12
_ALTERNATIONS_IN_A_TONE = 4
_MATCH_WITHIN_S = 0.005


@dataclass(frozen=True)
class Response:
    """How a channel answers the markers."""

    contrast: float  # a typical trial's sharpest change, over that of a quiet stretch
    oscillates: bool
    polarity: Polarity


def _frames(seconds: float, rate_hz: float) -> int:
    return max(1, round(seconds * rate_hz))


def _change(trace: Array, rate_hz: float) -> Array:
    lag = _frames(_LAG_S, rate_hz)
    change = np.zeros_like(trace)
    change[lag:] = trace[lag:] - trace[:-lag]
    return change


def response_of(trace: Array, rate_hz: float, windows: list[slice]) -> Response:
    change = _change(trace, rate_hz)
    span = change[windows[0].start : windows[-1].stop]
    # A steady ramp, such as a sample counter, changes all the time and answers nothing.
    change -= np.median(span[:: max(1, len(span) // 10_000)])
    size = np.abs(change)
    block = _frames(_QUIET_BLOCK_S, rate_hz)
    blocks = np.maximum.reduceat(np.abs(span), np.arange(0, len(span), block))
    peaks = np.array([size[window].max() for window in windows])
    # The upper quartile, so that a sensor that misses many trials is still found, and counted.
    typical = float(np.quantile(peaks, 0.75))
    quiet = max(float(np.quantile(blocks, 0.3)), typical / 1000)
    if not typical:
        return Response(0.0, False, "positive")
    signs, alternations = [], []
    for window, peak in zip(windows, peaks, strict=True):
        if peak >= typical / 2:
            first = window.start + int(np.argmax(size[window] > peak / 2))
            signs.append(np.sign(change[first]))
            away = trace[first:][: 2 * block] - _baseline(trace, first, rate_hz)
            sides = np.sign(away[np.abs(away) > 0.3 * np.abs(away).max()])
            alternations.append(np.count_nonzero(np.diff(sides)))
    return Response(
        typical / quiet,
        bool(np.median(alternations) >= _ALTERNATIONS_IN_A_TONE),
        "positive" if np.mean(signs) >= 0 else "negative",
    )


def _baseline(trace: Array, at: int, rate_hz: float) -> float:
    start, end = (max(0, at - _frames(seconds, rate_hz)) for seconds in _BASELINE_S)
    return float(np.median(trace[start : end + 1]))


def loudness(trace: Array, rate_hz: float) -> Array:
    """A tone's rough envelope, which rises like a step."""
    swing = np.abs(trace - ndimage.uniform_filter1d(trace, _frames(_LAG_S, rate_hz) + 2))
    return ndimage.maximum_filter1d(swing, _frames(0.005, rate_hz) + 2)


def rises(trace: Array, rate_hz: float, windows: list[slice], dead_s: float) -> Array:
    """Every place at which `trace` is half-way through a rise like those in `windows`."""
    change = _change(trace, rate_hz)
    typical = np.quantile([change[window].max() for window in windows], 0.75)
    if typical <= 0:
        return np.array([])
    steep = change > 0.45 * typical
    found: list[float] = []
    for at in np.flatnonzero(steep[1:] & ~steep[:-1]) + 1:
        if found and at - found[-1] < dead_s * rate_hz:
            continue
        place = half_rise(trace, int(at), rate_hz, 0.45 * typical)
        found += [] if place is None else [place]
    return np.array(found)


def half_rise(trace: Array, near: int, rate_hz: float, least: float) -> float | None:
    """Between the two samples on either side of half the height, by a straight line."""
    start = max(0, near - _frames(_BASELINE_S[1], rate_hz))
    part = trace[start : near + _frames(_TOP_S, rate_hz)] - _baseline(trace, near, rate_hz)
    if part.max() <= least:
        return None
    # The top is a median, so that ripple and overshoot do not move the half.
    half = np.median(part[part > 0.7 * part.max()]) / 2
    after = int(np.argmax(part >= half))
    if not after:
        return None
    return float(start + after - (part[after] - half) / (part[after] - part[after - 1]))


def tone_onset(trace: Array, near: float, rate_hz: float, waveform: Array | None) -> float | None:
    """Where `waveform` fits best, whatever its phase; without one, half of the envelope's rise."""
    margin = _frames(2 * _TOP_S, rate_hz)
    start = max(0, round(near) - margin)
    part = trace[start : round(near) + margin + (0 if waveform is None else len(waveform))]
    part = part - ndimage.uniform_filter1d(part, _frames(_LAG_S, rate_hz) + 2)
    place = half_rise(np.abs(signal.hilbert(part)), round(near) - start, rate_hz, 0)
    if place is None or waveform is None:
        return None if place is None else start + place
    fit = np.abs(signal.correlate(part, signal.hilbert(np.pad(waveform, margin)), "full"))
    fit = fit[len(waveform) + margin - 1 :]  # so that an index is the waveform's first sample
    reach = _frames(_MATCH_WITHIN_S, rate_hz) + 1
    low = max(1, round(place) - reach)
    best = low + int(fit[low : round(place) + reach].argmax())
    before, peak, after = fit[best - 1 : best + 2]
    between = (
        (before - after) / (2 * (before - 2 * peak + after)) if peak > max(before, after) else 0
    )
    return start + best + float(between)


def is_saturated(trace: Array, rate_hz: float, windows: list[slice]) -> bool:
    """Whether a noisy signal is cut off flat, so that half of its rise is not the true half.

    One with no noise at rest is digital: its flat top is no fault.
    """
    rails = (trace.min(), trace.max())
    clipped = 0
    for window in windows:
        part = trace[window]
        at_rail = max(np.count_nonzero(part == rail) for rail in rails)
        elsewhere = part[~np.isin(part, rails)]
        moving = np.count_nonzero(np.diff(elsewhere))
        noisy = moving > max(len(elsewhere) / 2, len(part) / 10)
        clipped += bool(at_rail >= _frames(0.005, rate_hz) + 2 and noisy)
    return clipped > len(windows) / 2
