"""Defines `Sound`, and the ways to derive one sound from another."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from earplab.errors import BadInput

Samples = NDArray[np.float32]  # frames by channels
CHUNK_FRAMES = 16384
_KEEP_IN_MEMORY_S = 2.0
_HILBERT_REACH_S = 0.025  # enough for frequencies from 60 Hz
_EDGE_CYCLES = 0.025


class Sound(ABC):
    """A sound is a waveform of known length, with no fixed sample rate or level.

    It is computed piece by piece when it plays, so an hour takes no more memory than a second.
    `Block.play` gives it a level and a place.
    """

    # Subclasses are frozen dataclasses: equal sounds share cached samples and measurements.

    @property
    @abstractmethod
    def duration_s(self) -> float:
        """Return the length in seconds."""

    @property
    def channels(self) -> int:
        """Return the number of channels."""
        return 1

    @abstractmethod
    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        """Yield consecutive chunks of any size. `Reader` pads or cuts them to the exact length."""

    def _level_reference(self) -> Sound:
        """Return the sound whose mean square is used when this sound's level is set."""
        return self

    def _is_users_file(self) -> bool:
        """Return whether this comes from a user's file, whose level excludes any silence."""
        return False

    def _name(self) -> str:
        """Return the name of this sound for messages."""
        return "a sound"

    def samples(self, rate_hz: int) -> Samples:
        """Return the whole waveform, with the shape (frames, channels)."""
        return Reader(self, rate_hz).read(frame_count(self, rate_hz))

    def ramped(self, ms: float) -> Sound:
        """Add a raised-cosine rise and fall of `ms` each. Levels refer to the steady part."""
        if not 0 <= 2 * ms <= self.duration_s * 1000 + 1e-9:
            raise BadInput(
                f"two ramps of {ms:g} ms do not fit a sound of {self.duration_s * 1000:g} ms"
            )
        return _Ramped(self, ms / 1000) if ms else self

    def modulated(self, hz: float, depth: float = 1.0, *, duty: float | None = None) -> Sound:
        """Return the sound multiplied by `1 + depth * sin(2 pi hz t)`.

        With `duty`, the envelope is rectangular: `1 + depth` for that share of each cycle, and
        `1 - depth` for the rest. Each edge takes 2.5% of a cycle.
        """
        if duty is not None and not 0.05 <= duty <= 0.95:
            raise BadInput(f"a duty cycle is between 0.05 and 0.95, not {duty:g}")
        if not 0 <= depth <= 1:
            raise BadInput(f"a modulation depth is between 0 and 1, not {depth:g}")
        return _Modulated(self, positive(hz, "a modulation frequency"), depth, duty)

    def inverted(self) -> Sound:
        """Return the sound with the opposite polarity."""
        return _Inverted(self)

    def alternating(self, every_s: float, first_s: float, *, turn_ms: float = 4) -> Sound:
        """Return the sound with its polarity inverted at `first_s`, and then every `every_s`.

        Each inversion turns the phase over `turn_ms`, and leaves the envelope as it is. A short
        one is heard as a click, unless the sound is silent at that moment.
        """
        every_s = positive(every_s, "the time between inversions")
        turn_s = positive(turn_ms, "the length of an inversion") / 1000
        return _Alternating(self, every_s, first_s, min(turn_s, every_s))

    def excerpt(self, start_s: float, end_s: float) -> Sound:
        """Return the part between two times. Beyond its end, the sound repeats."""
        if not 0 <= start_s < end_s < math.inf:
            raise BadInput(f"{self._name()} has no part from {start_s:g} s to {end_s:g} s")
        return _Excerpt(self, start_s, end_s)

    def measured_over(self, spans_s: Iterable[tuple[float, float]]) -> Sound:
        """Return the same waveform, with its level measured only over these (start, end) spans."""
        spans = tuple(sorted((float(start), float(end)) for start, end in spans_s))
        if not spans:
            raise BadInput(f"{self._name()}: no span was given to measure its level over")
        return _MeasuredOver(self, spans)


def positive(value: float, what: str) -> float:
    if not 0 < value < math.inf:
        raise BadInput(f"{what} must be above 0 and finite, not {value:g}")
    return float(value)


def below_nyquist(hz: float, rate_hz: int, what: str) -> None:
    if hz >= rate_hz / 2:
        raise BadInput(
            f"{what} of {hz:g} Hz is not below {rate_hz / 2:g} Hz, "
            f"the Nyquist frequency at {rate_hz} samples a second"
        )


def frame_count(sound: Sound, rate_hz: int) -> int:
    return max(1, round(sound.duration_s * rate_hz))


def frame_indices(sound: Sound, rate_hz: int) -> Iterator[NDArray[np.int64]]:
    """Yield the sound's frame indices, as one column vector for each chunk."""
    total = frame_count(sound, rate_hz)
    for start in range(0, total, CHUNK_FRAMES):
        yield np.arange(start, min(start + CHUNK_FRAMES, total))[:, None]


@lru_cache(maxsize=64)
def _whole(sound: Sound, rate_hz: int) -> tuple[Samples, ...]:
    return tuple(sound._generate(rate_hz))


class Reader:
    """Reads a sound from its start, in chunks of any size."""

    def __init__(self, sound: Sound, rate_hz: int) -> None:
        short = sound.duration_s <= _KEEP_IN_MEMORY_S
        self._pieces = iter(_whole(sound, rate_hz)) if short else sound._generate(rate_hz)
        self._rest: Samples = np.zeros((0, sound.channels), np.float32)
        self.remaining = frame_count(sound, rate_hz)

    def read(self, frames: int) -> Samples:
        """Return the next `frames` frames, or as many as are left."""
        out = np.zeros((min(frames, self.remaining), self._rest.shape[1]), np.float32)
        filled = 0
        while filled < len(out):
            if not len(self._rest):
                piece = next(self._pieces, None)
                if piece is None:
                    break
                self._rest = piece
            taken = self._rest[: len(out) - filled]
            out[filled : filled + len(taken)] = taken
            self._rest = self._rest[len(taken) :]
            filled += len(taken)
        self.remaining -= len(out)
        return out

    def pieces(self, frames: int | None = None) -> Iterator[Samples]:
        """Yield the next `frames` frames, or all that are left, in chunks."""
        stop_at = 0 if frames is None else max(0, self.remaining - frames)
        while self.remaining > stop_at:
            yield self.read(min(CHUNK_FRAMES, self.remaining - stop_at))

    def skip(self, frames: int) -> None:
        for _ in self.pieces(frames):
            pass


@dataclass(frozen=True)
class Derived(Sound):
    """A derived sound is made from another, by default with the same length and channels."""

    source: Sound

    @property
    def duration_s(self) -> float:
        return self.source.duration_s

    @property
    def channels(self) -> int:
        return self.source.channels

    def _name(self) -> str:
        return self.source._name()

    def _is_users_file(self) -> bool:
        return self.source._is_users_file()

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        return Reader(self.source, rate_hz).pieces()

    def _indexed(self, rate_hz: int) -> Iterator[tuple[NDArray[np.int64], Samples]]:
        pieces = Reader(self.source, rate_hz).pieces()
        return zip(frame_indices(self.source, rate_hz), pieces, strict=True)


@dataclass(frozen=True)
class _Ramped(Derived):
    ramp_s: float

    def _level_reference(self) -> Sound:
        return self.source._level_reference()

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        last, ramp = frame_count(self, rate_hz) - 1, self.ramp_s * rate_hz
        for index, piece in self._indexed(rate_hz):
            # Half a frame in, so that the onset is the first sample that is not zero.
            rise = np.minimum(np.minimum(index, last - index) + 0.5, ramp) / ramp
            if rise.min() < 1:
                piece *= np.sin(np.pi / 2 * rise) ** 2
            yield piece


@dataclass(frozen=True)
class _Modulated(Derived):
    hz: float
    depth: float
    duty: float | None = None

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        below_nyquist(self.hz, rate_hz, "a modulation")
        for index, piece in self._indexed(rate_hz):
            if self.duty is None:
                piece *= 1 + self.depth * np.sin(2 * np.pi * self.hz / rate_hz * index)
            else:
                phase = self.hz / rate_hz * index % 1
                inside = np.minimum(phase, self.duty + _EDGE_CYCLES - phase) / _EDGE_CYCLES
                piece *= 1 - self.depth * np.cos(np.pi * np.clip(inside, 0, 1))
            yield piece


@dataclass(frozen=True)
class _Inverted(Derived):
    def _level_reference(self) -> Sound:
        return self.source._level_reference()

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        return (-piece for piece in super()._generate(rate_hz))


@dataclass(frozen=True)
class _Alternating(Derived):
    every_s: float
    first_s: float
    turn_s: float

    def _level_reference(self) -> Sound:
        return self.source._level_reference()

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        """Yield x cos φ − H(x) sin φ, where φ rises by π in each turn and H is Hilbert's transform.

        That has the envelope of x. Fading through zero would cut a notch into it.
        """
        reach = round(_HILBERT_REACH_S * rate_hz)
        reader = Reader(self.source, rate_hz)
        held = np.zeros((reach, self.channels), np.float32)  # from `reach` before the chunk
        for index in frame_indices(self, rate_hz):
            wanted = len(index) + 2 * reach
            held = np.concatenate([held, reader.read(wanted - len(held))])
            held = np.pad(held, ((0, wanted - len(held)), (0, 0)))
            since_s = index / rate_hz - self.first_s + self.turn_s / 2
            turns, into_s = np.divmod(np.maximum(since_s, 0), self.every_s)
            is_turning = (into_s > 0) & (into_s < self.turn_s)
            piece = held[reach : reach + len(index)] * (-1) ** (turns + (into_s >= self.turn_s))
            if len(at := np.flatnonzero(is_turning)):
                shifted = _hilbert(held[at[0] : at[-1] + 1 + 2 * reach], reach)[at - at[0]]
                angles = np.pi * np.sin(np.pi / 2 * into_s[at] / self.turn_s) ** 2
                shifted *= (-1) ** turns[at]
                piece[at] = piece[at] * np.cos(angles) - shifted * np.sin(angles)
            yield piece.astype(np.float32)
            held = held[len(index) :]


def _hilbert(samples: Samples, reach: int) -> NDArray[np.float64]:
    """Shift all frequencies by a quarter of a cycle, for all but `reach` frames at each end."""
    lags = np.arange(-reach, reach + 1)
    taps = np.blackman(len(lags)) * (lags % 2) * 2 / (np.pi * np.where(lags, lags, 1))
    size = 1 << len(samples).bit_length()
    spectrum = np.fft.rfft(samples, size, axis=0) * np.fft.rfft(taps, size)[:, None]
    return np.fft.irfft(spectrum, size, axis=0)[2 * reach : len(samples)]


@dataclass(frozen=True)
class _Excerpt(Derived):
    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        reader = Reader(self.source, rate_hz)
        reader.skip(round(self.start_s * rate_hz) % reader.remaining)
        wanted = frame_count(self, rate_hz)
        while wanted:
            available = min(wanted, reader.remaining)
            yield from reader.pieces(available)
            wanted -= available
            reader = Reader(self.source, rate_hz)


@dataclass(frozen=True)
class _MeasuredOver(Derived):
    spans_s: tuple[tuple[float, float], ...]

    def _level_reference(self) -> Sound:
        return _Spans(self.source, self.spans_s)


@dataclass(frozen=True)
class _Spans(Derived):
    spans_s: tuple[tuple[float, float], ...]

    @property
    def duration_s(self) -> float:
        return sum(end - start for start, end in self.spans_s)

    def _is_users_file(self) -> bool:
        return False  # the paradigm has chosen the spans to measure

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        reader, position = Reader(self.source, rate_hz), 0
        for start_s, end_s in self.spans_s:
            start = max(position, round(start_s * rate_hz))
            reader.skip(start - position)
            position = max(start, round(end_s * rate_hz))
            yield from reader.pieces(position - start)


@dataclass(frozen=True)
class Mono(Derived):
    """Averages the source's channels."""

    @property
    def channels(self) -> int:
        return 1

    def _level_reference(self) -> Sound:
        return Mono(self.source._level_reference())

    def _generate(self, rate_hz: int) -> Iterator[Samples]:
        weights = np.full((self.source.channels, 1), 1 / self.source.channels, np.float32)
        return (piece @ weights for piece in super()._generate(rate_hz))
