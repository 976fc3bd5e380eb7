"""Finds each sample's index, from the amplifier's counter and from the timestamps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.streams import RecordedStream
from earplab.analysis.timing.fit_quality import (
    HARMLESS_S,
    FitQuality,
    SampleIndices,
    ends_off_the_line,
    fit_quality,
    uncertain_spans_of,
)
from earplab.analysis.timing.lost_samples import (
    BREAK_S,
    LostSamples,
    UncertainSpan,
    find_lost_samples,
)
from earplab.analysis.timing.lower_envelope import envelope, likely_periods_s
from earplab.analysis.timing.sample_counters import SampleCounter, counted
from earplab.analysis.timing.timestamps import Timestamps

# These limits are ours. Tests check them on real wireless recordings and on planted faults.
_SHORTEST_JUDGED_S = 1.0
_NOMINAL_WITHIN = 0.002
_MANY_LOST, _MOST_LOST = 0.01, 0.45
_LONGEST_PACKET_S, _ROUGH_LINK_S = 0.3, 0.08
_LONGEST_GAP_S = 1e7


def sample_indices(stream: RecordedStream, timestamps: Timestamps, part: slice) -> SampleIndices:
    """Return the indices of the samples in `part`, whose `timestamps` are given."""
    timestamps_s, rough_s = timestamps.times_s, timestamps.period_s
    count = counted(stream, part, timestamps_s, rough_s)
    steps = count.steps.copy() if count else np.ones(len(timestamps_s) - 1, np.int64)
    for first, end in timestamps.repeats:
        steps[first - 1] = 1 - (end - first)
    index = np.append(0, np.cumsum(steps))
    if len(index) < 12 or len(index) * rough_s < _SHORTEST_JUDGED_S:
        return SampleIndices(index, rough_s)
    first = part.indices(len(stream.times_s))[0]
    restarts = tuple(at - first for at in stream.restarts if 0 < at - first < len(index))
    clock_steps = tuple(at for at, _ in timestamps.steps if at)
    return _Search(index, timestamps_s, count, restarts, clock_steps, stream.rate_hz).best(rough_s)


class _Search:
    """Searches for the sample period.

    A slower rate and lost packets both give fewer samples, but their lower envelopes differ.
    """

    def __init__(
        self,
        index: Array,
        timestamps_s: Array,
        count: SampleCounter | None,
        restarts: tuple[int, ...],
        clock_steps: tuple[int, ...],
        nominal_hz: float,
    ) -> None:
        self._index = index
        self._count = count
        self._restarts = restarts
        self._clock_steps = clock_steps
        self._since_s, self._nominal_hz = timestamps_s - timestamps_s[0], nominal_hz

    def best(self, rough_s: float) -> SampleIndices:
        tried: list[FitQuality] = []
        guesses_s = [1 / self._nominal_hz, rough_s] if self._nominal_hz else [rough_s]
        for period_s in self._periods_s(guesses_s):
            if fit := self._fit(period_s):
                is_likely = self._is_nominal(fit) or not (self._nominal_hz or fit.indices.lost)
                if fit.explained > 0.97 and is_likely and not fit.indices.unproven:
                    return self._with_uncertain_spans(fit)
                tried.append(fit)
        if not tried:
            uncertain_span = UncertainSpan(0, len(self._index), BREAK_S, math.inf)
            return SampleIndices(self._index, rough_s, uncertain_spans=(uncertain_span,))

        def merit(fit: FitQuality) -> float:
            guesses, lost = len(fit.indices.unproven), fit.indices.lost
            is_expected = self._is_nominal(fit) and guesses <= 5
            unlikely = 0.02 * math.log2(1 + guesses) + lost / (lost + len(self._index))
            return fit.explained + 0.1 * is_expected - unlikely

        most = max(map(merit, tried))
        close = [fit for fit in tried if merit(fit) >= most - 0.02]
        best = min(close, key=lambda fit: round(fit.indices.lost / 20))
        if not self._is_nominal(best) and best.indices.lost > _MANY_LOST * len(self._index):
            # A link that delivers at fixed intervals looks like a faster rate with many losses.
            fewer = [fit for fit in tried if 2 * _gaps(fit) < _gaps(best)]
            on_a_line = [fit for fit in fewer if ends_off_the_line(fit) is not None]
            near_one = [fit for fit in fewer if np.quantile(fit.minima_s, 0.9) < _ROUGH_LINK_S]
            if near_one and not on_a_line:
                whole = UncertainSpan(0, len(self._index), _ROUGH_LINK_S, math.inf)
                return replace(min(near_one, key=_gaps).indices, uncertain_spans=(whole,))
            best = min(on_a_line, key=_gaps, default=best)
        as_losses = [fit for fit in tried if self._is_nominal(fit) and fit.indices.packet_s]
        if not self._is_nominal(best) and any(fit.explained > 0.6 for fit in as_losses):
            uncertain_span = UncertainSpan(
                0, len(self._index), as_losses[0].indices.packet_s or 0, math.inf
            )
            return replace(best.indices, uncertain_spans=(uncertain_span,))
        return self._with_uncertain_spans(best)

    def _is_nominal(self, fit: FitQuality) -> bool:
        return abs(fit.indices.period_s * self._nominal_hz - 1) < _NOMINAL_WITHIN

    def _fit(self, period_s: float) -> FitQuality | None:
        """Fit losses and period in turn, since each improves the other."""
        fit = None
        for _ in range(2):
            if not (indices := self._with_period(period_s)):
                break
            again = fit_quality(indices, self._since_s)
            fit = again if not fit or again.explained >= fit.explained - 0.01 else fit
            moved = abs(again.indices.period_s / period_s - 1) * len(self._index) > 0.5
            if not (moved and indices.lost and again.explained > 0.4):
                break
            period_s = again.indices.period_s
        return fit

    def _with_uncertain_spans(self, fit: FitQuality) -> SampleIndices:
        uncertain_spans = uncertain_spans_of(fit, self._count is not None, self._is_nominal(fit))
        return replace(
            fit.indices, uncertain_spans=(*fit.indices.uncertain_spans, *uncertain_spans)
        )

    def _periods_s(self, guesses_s: list[float]) -> Iterator[float]:
        index = self._index.astype(float)
        straight_s = envelope(index, self._since_s, guesses_s[-1])[1]
        # After a break the line would be far off, and the search for lost samples slow.
        if straight_s > 0 and abs(straight_s / guesses_s[-1] - 1) < 0.05:
            yield straight_s
        usual_s = float(np.median(np.diff(self._since_s[:20_000])))
        guesses_s = [*guesses_s, usual_s] if usual_s > guesses_s[-1] / 2 else guesses_s
        distinct_s = [
            guess_s
            for n, guess_s in enumerate(guesses_s)
            if all(abs(guess_s / other - 1) > 0.001 for other in guesses_s[:n])
        ]
        yield from likely_periods_s(index, self._since_s, distinct_s)

    def _with_period(self, period_s: float) -> SampleIndices | None:
        residuals_s = self._since_s - period_s * self._index
        trims = [(at, _trim_s(residuals_s, at, period_s)) for at in self._clock_steps]
        for at, by_s in trims:
            residuals_s[at:] -= by_s
        rises_s = np.diff(np.minimum.accumulate(residuals_s[::-1])[::-1])
        lost_s = rises_s[rises_s < BREAK_S].sum()
        if lost_s > _MOST_LOST * (lost_s + period_s * len(residuals_s)):
            return None
        found = find_lost_samples(residuals_s, period_s, self._restarts)
        if self._is_each_packet(found, period_s):
            return None
        return replace(self._placed(found, period_s), trims=tuple(trims), packet_s=found.packet_s)

    def _is_each_packet(self, found: LostSamples, period_s: float) -> bool:
        """Return whether a gap follows every packet.

        A wrong rate does that, since a packet's timestamps are dated back with it.
        """
        if len(found.steps) < 10:
            return False
        low, usual, high = np.quantile(np.diff([step.at for step in found.steps]), [0.2, 0.5, 0.8])
        return bool(usual * period_s < _LONGEST_PACKET_S and high - low <= 0.25 * usual)

    def _placed(self, found: LostSamples, period_s: float) -> SampleIndices:
        lost = np.zeros(len(self._index), np.int64)
        breaks, unproven, delays, unplaced, phase_breaks = [], [], [], [], []
        turn = self._count.wraps_after if self._count else 1
        uncertain_spans = [
            replace(span, slip_s=0) if span.offset_s < (turn - 1) * period_s else span
            for span in found.uncertain_spans
        ]
        for step in found.steps:
            turns = round(step.count / turn)
            is_turns = turns > 0 and abs(step.count - turns * turn) < 0.1 * turn
            if step.rise_s > BREAK_S or self._is_restart(step.at, step.unsure_until):
                breaks.append(step.at)
            elif self._count and not (is_turns or step.is_proven):
                delays.append((step.at, step.rise_s))
                continue
            is_counted = self._count is not None and is_turns
            lost[step.at] = (
                turns * turn if is_counted else min(step.count, _LONGEST_GAP_S / period_s)
            )
            if not (step.is_proven or is_counted):
                unproven.append((step.at, step.count))
            if not is_counted and (not step.is_proven or step.at in breaks[-1:]):
                phase_breaks.append(step.at)
            if step.unsure_until > step.at and step.rise_s > 2 * HARMLESS_S:
                unplaced.append((step.at, step.unsure_until))
            elif step.unsure_until > step.at:
                uncertain_spans.append(
                    UncertainSpan(step.at, step.unsure_until, step.rise_s, step.rise_s)
                )
            if step.error_s > period_s / 2 and not is_counted:
                uncertain_spans.append(
                    UncertainSpan(step.at, step.at + 1, step.error_s, step.error_s)
                )
        return SampleIndices(
            self._index + np.cumsum(lost),
            period_s,
            *map(tuple, (breaks, unproven, delays, unplaced, uncertain_spans, phase_breaks)),  # type: ignore[arg-type]
        )

    def _is_restart(self, first: int, last: int) -> bool:
        return any(first - 2 <= at <= last + 2 for at in self._restarts)


def _gaps(fit: FitQuality) -> int:
    return int(np.count_nonzero(np.diff(fit.indices.places) > 1))


def _trim_s(residuals_s: Array, at: int, period_s: float) -> float:
    """Return what is left of a repaired clock step. A loss just before it must not count."""
    reaches = [math.ceil(seconds / period_s) for seconds in (1, 0.3, 0.11)]
    rises_s = [
        residuals_s[at:][:reach].min() - residuals_s[max(0, at - reach) : at].min()
        for reach in reaches
    ]
    return float(next(rise_s for rise_s in rises_s if rise_s < min(rises_s) + 2 * HARMLESS_S))
