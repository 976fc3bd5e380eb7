"""Checks for blinks that follow the stimulus. No control can show them."""

import itertools
import re
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from earplab.analysis.arrays import Array
from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks.evidence import Artefact, Evidence, Remark
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.epochs import Epochs
from earplab.analysis.preprocessing.run_eeg import RunEeg

# Ours. A blink is over 50 µV near the eyes, and no evoked potential is.
_LEAST_BLINK_UV, _LEAST_BLINK_SDS, _BLINK_WIDTHS_S = 50, 3.5, (0.06, 0.6)
_LOCKED_WITHIN_S, _LOCKED_P = 0.2, 0.001
_BLINK_REACH_S = 0.25  # how far a filtered blink reaches from its peak
_FEWEST_WITHOUT, _FEWEST_SEEN, _MOST_EYE_NOISE_UV = 10, 2, 30
_NEAR_AN_EYE = re.compile(r"fp[12z]|af[78]|.*(?<!h)eog.*", re.I)
# A response's size varies between trials by up to these shares of it. A blink comes or does not.
_VARIATIONS, _SHARES = (0, 0.15, 0.3, 0.45), (0.1, 0.2, 0.35, 0.5, 0.65, 0.8)
_ALL_OR_NONE, _MAYBE_ALL_OR_NONE = 10.0, 4.0  # about p = 0.002 and 0.05
_NOISE_AT_S = (-0.1, -0.2, -0.3)
_LARGEST_SLOW_WAVE_UV = 13  # between ear electrodes. A P300 has that much on the scalp's best pair
_PEAK_S, _FLANKS_S = 0.04, (0.12, 0.2)  # a single trial's wave is its peak minus its flanks


@dataclass(frozen=True)
class Blinks:
    """What all of an amplifier's electrodes show of the blinks."""

    peaks_s: list[Array]  # for each channel and polarity that has any
    are_watched: bool  # whether an electrode near an eye would show every blink

    @classmethod
    def none(cls) -> "Blinks":
        return cls([], False)

    @classmethod
    def seen_in(cls, eeg: RunEeg) -> "Blinks":
        slow, peaks_s, are_watched = eeg.filtered(0.5, 8).thinned(50), [], False
        widths, apart = np.array(_BLINK_WIDTHS_S) * slow.rate_hz, 0.3 * slow.rate_hz
        for (name, row), sign in itertools.product(
            zip(eeg.channels, slow.values, strict=True), (1, -1)
        ):
            trace = sign * (row - np.median(row))
            noise_uv = 1.48 * float(np.median(np.abs(trace)))
            least_uv = max(_LEAST_BLINK_UV, _LEAST_BLINK_SDS * noise_uv)
            at, _ = signal.find_peaks(trace, least_uv, distance=apart, width=widths)
            if len(at):
                peaks_s.append(at / slow.rate_hz)
            # One that is loose or not connected would show no blink either.
            is_working = len(at) >= _FEWEST_SEEN and noise_uv < _MOST_EYE_NOISE_UV
            are_watched |= is_working and bool(_NEAR_AN_EYE.fullmatch(name))
        return cls(peaks_s, are_watched)


def _chance_of_locking(lags_s: Array, until_s: float, length_s: float) -> float:
    """Return the Poisson p of the most blinks in one span after the stimulus."""
    starts_s = np.arange(0, until_s, _LOCKED_WITHIN_S / 2)
    counts = [((lags_s >= at_s) & (lags_s < at_s + _LOCKED_WITHIN_S)).sum() for at_s in starts_s]
    by_chance = lags_s.size * _LOCKED_WITHIN_S / length_s
    return len(counts) * float(special.pdtrc(max(counts) - 1, by_chance)) if max(counts) else 1.0


def check_for_large_blinks(
    size: Amplitude,
    montage: Montage,
    trials: Epochs,
    onsets_s: Array,
    peaks_s: list[Array],
    length_s: float,
) -> list[Evidence]:
    """Check whether blinks follow the stimuli, and the trials without one lack the wave."""
    times_s = trials.times_s
    if size.latency_ms is None or not peaks_s:
        return []
    all_lags_s = [of_channel_s - onsets_s[:, None] for of_channel_s in peaks_s]
    chances = [_chance_of_locking(lags_s, times_s[-1], length_s) for lags_s in all_lags_s]
    if len(chances) * min(chances) >= _LOCKED_P:
        return []
    lags_s = all_lags_s[int(np.argmin(chances))]
    reach_s = (times_s[0] - _BLINK_REACH_S, size.latency_ms / 1000 + _BLINK_REACH_S)
    has_blink = ((lags_s > reach_s[0]) & (lags_s < max(reach_s[1], times_s[-1]))).any(1)
    at = int(np.abs(times_s - size.latency_ms / 1000).argmin())
    row, said = montage.names.index(size.pair), f"in {has_blink.mean():.0%} of the trials"
    sign = np.sign(montage.row(row, trials.for_test()[:, :, at].T).mean())
    values = sign * montage.row(row, trials.plain()[~has_blink][:, :, at].T)
    is_left = len(values) >= _FEWEST_WITHOUT and values.mean() > max(
        size.value / 2, 2 * values.std(ddof=1) / np.sqrt(len(values))
    )
    if is_left:
        return [Remark(f"The participant blinked {said}. The other trials show the wave too.")]
    return [Artefact("blinks", f"blinks follow the stimulus {said}, and can explain the wave")]


def check_for_small_blinks(
    size: Amplitude, montage: Montage, filtered: RunEeg, onsets_s: Array
) -> tuple[list[Evidence], bool]:
    """Check a wave that has a blink's shape, against the noise of its own pair.

    At the ear, a blink is too small to be told singly. But it is missing from some trials. The
    trials are not weighted here, since the weights hide blinks. The second result says whether
    the trials give cause for doubt.
    """
    if size.latency_ms is None:
        return [], False
    trace = montage.row(montage.names.index(size.pair), filtered.values)
    reach = round(_FLANKS_S[1] * filtered.rate_hz)
    apart_s = np.abs(np.arange(-reach, reach + 1)) / filtered.rate_hz
    peak, flanks = apart_s <= _PEAK_S, apart_s >= _FLANKS_S[0]
    heights = signal.correlate(trace, peak / peak.sum() - flanks / flanks.sum(), "same")
    # The noise is read before each stimulus, and so as far from the wave as can be.
    values, noise = (
        np.interp(times_s * filtered.rate_hz, np.arange(len(heights)), heights)
        for times_s in (onsets_s + size.latency_ms / 1000, np.add.outer(onsets_s, _NOISE_AT_S))
    )
    usual_uv = abs(float(np.median(values)))
    if usual_uv > _LARGEST_SLOW_WAVE_UV and montage.is_on_ears(size.pair):
        said = f"a slow wave of {usual_uv:.0f} µV between ear electrodes is too large for the brain"
        return [Artefact("blinks", f"{said}. Probably blinks follow the stimulus")], True
    ratio = _all_or_none(values, float(np.median(np.abs(noise - np.median(noise)))))
    if ratio < _ALL_OR_NONE:
        return [], ratio > _MAYBE_ALL_OR_NONE
    said = "the wave has a blink's shape, and is large in some trials and missing in others"
    return [Artefact("blinks", f"blinks follow the stimulus: {said}")], True


def _all_or_none(values: Array, noise_mad: float) -> float:
    """Return twice the log likelihood ratio for a wave in some trials, against one in all.

    The noise follows Student's distribution with three degrees of freedom, since it has outliers.
    """
    sizes = np.quantile(values, np.linspace(0.05, 0.95, 37))[:, None, None]
    scales = (noise_mad + 1e-9) / 0.765 * np.array([0.7, 1, 1.4])[:, None]

    def density(size: Array | float, variation: float) -> Array:
        scale = np.hypot(scales, variation * size)
        return (1 + ((values - size) / scale) ** 2 / 3) ** -2 / scale

    in_all = max(np.log(density(sizes, variation)).sum(2).max() for variation in _VARIATIONS)
    in_some = max(
        np.log(share * density(sizes, variation) + (1 - share) * density(0, 0)).sum(2).max()
        for share in _SHARES
        for variation in _VARIATIONS[:2]
    )
    return 2 * float(in_some - in_all)
