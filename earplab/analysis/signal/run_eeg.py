"""What the shipped analyses need of an `Eeg`, beyond what plugins are promised."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Self

import numpy as np

from earplab.analysis.signal.eeg import Array, Eeg


class RunEeg(Eeg):
    def for_plugin(self) -> Eeg:
        """A plain one, with values of its own to change."""
        return Eeg(self.values.copy(), *(getattr(self, it.name) for it in fields(Eeg)[1:]))

    @property
    def mains_hz(self) -> float:
        return self._mains_hz

    @property
    def run_s(self) -> tuple[float, float]:
        """The part of the run that was recorded."""
        length_s = self.values.shape[1] / self.rate_hz
        return max(0, self.events[0]["onset"]), min(length_s, self.events[-1]["onset"])

    def holds(self, onsets_s: Sequence[float] | Array, start_s: float, end_s: float) -> Array:
        """For each onset, whether the recording has all from `start_s` to `end_s` after it."""
        return self._holds(onsets_s, start_s, end_s)

    def window_starts_s(
        self, spans_s: Sequence[tuple[float, float]], length_s: float, hop_s: float
    ) -> Array:
        """Of the windows that fit into these spans, and are whole."""
        # Two markers that are 8 s apart by plan may be a frame closer in fact.
        counts = [int((end - start - length_s + 0.02) // hop_s) + 1 for start, end in spans_s]
        starts_s = [
            start + hop_s * n
            for (start, _), count in zip(spans_s, counts, strict=True)
            for n in range(count)
        ]
        return np.array(starts_s)[self.holds(starts_s, 0, length_s)]

    def thinned(self, least_hz: float) -> Self:
        """For a signal that has been low-passed far below `least_hz`."""
        step = max(1, int(self.rate_hz // least_hz))
        return replace(self, values=self.values[:, ::step], rate_hz=self.rate_hz / step)
