"""Synthesises chirps after Elberling et al. 2007, alone and as trains.

The cochlea delays the frequency f by τ(f) = 0.0920 f^−0.4356 s. A chirp sends each frequency that
much early, so that the whole cochlea responds at once.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from earplab.errors import BadInput
from earplab.sound.source import Samples, Sound, below_nyquist, frame_count, frame_indices, positive

BROAD_BAND_HZ = (180.0, 10_000.0)
CHIRP_ZERO_S = 0.03  # from a chirp's first sample until it is at 10 kHz
_DELAY_S, _EXPONENT = 0.0920, 0.4356
_OCTAVES_HZ = (250, 8000)
_BROAD_TAIL_S, _OCTAVE_TAIL_S = 0.001, 0.016  # a narrow band rings for longer
_FADE_IN_S, _FADE_OUT_S = 0.002, 0.0005
_TABLE_POINTS = 128  # for each cycle of a train's highest frequency


def chirp(*, octave_hz: float | None = None) -> Sound:
    """Return one chirp with a flat spectrum: from 180 Hz to 10 kHz, or the octave around a centre.

    Its delays count from 30 ms after its first sample, which is when it is at 10 kHz.
    """
    return _Chirp(_band_hz(octave_hz))


def chirp_train(hz: float, *, ms: float, octave_hz: float | None = None) -> Sound:
    """Return `hz` chirps a second: all multiples of `hz` in the band, each with its delay."""
    band_hz = _band_hz(octave_hz)
    if positive(hz, "a chirp train's rate") > (band_hz[1] - band_hz[0]) / 3 or hz < 1:
        raise BadInput(
            f"a train of this band has 1 to {(band_hz[1] - band_hz[0]) // 3:g} chirps a second, "
            f"not {hz:g}"
        )
    return _Train(band_hz, hz, positive(ms, "a sound's duration") / 1000)


def _band_hz(octave_hz: float | None) -> tuple[float, float]:
    if octave_hz is None:
        return BROAD_BAND_HZ
    if not _OCTAVES_HZ[0] <= octave_hz <= _OCTAVES_HZ[1]:
        raise BadInput(f"a chirp's octave lies around 250 to 8000 Hz, not {octave_hz:g}")
    return octave_hz / 2**0.5, octave_hz * 2**0.5


def _spectrum(hz: NDArray[np.float64], zero_s: float) -> NDArray[np.complex128]:
    """Return unit amplitudes whose group delay is `zero_s` + τ(10 kHz) − τ(f)."""
    early_cycles = _DELAY_S * hz ** (1 - _EXPONENT) / (1 - _EXPONENT)
    late_s = zero_s + _DELAY_S * BROAD_BAND_HZ[1] ** -_EXPONENT
    return np.exp(2j * np.pi * (early_cycles - hz * late_s))


def _rising(share: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


@dataclass(frozen=True)
class _Chirp(Sound):
    band_hz: tuple[float, float]

    @property
    def duration_s(self) -> float:
        return CHIRP_ZERO_S + (_BROAD_TAIL_S if self.band_hz == BROAD_BAND_HZ else _OCTAVE_TAIL_S)

    def _name(self) -> str:
        return "the chirp"

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        low_hz, high_hz = self.band_hz
        below_nyquist(high_hz, rate_hz, "a chirp's band edge")
        hz = np.arange(rate_hz // 2 + 1, dtype=float)
        # Soft edges keep it short. An octave's are centred, so that neighbours overlap little.
        edges = (0.1, 0.6, 1, 1.2) if self.band_hz == BROAD_BAND_HZ else (0.8, 1.2, 0.85, 1.15)
        first, second, third, last = np.multiply(edges, [low_hz, low_hz, high_hz, high_hz])
        gain = _rising((hz - first) / (second - first)) * _rising((last - hz) / (last - third))
        count = frame_count(self, rate_hz)
        wave = np.fft.irfft(gain * _spectrum(hz, CHIRP_ZERO_S), rate_hz)[:count]
        times_s = (np.arange(count) + 0.5) / rate_hz
        wave *= _rising(times_s / _FADE_IN_S) * _rising(times_s[::-1] / _FADE_OUT_S)
        yield (wave / np.abs(wave).max()).astype(np.float32)[:, None]


@dataclass(frozen=True)
class _Train(Sound):
    band_hz: tuple[float, float]
    hz: float
    length_s: float

    @property
    def duration_s(self) -> float:
        return self.length_s

    def _name(self) -> str:
        return f"the train of {self.hz:g} chirps a second"

    def _level_reference(self) -> Sound:
        """Return whole periods of about two seconds, since all have the same level."""
        return _Train(self.band_hz, self.hz, round(2 * self.hz) / self.hz)

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        below_nyquist(self.band_hz[1], rate_hz, "a chirp's band edge")
        period = _period(self.band_hz, self.hz)
        slopes = np.diff(period, append=period[:1])
        for index in frame_indices(self, rate_hz):
            places = index * (self.hz * len(period) / rate_hz)
            whole = places.astype(np.int64)
            at = whole & (len(period) - 1)
            yield period[at] + (places - whole).astype(np.float32) * slopes[at]


@functools.lru_cache(maxsize=16)
def _period(band_hz: tuple[float, float], rate_hz: float) -> Samples:
    """Return one period of a train, so finely sampled that straight lines can join its points."""
    count = 2 ** int(np.ceil(np.log2(_TABLE_POINTS * band_hz[1] / rate_hz)))
    hz = rate_hz * np.arange(count // 2 + 1, dtype=float)
    inside = (hz >= band_hz[0]) & (hz <= band_hz[1])
    # Each period begins and ends in the quiet between two chirps.
    wave = np.fft.irfft(inside * _spectrum(hz, 0.8 / rate_hz))
    return (wave / np.abs(wave).max()).astype(np.float32)
