"""Alpha power with closed eyes over that with open ones."""

import numpy as np

from earplab.analysis.responses.findings import Finding
from earplab.analysis.responses.spectra import decibels, spectrogram, window_spectra
from earplab.analysis.responses.statistics import bonferroni, greater, require, require_rate
from earplab.analysis.responses.steady_state import best_channel
from earplab.analysis.signal.eeg import Array
from earplab.analysis.signal.run_eeg import RunEeg

_WINDOW_S, _TOP_HZ = 2, 30


def alpha(finding: Finding, eeg: RunEeg, band_hz: tuple[float, float] = (8, 12)) -> None:
    require_rate(eeg.rate_hz, 2.5 * _TOP_HZ)
    starts_s = [
        eeg.window_starts_s(eeg.spans_s(name), _WINDOW_S, _WINDOW_S / 2) for name in ("ec", "eo")
    ]
    for own, eyes in zip(starts_s, ("closed", "open"), strict=True):
        require(len(own), 9, f"windows of {_WINDOW_S} s with {eyes} eyes")
    eeg, montage = eeg.filtered(1, 100), finding.montage
    in_band, by_bin = [], []
    for own in starts_s:
        hz, spectra = window_spectra(eeg, own, _WINDOW_S, _TOP_HZ)
        slack_hz = hz[1] / 4  # the measured rate moves the bins a little
        inside = (hz >= band_hz[0] - slack_hz) & (hz <= band_hz[1] + slack_hz)
        spectra /= np.sqrt(eeg.present(own, 0, _WINDOW_S), dtype=np.float32)[:, None, None]
        in_band.append(montage.window_power(spectra[:, :, inside]))
        by_bin.append(montage.window_power(spectra.transpose(2, 1, 0))[:, 2:])
    apart = [np.log(power[:, ::2]) for power in in_band]  # windows that do not overlap
    p = bonferroni(greater(apart[0], apart[1], _worth(apart)))
    finding.add("alpha_ratio_db", decibels(in_band[0].mean(1) / in_band[1].mean(1)), p)
    finding.method = (
        f"Mean power at {band_hz[0]:g}–{band_hz[1]:g} Hz in {len(starts_s[0])} and "
        f"{len(starts_s[1])} windows of {_WINDOW_S} s. A t-test that allows for alpha's slow "
        f"waxing "
        f"and waning, corrected for {len(montage.names)} channels and pairs."
    )
    finding.draw("Closed over open", hz[2:], decibels(by_bin[0] / by_bin[1]), ("Hz", "dB"), band_hz)
    finding.spectrogram = spectrogram(
        eeg, best_channel(finding, montage), _TOP_HZ, eeg.spans_s("ec")
    )


def _worth(series: list[Array]) -> Array:
    """How much of an independent observation a window is, given its likeness to the next ones."""
    rest = np.hstack([it - it.mean(1, keepdims=True) for it in series])
    lags = range(1, max(2, min(6, rest.shape[1] // 8)))
    alike = [(rest[:, lag:] * rest[:, :-lag]).sum(1) / ((rest**2).sum(1) + 1e-30) for lag in lags]
    return 1 / (1 + 2 * np.maximum(0, alike).sum(0))
