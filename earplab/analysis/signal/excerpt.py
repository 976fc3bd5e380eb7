"""One run's part of a stream, on an even grid of samples, with its markers placed on that grid."""

import functools
from dataclasses import dataclass

import numpy as np

from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.reading.clock_models import ClockModel, Timing, fit_clock
from earplab.analysis.reading.xdf import RecordedStream
from earplab.analysis.signal.eeg import Array
from earplab.analysis.signal.quality import channel_faults
from earplab.analysis.signal.runs import FoundRun

_MARGIN_S = 5.0
_HARMLESS_GAP_S = 0.02


@dataclass(frozen=True)
class Excerpt:
    stream: RecordedStream
    timing: Timing
    part: Array  # the indices of the stream's samples
    places: Array  # of those on the grid
    stamps_s: Array  # of those, by the clock model

    @property
    def rate_hz(self) -> float:
        return self.timing.rate_hz

    @property
    def lost_samples(self) -> int:
        return int(self.places[-1]) + 1 - len(self.places)

    @functools.cached_property
    def recorded(self) -> Array:
        """Channels by samples."""
        return np.ascontiguousarray(self.stream.values[self.part].T)

    def faults(self, channels: list[int]) -> dict[int, str]:
        return dict(zip(channels, channel_faults(self.recorded[channels].T), strict=True))

    def channel(self, index: int) -> Array:
        """With straight lines through what was lost."""
        values = self.recorded[index].astype(float)
        return (
            np.interp(np.arange(self.places[-1] + 1), self.places, values)
            if self.lost_samples
            else values
        )

    def gaps_s(self) -> list[tuple[float, float]]:
        before = np.flatnonzero(np.diff(self.places) - 1 > _HARMLESS_GAP_S * self.rate_hz)
        return [
            (self.places[at] / self.rate_hz, self.places[at + 1] / self.rate_hz) for at in before
        ]

    def onsets_s(self, times_s: Array) -> Array:
        """From the recording's clock to seconds since the first sample."""
        inside_s = np.clip(times_s, self.stamps_s[0], self.stamps_s[-1])
        return np.interp(inside_s, self.stamps_s, self.places) / self.rate_hz + times_s - inside_s


class Cutter:
    """Fits each stream's clock once, however many runs the file holds."""

    def __init__(self, streams: list[RecordedStream]) -> None:
        self._streams = streams
        self._timings: dict[tuple[int, ClockModel | None], Timing] = {}

    def stream_for(self, run: FoundRun) -> RecordedStream:
        first_s, last_s = run.markers[0].time_s, run.markers[-1].time_s
        if not self._streams:
            raise NoVerdict("the recording holds no EEG stream")
        counts = [
            np.count_nonzero((it.times_s >= first_s - 1) & (it.times_s <= last_s + 1)) / it.rate_hz
            for it in self._streams
        ]
        if max(counts) < 0.5:
            raise NoVerdict("no EEG was recorded during the run, or its clock is not the markers'")
        return next(
            it for it, count in zip(self._streams, counts, strict=True) if count > 0.8 * max(counts)
        )

    def cut(self, run: FoundRun, stream: RecordedStream, model: ClockModel | None) -> Excerpt:
        timing = self._timing(stream, model)
        even = self._timing(stream, "least-squares") if model == "raw" else timing
        stamps_s = np.maximum.accumulate(timing.times_s)
        ends_s = (run.markers[0].time_s - _MARGIN_S, run.markers[-1].time_s + _MARGIN_S)
        part = slice(*np.searchsorted(stamps_s, ends_s))
        # Some amplifiers send NaN in place of what they have lost.
        kept = part.start + np.flatnonzero(np.isnan(stream.values[part]).mean(1) < 0.5)
        if len(kept) < 2:
            raise NoVerdict("the EEG holds no numbers, or its time stamps are out of order")
        steps = np.maximum(1, np.round(np.diff(even.times_s[kept]) * even.rate_hz))
        return Excerpt(stream, timing, kept, np.append(0, np.cumsum(steps)), stamps_s[kept])

    def _timing(self, stream: RecordedStream, model: ClockModel | None) -> Timing:
        if (id(stream), model) not in self._timings:
            self._timings[id(stream), model] = fit_clock(stream, model)
        return self._timings[id(stream), model]
