"""Finds bad channels from their noise and mains hum, for the report and the live check.

Flat and saturated channels are found by `BadSegments.faults` in `bad_segments`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earplab.analysis.arrays import Array
from earplab.study.report_settings import ReportSettings

WINDOW_S = 1.0
NOISE_BAND_HZ = (2, 40)
_LINE_HZ = 2.1  # half the width of a sine's peak under a Hann window
# Ours. An electrode with this much more noise than the others is bad at this share of the limit.
_NOISY_RE_OTHERS, _SHARE_OF_THE_LIMIT = 6, 0.6
# Ours. Neighbours in one ear are alike, but not as alike as this, and no EEG is as small.
_BRIDGED_RMS_RATIO, _NO_EEG_SHARE = 0.1, 1 / 3
# Ours. EEG has several times more power at low frequencies, and an amplifier's own noise has not.
_WHITE_RMS_RATIO, _WHITE_TILT = 0.5, 1.5


@dataclass(frozen=True)
class Contact:
    rms_uv: float  # in the noise band
    mains_uv: float  # the amplitude


def spectra_of(windows: Array, rate_hz: float) -> tuple[Array, Array]:
    """Return frequencies and spectra of the last axis, whose squares add up to the mean square."""
    count = windows.shape[-1]
    ramp, taper = np.linspace(-1, 1, count), np.hanning(count)
    level = windows - windows.mean(-1, keepdims=True)
    level = level - (level @ ramp / (ramp @ ramp))[..., None] * ramp
    scale = np.sqrt(2 / count / (taper @ taper))
    return np.fft.rfftfreq(count, 1 / rate_hz), np.fft.rfft(level * taper) * scale


def in_noise_band(hz: Array) -> Array:
    return (hz > NOISE_BAND_HZ[0] - 0.1) & (hz < NOISE_BAND_HZ[1] + 0.1)


def noise_and_hum_uv(hz: Array, spectra: Array, mains_hz: float) -> tuple[Array, Array]:
    """Return the RMS noise and the hum's amplitude.

    The hum is the largest of those at `mains_hz`, 50 Hz and 60 Hz.
    """
    power = np.abs(spectra) ** 2
    lines = [power[..., np.abs(hz - line_hz) < _LINE_HZ].sum(-1) for line_hz in (mains_hz, 50, 60)]
    return np.sqrt(power[..., in_noise_band(hz)].sum(-1)), np.sqrt(2 * np.max(lines, axis=0))


def find_bridges(spectra: Array, least_uv: float, suspects: Sequence[int] = ()) -> Array:
    """Return which two channels are nearly identical, from channels by windows by frequencies.

    The RMS of their difference must be under `least_uv`, and under a tenth of their own. If the
    bridge reaches the reference too, they have nothing in common, and a third of `least_uv` counts.
    If the difference is white noise, half of their own is enough. For `suspects`, which were
    bridged just before, the first limit is enough.
    """
    (own, apart), quarter = _powers(spectra), spectra.shape[2] // 4
    low, high = (_powers(part)[1] for part in (spectra[..., :quarter], spectra[..., -quarter:]))
    ratios = np.where(low < _WHITE_TILT * high, _WHITE_RMS_RATIO, _BRIDGED_RMS_RATIO)
    limits = np.clip(
        ratios**2 * np.maximum.outer(own, own), (_NO_EEG_SHARE * least_uv) ** 2, least_uv**2
    )
    limits[np.ix_(suspects, suspects)] = least_uv**2
    return (apart < limits) & ~np.eye(len(spectra), dtype=bool)


def _powers(spectra: Array) -> tuple[Array, Array]:
    """Return the median power of each channel, and of each difference of two."""
    products = np.einsum("awf,bwf->wab", spectra, spectra.conj()).real
    powers = np.diagonal(products, axis1=1, axis2=2)
    apart = powers[:, None] + powers[:, :, None] - 2 * products
    return np.median(powers, axis=0), np.median(apart, axis=0)


def find_bad_contacts(contacts: dict[int, Contact], limits: ReportSettings) -> dict[int, list[str]]:
    """Return the electrodes with poor contact, each with `noisy`, `mains` or both."""
    bad_contacts = {}
    for index, contact in contacts.items():
        others = [
            other_contact.rms_uv for other, other_contact in contacts.items() if other != index
        ]
        stands_out = len(others) > 1 and contact.rms_uv > _NOISY_RE_OTHERS * np.median(others)
        is_noisy = contact.rms_uv > limits.max_noise_uv * (_SHARE_OF_THE_LIMIT if stands_out else 1)
        if faults := (["noisy"] if is_noisy else []) + (
            ["mains"] if contact.mains_uv > limits.max_mains_uv else []
        ):
            bad_contacts[index] = faults
    return bad_contacts
