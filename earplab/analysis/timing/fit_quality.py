"""How well a set of sample indices explains the timestamps, and which spans stay uncertain."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.timing.lost_samples import UncertainSpan
from earplab.analysis.timing.lower_envelope import envelope, lowest_in_each

# These limits are ours. Tests check them on real wireless recordings and on planted faults.
HARMLESS_S = 0.005
_BIN_S = 0.5
_BENT_S = 0.01
_ROUGH_S = 0.004
_NEARBY_BINS = 12
_FEW_GUESSES, _MOST_GUESSES = 5, 50
_LONG_BIN_S, _FEWEST_LONG_BINS, _ON_THE_LINE = 5.0, 6, 0.8


@dataclass(frozen=True)
class SampleIndices:
    places: Array
    period_s: float
    breaks: tuple[int, ...] = ()  # the first sample after each long gap or restart
    unproven: tuple[tuple[int, int], ...] = ()  # where samples may be lost, and how many
    delays: tuple[tuple[int, float], ...] = ()  # lasting ones, where the counter shows no loss
    unplaced: tuple[tuple[int, int], ...] = ()
    uncertain_spans: tuple[UncertainSpan, ...] = ()
    phase_breaks: tuple[int, ...] = ()
    trims: tuple[tuple[int, float], ...] = ()  # what is left of each repaired clock step
    packet_s: float | None = None  # if packets are lost

    @property
    def lost(self) -> int:
        return int(self.places[-1]) + 1 - len(self.places)

    def even(self, timestamps_s: Array) -> Array:
        """Return the timestamps without their lasting delays."""
        if not (shifts := self.delays + self.trims):
            return timestamps_s
        shifts_s = np.zeros(len(timestamps_s))
        np.add.at(shifts_s, [at for at, _ in shifts], [by_s for _, by_s in shifts])
        return timestamps_s - np.cumsum(shifts_s)

    def is_sure(self) -> Array:
        sure = np.ones(len(self.places), bool)
        for first, end in (
            *self.unplaced,
            *((span.first, span.end) for span in self.uncertain_spans),
        ):
            sure[first:end] = False
        return sure


@dataclass(frozen=True)
class FitQuality:
    indices: SampleIndices  # with the period of the line under its timestamps
    size: int  # of a bin
    minima_s: Array  # of each bin, above that line
    visible: Array  # whether the bin's minimum is on the line
    roughness_s: float  # the median change from one bin's minimum to the next
    sure: Array  # whether nothing else is uncertain in the bin

    @property
    def explained(self) -> float:
        return float(np.mean(self.visible & self.sure))


def fit_quality(indices: SampleIndices, timestamps_s: Array) -> FitQuality:
    places, period_s = indices.places.astype(float), indices.period_s
    even_s, sure, above_s = indices.even(timestamps_s), indices.is_sure(), np.empty(len(places))
    stretches = list(itertools.pairwise([0, *indices.breaks, len(places)]))
    for first, end in sorted(stretches, key=lambda ends: ends[1] - ends[0]):
        used = sure[first:end] if 2 < sure[first:end].sum() < end - first else slice(None)
        start_s, period_s = envelope(places[first:end][used], even_s[first:end][used], period_s)
        above_s[first:end] = even_s[first:end] - start_s - period_s * places[first:end]
    # A bin must hold the end of a packet, and some programs send only one a second.
    rises = np.flatnonzero(np.diff(above_s[:100_000]) > _BIN_S / 2)
    packet = float(np.median(np.diff(rises))) if len(rises) > 5 else 0
    is_packet = packet * len(rises) > 0.8 * len(above_s[:100_000]) and packet * period_s < 3
    size = max(1, min(round(max(_BIN_S / period_s, 2 * packet * is_packet)), len(places) // 4))
    at = lowest_in_each(above_s, size)
    minima_s = above_s[at]
    roughness_s = float(np.median(np.abs(np.diff(minima_s))))
    near_s = np.clip(6 * roughness_s + period_s / 2, 0.003, _BENT_S)
    indices = replace(indices, period_s=period_s)
    return FitQuality(indices, size, minima_s, minima_s <= near_s, roughness_s, sure[at])


def uncertain_spans_of(fit: FitQuality, is_counted: bool, is_nominal: bool) -> list[UncertainSpan]:
    """Return the spans whose times are uncertain.

    A backlog is not one of them, if the timestamps return to the lower envelope on both sides.
    """
    indices, count = fit.indices, len(fit.indices.places)
    height_s = float(np.quantile(fit.minima_s, 0.9))
    if bent_s := _bent_s(fit):
        return [UncertainSpan(0, count, bent_s, 0 if is_counted else bent_s)]
    if is_counted:
        return []
    guesses, lost = len(indices.unproven), indices.lost
    if guesses > _MOST_GUESSES or (fit.roughness_s > _ROUGH_S and fit.explained < 0.6):
        is_lost = True
    elif is_nominal:
        is_lost = guesses > _FEW_GUESSES and fit.explained < 0.9
    else:  # samples that go missing one by one look much like a slower rate
        is_lost = guesses > 3 or fit.explained < (0.9 if lost else 0.7)
    if is_lost and (ends := ends_off_the_line(fit)) is not None:
        return ends
    if is_lost:
        return [UncertainSpan(0, count, max(height_s, 2 * _BENT_S), math.inf)]
    return _losses_in_a_backlog(fit)


def ends_off_the_line(fit: FitQuality) -> list[UncertainSpan] | None:
    """Judge a link that delays nearly every packet, as a phone's does, over longer bins.

    A loss would lift all that follows it. So nothing is lost between two bins that touch the line,
    and only the ends can be uncertain. Return None if too few bins touch it.
    """
    count = len(fit.indices.places)
    bins = max(_FEWEST_LONG_BINS, int(count * fit.indices.period_s / _LONG_BIN_S))
    if len(fit.minima_s) < 4 * bins or len(fit.indices.unproven) > _FEW_GUESSES:
        return None
    parts = np.array_split(np.arange(len(fit.minima_s)), bins)
    minima_s = np.array([fit.minima_s[part].min() for part in parts])
    touching = np.flatnonzero(minima_s <= _BENT_S)
    if len(touching) < _ON_THE_LINE * bins:
        return None
    height_s, spans = float(minima_s.max()), []
    if touching[0] > 0:
        spans.append(UncertainSpan(0, int(parts[touching[0]][0]) * fit.size, height_s, height_s))
    if touching[-1] < bins - 1:
        spans.append(
            UncertainSpan(int(parts[touching[-1]][-1]) * fit.size, count, height_s, height_s)
        )
    return spans


def _bent_s(fit: FitQuality) -> float:
    """Return how far the lower envelope bends smoothly at the start, or zero.

    A backlog there is uneven. A smooth bend comes from a clock, whose times may be the true ones.
    """
    if len(fit.minima_s) < 40:
        return 0.0
    head_s = fit.minima_s[:12].reshape(4, 3).min(1)
    is_smooth = np.abs(np.diff(head_s, 2)).max() < HARMLESS_S and head_s.min() > HARMLESS_S / 2
    by_chance_s = _BENT_S + 3 * fit.roughness_s  # on a link that delays each packet differently
    return float(head_s.max()) if is_smooth and head_s.max() > by_chance_s else 0.0


def _losses_in_a_backlog(fit: FitQuality) -> list[UncertainSpan]:
    """Return the spans in which a backlog hides when samples were lost, and how many."""
    indices, bins = fit.indices, len(fit.minima_s)
    gaps = np.diff(indices.places) - 1
    at = np.setdiff1d(np.flatnonzero(gaps > 0), np.array(indices.breaks, int) - 1)
    lost_s = indices.period_s * np.bincount(np.minimum(at // fit.size, bins - 1), gaps[at], bins)
    hidden = np.convolve(~fit.visible, np.ones(_NEARBY_BINS) / _NEARBY_BINS, "full")
    in_backlog = hidden[_NEARBY_BINS // 2 :][:bins] > 0.2
    uncertain_spans = []
    for first, end in np.flatnonzero(np.diff(in_backlog, prepend=False, append=False)).reshape(
        -1, 2
    ):
        total_s = float(lost_s[first:end].sum())
        if total_s > HARMLESS_S:
            last = len(indices.places) if end == bins else end * fit.size
            uncertain_spans.append(UncertainSpan(first * fit.size, last, total_s, total_s))
    return uncertain_spans
