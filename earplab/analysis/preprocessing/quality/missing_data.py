"""How much data a run is missing, and why, in numbers and in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.quality.bad_segments import Cause
from earplab.analysis.preprocessing.segment import Segment
from earplab.analysis.preprocessing.spans import covered, lengths, mask_of, merged, spans_of
from earplab.analysis.timing.dejitter import LOSS_OR_DELAY

_MOST_NAMED = 6
_NOTABLE_UNCERTAINTY_S = 0.005
_EDGE_S = 0.05  # a file may begin with its start marker, or end with its end marker


@dataclass(frozen=True)
class MissingData:
    segment: Segment
    names: Sequence[str]
    electrodes: Sequence[int]  # those that hold a signal at all
    run_s: tuple[float, float]

    @property
    def length_s(self) -> float:
        return self.run_s[1] - self.run_s[0]

    @property
    def uncovered_s(self) -> float:
        """Return the run's time before the first sample and after the last."""
        ends_s = np.clip(self.run_s, 0, self.segment.count / self.segment.rate_hz)
        uncovered_s = self.length_s - float(np.ptp(ends_s))
        return uncovered_s * (uncovered_s > _EDGE_S)

    def blackouts(self) -> Array:
        """Return the spans of the run in which no electrode has a signal."""
        dark = np.ones(self.segment.count, bool)
        for index in self.electrodes:
            dark &= mask_of(self.segment.bad_segments.spans(index), len(dark))
            if not dark.any():
                break
        return self._within(spans_of(dark))

    def lost(self) -> Array:
        return self._within(self.segment.lost)

    def missing_s(self, index: int) -> float:
        spans = self.segment.bad_segments.spans(index)
        return float(covered(spans, *self._places())) / self.segment.rate_hz + self.uncovered_s

    def causes(self) -> list[str]:
        """Return a clause for each kind of fault, such as `all channels are frozen for 58.0 s`."""
        segment, clauses = self.segment, []
        if self.uncovered_s:
            held_s = self.length_s - self.uncovered_s
            clauses.append(f"the EEG holds only {held_s:.0f} s of the run's {self.length_s:.0f} s")
        if lost := int(lengths(self.lost()).sum()):
            gaps = len(self.lost())
            share = lost / segment.rate_hz / max(self.length_s, 1e-3)
            clauses.append(
                f"{lost} samples ({share:.1%}, {lost / segment.rate_hz:.1f} s) were lost in "
                + (f"{gaps} gaps" if gaps > 1 else "a gap")
            )
        by_cause: dict[Cause, dict[str, float]] = {}
        for index in self.electrodes:
            for cause, count in segment.bad_segments.amounts(index, *self._places()).items():
                by_cause.setdefault(cause, {})[self.names[index]] = count / segment.rate_hz
        by_cause.pop("lost", None)
        for cause, by_channel_s in by_cause.items():
            who = ", ".join(list(by_channel_s)[:_MOST_NAMED]) + (
                " and others" if len(by_channel_s) > _MOST_NAMED else ""
            )
            who = "all channels" if len(by_channel_s) == len(self.electrodes) > 1 else who
            most_s = max(by_channel_s.values())
            time = f"{most_s:.1f} s" if most_s >= 0.1 else f"{1000 * most_s:.3g} ms"
            up_to = "up to " if min(by_channel_s.values()) < 0.9 * most_s else ""
            clauses.append(
                f"{who} {'are' if len(by_channel_s) > 1 else 'is'} {cause} for {up_to}{time}"
            )
        return clauses

    def uncertainty_clause(self) -> str:
        """Return a clause on the time in which sample times are uncertain, if there is any."""
        uncertain_spans_s = self.segment.uncertain_spans_s()
        uncertain_spans_s = uncertain_spans_s[
            uncertain_spans_s[:, 2:].max(1, initial=0) > _NOTABLE_UNCERTAINTY_S
        ]
        if (uncertain_s := float(covered(merged(uncertain_spans_s[:, :2]), *self.run_s))) < 1:
            return ""
        return (
            f"for {uncertain_s:.0f} s the timestamps cannot tell lost samples from a backlog, so "
            f"times may be up to {1000 * uncertain_spans_s[:, 2].max():.0f} ms off"
        )

    def sentences(self) -> list[str]:
        sentences = []
        if causes := self.causes():
            sentences.append(f"Missing data, which is left out: {'; '.join(causes)}.")
        if uncertainty_clause := self.uncertainty_clause():
            sentences.append(
                f"{uncertainty_clause.capitalize()}. What depends on them is left out."
            )
        if LOSS_OR_DELAY in dict(self.segment.alternatives()):
            sentences.append(
                "The timestamps alone cannot tell that loss from a lasting delay, so each "
                "response was tried both ways."
            )
        return sentences

    def _within(self, spans: Array) -> Array:
        spans = np.clip(spans, *self._places())
        return spans[lengths(spans) > 0]

    def _places(self) -> tuple[int, int]:
        first, end = np.clip(np.array(self.run_s) * self.segment.rate_hz, 0, self.segment.count)
        return round(first), round(end)
