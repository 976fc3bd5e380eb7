"""A response at the stimulus's own frequency: ASSR, SSVEP, and the phantom's square wave."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.responses.findings import Finding
from earplab.analysis.responses.spectra import decibels, hann, spectrogram
from earplab.analysis.responses.statistics import bonferroni, require, require_rate
from earplab.analysis.signal.eeg import Array
from earplab.analysis.signal.montage import Montage
from earplab.analysis.signal.run_eeg import CYCLES_OF_DOUBT, RunEeg

_NEIGHBOURS_HZ = 5
_NEAREST_BINS = 6
_NOTCH_HZ = 1.5
# A Hann window makes neighbouring bins, and half-overlapped windows, a little alike.
_BINS_PER_INDEPENDENT, _WINDOWS_PER_INDEPENDENT = 1.95, 1.06


def steady_state(
    finding: Finding,
    eeg: RunEeg,
    hz: float,
    spans_s: Sequence[tuple[float, float]],
    window_s: float,
    low_hz: float = 1,
) -> None:
    require_rate(eeg.rate_hz, 2.5 * hz)
    if abs(hz - eeg.mains_hz * max(1, round(hz / eeg.mains_hz))) < _NOTCH_HZ:
        raise NoVerdict(
            f"{hz:g} Hz is too near to the mains, at {eeg.mains_hz:g} Hz, or a harmonic"
        )
    starts_s = eeg.window_starts_s(spans_s, window_s, window_s / 2)
    is_steady = eeg.slips_s(starts_s, window_s) <= CYCLES_OF_DOUBT / hz
    finding.usable_share = eeg.usable_share() * float(is_steady.mean()) if len(starts_s) else 0
    starts_s = starts_s[is_steady]
    require(len(starts_s), 3, f"windows of {window_s:g} s")
    eeg = eeg.filtered(min(low_hz, hz / 4), max(100, 2 * hz)).thinned(max(1000, 20 * hz))
    taper = hann(round(window_s * eeg.rate_hz))
    # Bins that are centred on the stimulus, which then leaks into its two neighbours alone.
    bin_hz = eeg.rate_hz / len(taper)
    steps = np.arange(-(reach := round(_NEIGHBOURS_HZ / bin_hz)), reach + 1)
    bins_hz = hz + bin_hz * steps
    is_noise = _is_noise(bins_hz, hz, bin_hz, eeg)
    require(is_noise.sum(), 4, "neighbouring frequencies")
    spectra = _transform(eeg, starts_s, taper, bins_hz)
    montage = finding.montage
    power = montage.window_power(spectra.transpose(2, 1, 0))
    signal, noise = power[:, reach], power[:, is_noise].mean(1)
    # One artefact can outweigh all other windows, and then they count for less.
    levels = montage.window_power(spectra[:, :, is_noise])
    windows = levels.sum(1) ** 2 / (levels**2).sum(1) / _WINDOWS_PER_INDEPENDENT
    # It must also stand out from the nearest bins, or an alpha peak would pass for a response.
    is_near = is_noise & (np.abs(steps) <= np.sort(np.abs(steps[is_noise]))[:_NEAREST_BINS].max())
    p = np.maximum(*(_f_test(signal, power[:, bins], windows) for bins in (is_noise, is_near)))
    # A peak that lies beside the stimulus's frequency is interference.
    p[signal < power[:, reach - 1 : reach + 2].max(1)] = 1
    finding.add("snr_db", decibels(signal / noise), bonferroni(p))
    finding.add(
        "amplitude_uv", np.sqrt(np.maximum(signal - noise, 0)) / eeg.gain_at(hz, starts_s, window_s)
    )
    finding.method = (
        f"{len(starts_s)} Hann windows of {window_s:g} s. Power at {hz:g} Hz over the mean within "
        f"±{_NEIGHBOURS_HZ} Hz; F-test, corrected for {len(montage.names)} channels and pairs."
    )
    shown = bins_hz > 0
    relative_db = decibels(power / noise[:, None])[:, shown]
    finding.draw(
        "Around the stimulus", bins_hz[shown], relative_db, ("Hz", "dB over the neighbours"), [hz]
    )
    finding.spectrogram = spectrogram(eeg, best_channel(finding, montage), max(30, 1.5 * hz))


def best_channel(finding: Finding, montage: Montage) -> str:
    return next((it for it in finding.best() if it in montage.channels), montage.channels[0])


def _is_noise(bins_hz: Array, hz: float, bin_hz: float, eeg: RunEeg) -> Array:
    def distance_hz(fundamental_hz: float) -> Array:
        return np.abs(bins_hz - fundamental_hz * np.maximum(1, np.round(bins_hz / fundamental_hz)))

    inside = (bins_hz >= min(1, hz / 2)) & (bins_hz < 0.45 * eeg.rate_hz)
    return inside & (distance_hz(hz) > 1.5 * bin_hz) & (distance_hz(eeg.mains_hz) > _NOTCH_HZ)


def _transform(eeg: RunEeg, starts_s: Array, taper: Array, bins_hz: Array) -> Array:
    """Windows by channels by bins, scaled so that a sine gives its amplitude."""
    turns = np.outer(np.arange(len(taper)) / eeg.rate_hz, bins_hz)
    basis = (np.exp(-2j * np.pi * turns) * (2 * taper / taper.sum())[:, None]).astype(np.complex64)
    last = eeg.values.shape[1] - len(taper)
    firsts = np.minimum(np.round(starts_s * eeg.rate_hz).astype(int), last)
    windows = (eeg.values[:, at : at + len(taper)] for at in firsts)
    return np.array([(it @ basis.view(np.float32)).view(np.complex64) for it in windows])


def _f_test(signal: Array, neighbours: Array, windows: Array) -> Array:
    bins = max(1, neighbours.shape[1] / _BINS_PER_INDEPENDENT)
    return special.fdtrc(2 * windows, 2 * windows * bins, signal / neighbours.mean(1))
