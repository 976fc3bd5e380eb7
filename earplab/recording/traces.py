"""Reduces the last seconds of an EEG stream to what a screen can show."""

from dataclasses import dataclass

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.channels.roles import Channels
from earplab.analysis.preprocessing.quality.bad_channels import spectra_of
from earplab.analysis.reading.streams import RecordedStream
from earplab.recording.health import rate_of

WINDOW_S = 8
BAND_HZ = (1, 40)
_COLUMNS_A_SECOND = 50
_FILTERED_AT_HZ = 200
_SPECTRUM_OF_S, _SPECTRUM_TO_HZ = 4, 130


@dataclass(frozen=True)
class Trace:
    times_s: Array  # of each column, on this computer's LSL clock
    extremes_uv: Array  # channels by columns by least and greatest, about their median
    labels: list[str]


@dataclass(frozen=True)
class Spectrum:
    hz: Array
    uv: Array  # channels by frequencies, per root hertz
    labels: list[str]


def trace_of(
    held: RecordedStream, channels: Channels, heard_s: float, filtered: bool
) -> Trace | None:
    # Some amplifiers take timestamps from another clock. Use the arrival time for those.
    last_s = held.times_s[-1] if abs(held.times_s[-1] - heard_s) < WINDOW_S else heard_s
    rate_hz, (values, labels) = rate_of(held), _last(held, channels, WINDOW_S)
    if filtered and values.shape[1] > rate_hz > 2.5 * BAND_HZ[1]:
        values, rate_hz = _filtered(values, rate_hz)
    step = max(1, round(rate_hz / _COLUMNS_A_SECOND))
    if (columns := values.shape[1] // step) < 2:
        return None
    grouped = values[:, -columns * step :].reshape(-1, columns, step)
    extremes = np.stack([grouped.min(2), grouped.max(2)], -1)
    extremes -= np.median(extremes, axis=(1, 2), keepdims=True)
    return Trace(last_s - (np.arange(columns)[::-1] + 0.5) * step / rate_hz, extremes, labels)


def spectrum_of(held: RecordedStream, channels: Channels) -> Spectrum | None:
    size, (values, labels) = round(rate_of(held)), _last(held, channels, _SPECTRUM_OF_S)
    if values.shape[1] < size or size < 16:
        return None
    starts = range(values.shape[1] - size, -1, -size // 2)
    hz, spectra = spectra_of(np.stack([values[:, at : at + size] for at in starts]), rate_of(held))
    shown = (hz > 0.5) & (hz <= _SPECTRUM_TO_HZ)
    return Spectrum(hz[shown], np.sqrt((np.abs(spectra[:, :, shown]) ** 2).mean(0)), labels)


def _last(held: RecordedStream, channels: Channels, seconds: float) -> tuple[Array, list[str]]:
    shown = channels.electrodes or list(range(len(channels.names)))
    values = held.values.T[shown, -round(seconds * rate_of(held)) :].astype(np.float32)
    values *= np.array(channels.microvolts, np.float32)[shown, None]
    return np.nan_to_num(values, posinf=0, neginf=0), [channels.names[index] for index in shown]


def _filtered(values: Array, rate_hz: float) -> tuple[Array, float]:
    """Band-pass filter and downsample by FFT, and return the values and their new rate.

    The signal is mirrored first, so that its ends join without a step.
    """
    count = values.shape[1]
    kept = min(count, round(count * _FILTERED_AT_HZ / rate_hz))
    hz = np.arange(kept + 1) * rate_hz / (2 * count)
    gain = (1 - np.exp(-((hz / BAND_HZ[0]) ** 2))) * np.exp(-0.35 * (hz / BAND_HZ[1]) ** 14)
    spectra = np.fft.rfft(np.hstack([values, values[:, ::-1]]))[:, : kept + 1] * gain
    return np.fft.irfft(spectra)[:, :kept] * kept / count, rate_hz * kept / count
