"""The shapes that pick-up, a blink and the brain can give, each with its prior probability.

The priors are ours. docs/benchmarks.md has the error rates that they give.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, signal

from earplab.analysis.arrays import Array
from earplab.analysis.stats.kernel_fit import STEP_S, Family

LEAD_S = 0.04  # a copy's kernel begins this long before the copy, which a filter may smear
_WAVE_LEAD_S = 0.2
_TIMES_S = np.arange(-LEAD_S, 1.5, STEP_S)
_WAVE_TIMES_S = np.arange(-_WAVE_LEAD_S, 0.6, STEP_S)
# How it is coupled, by the time constant of a high-pass: directly, through an amplifier's
# high-pass at 1 Hz, through a larger capacitance, and through a small one, which differentiates.
_COUPLINGS = {2.0: 0.35, 0.16: 0.3, 0.04: 0.1, 0.002: 0.25}
_USUAL_MS = (50, 100, 200, 500)
_OTHER_MS = (20, 30, 40, 60, 70, 80, 90, 120, 135, 150, 175, 225, 250, 300, 350, 400, 1000)
_PULSES_S = (0.004, 0.014)  # of a trigger, or of a click at the sound's start
_Weighted = Sequence[tuple[Array, float]]


def plateau(length_s: float, ramp_s: float = 0.0) -> Array:
    """Return the envelope of a picture, or of a tone whose length includes its ramps."""
    times_s = np.arange(STEP_S / 2, max(min(length_s, _TIMES_S[-1]), STEP_S), STEP_S)
    rise = np.clip(np.minimum(times_s, length_s - times_s) / max(ramp_s, 1e-9), 1e-3, 1)
    return np.sin(np.pi / 2 * rise) ** 2


def known_envelopes(envelopes: Sequence[Array]) -> _Weighted:
    pulses = [(plateau(length_s), 0.1) for length_s in _PULSES_S]
    return [*pulses, *((envelope, 0.8 / len(envelopes)) for envelope in envelopes)]


def unknown_envelopes(likely: Sequence[Array]) -> _Weighted:
    """Return plateaus of any length, for a recording that does not describe its stimuli."""
    usual = [(plateau(ms / 1000, ramp_s), 0.06) for ms in _USUAL_MS for ramp_s in (0, 0.01)]
    others = [(plateau(ms / 1000), 0.25 / len(_OTHER_MS)) for ms in _OTHER_MS]
    guessed = [(envelope, share * 0.3) for envelope, share in known_envelopes(likely)]
    return [*usual, *others, *guessed]


def copies(envelopes: _Weighted, delays_s: tuple[float, float], cut_hz: float | None) -> Family:
    """Return delayed copies of the envelopes, through each coupling and low-pass."""
    rate_hz, lead = 1 / STEP_S, round(LEAD_S / STEP_S)
    plain = np.zeros((len(envelopes), len(_TIMES_S)))
    for row, (envelope, _) in zip(plain, envelopes, strict=True):
        row[lead : lead + len(envelope)] = envelope[: len(row) - lead]
    kernels, prior = [], []
    for constant_s, coupling_share in _COUPLINGS.items():
        coupled = signal.lfilter([1, -1], [1, -np.exp(-STEP_S / constant_s)], plain)
        # Markers that jitter smooth a copy too.
        smoothed = [
            (coupled, 0.4),
            (ndimage.gaussian_filter1d(coupled, 0.005 / STEP_S), 0.25),
            (ndimage.gaussian_filter1d(coupled, 0.009 / STEP_S), 0.05),
            (signal.lfilter(*signal.butter(4, 32, fs=rate_hz), coupled), 0.3),
        ]
        for order in (2, 4) if cut_hz else ():
            smoothed.append((signal.lfilter(*signal.butter(order, cut_hz, fs=rate_hz), coupled), 1))
        for rows, smoothing_share in smoothed:
            kernels.append(rows)
            prior += [share * coupling_share * smoothing_share for _, share in envelopes]
    starts_s = np.arange(delays_s[0], delays_s[1] + STEP_S, 2 * STEP_S) - LEAD_S
    return Family(np.vstack(kernels).astype(np.float32), prior / np.sum(prior), starts_s)


def _bump(at_ms: float, sd_ms: float) -> Array:
    return np.exp(-0.5 * ((1000 * _WAVE_TIMES_S - at_ms) / sd_ms) ** 2)


def _waves(kernels: Sequence[Array], share: float, peaks_s: tuple[float, float]) -> Family:
    starts_s = np.arange(peaks_s[0], peaks_s[1] + STEP_S, 3 * STEP_S) - _WAVE_LEAD_S
    return Family(
        np.array(kernels, np.float32), np.full(len(kernels), share / len(kernels)), starts_s
    )


@functools.cache
def cortical_waves(peaks_s: tuple[float, float]) -> list[Family]:
    """Return smooth waves of one, two and three peaks, whose main peak lies in this span."""
    single = [_bump(0, sd) for sd in (14, 20, 30, 45, 70)]
    double = [
        _bump(0, sd) - size * _bump(apart * sd, wider * sd)
        for sd, wider, apart, size in itertools.product(
            (14, 19, 26), (1.1, 1.5), (3.5, 4.5), (0.5, 0.9)
        )
    ]
    triple = [
        _bump(0, sd) - early * _bump(-before * sd, 0.7 * sd) - late * _bump(after * sd, 1.4 * sd)
        for sd, (before, after), (early, late) in itertools.product(
            (13, 17, 23),
            ((1.8, 3), (2.8, 3), (3.6, 4.2)),
            ((0.4, 0), (0.3, 0.7), (0.55, 0.45), (1, 0.6)),
        )
    ]
    return [
        _waves(kernels, share, peaks_s)
        for kernels, share in ((single, 0.1), (double, 0.5), (triple, 0.4))
    ]


def further_waves(peaks_s: tuple[float, float]) -> list[Family]:
    """Return what the brain may add to a wave: another one, or a sharp early peak."""
    sharp = _waves([_bump(0, sd) for sd in (6, 9)], 0.3, (0.02, peaks_s[1]))
    return [*cortical_waves(peaks_s), sharp]


def blurred_pulse(peaks_s: tuple[float, float]) -> Family:
    """Return the narrow peak into which another lab's filters and jitter may turn a short leak."""
    return _waves([_bump(0, 14)], 0.03, peaks_s)


@functools.cache
def blinks(peaks_s: tuple[float, float]) -> list[Family]:
    """Return slow waves. The lid may open more slowly than it closes.

    An amplifier's high-pass gives a blink a second peak.
    """
    kernels = [
        np.where(_WAVE_TIMES_S < 0, _bump(0, sd), _bump(0, slower * sd))
        for sd in (40, 50, 65, 85)
        for slower in (1, 1.8)
    ]
    filtered = [
        signal.lfilter(*signal.butter(order, hz, "highpass", fs=1 / STEP_S), kernel)
        for order, hz in ((2, 1), (2, 2), (4, 1))
        for kernel in kernels
    ]
    return [_waves(kernels, 0.7, peaks_s), _waves(filtered, 0.3, peaks_s)]
