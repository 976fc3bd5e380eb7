"""Finding a run's markers among another clock's triggers."""

from dataclasses import dataclass

import numpy as np

from earplab.analysis.arrays import Array

LEAST_MATCHED = 0.8
_MOST_DRIFT = 1e-3
_WITHIN_S = 0.012  # a serial trigger may wait for the USB
_ANCHORS, _NEIGHBOURS = 5, 12
_FEWEST_IN_PART = 20
_SHORTEST_FOR_DRIFT_S = 10
# Rounding to samples alone makes steps of one sample, and a smaller step than 4 ms costs little.
_LEAST_STEP_S, _LEAST_STEP_SAMPLES, _LEAST_STEP_T = 0.004, 1.5, 6
_PIECE = 8  # triggers


@dataclass(frozen=True)
class Triggers:
    """Triggers in order of time.

    Two match only if they have the same kind, which is a whole number.
    """

    times_s: Array
    kinds: Array


@dataclass(frozen=True)
class Match:
    """An alignment, in which the run's onset `t` is at `start_s + pace * t` in the file."""

    start_s: float
    pace: float
    matched: int
    expected: int
    scatter_s: float
    span_s: tuple[float, float]  # in the file
    is_sure_beyond: tuple[bool, bool]  # whether the run's first and last triggers both fit

    def unconfirmed_s(self, length_s: float) -> list[tuple[float, float]]:
        """Return the ends of the file where samples may have been lost, as the triggers are off."""
        ends_s = [(0.0, self.span_s[0]), (self.span_s[1], length_s)]
        return [end_s for end_s, sure in zip(ends_s, self.is_sure_beyond, strict=True) if not sure]

    def overlaps(self, other: "Match") -> bool:
        shared_s = min(self.span_s[1], other.span_s[1]) - max(self.span_s[0], other.span_s[0])
        return shared_s > 0


def matches(ours: Triggers, theirs: Triggers, length_s: float, sample_s: float) -> list[Match]:
    """Return the alignments that fit a file of this length.

    If there are several, they cannot be told apart.
    """
    if len(ours.times_s) < 2 or len(theirs.times_s) < 2:
        return []
    search = _Search(ours, theirs, length_s, sample_s)
    found = sorted(search.all(), key=lambda match: (-match.matched, match.scatter_s))
    best: list[Match] = []
    for match in found:
        # Evenly spaced stimuli also fit when shifted by one, except for the last one.
        same = [other for other in best if abs(other.start_s - match.start_s) < 4 * _WITHIN_S]
        beaten = [
            other for other in best if other.overlaps(match) and other.matched > match.matched
        ]
        is_far_less = bool(best) and match.matched < LEAST_MATCHED * best[0].matched
        if not (same or beaten or is_far_less):
            best.append(match)
    return best


class _Search:
    def __init__(self, ours: Triggers, theirs: Triggers, length_s: float, sample_s: float) -> None:
        self._ours, self._theirs, self._length_s = ours, theirs, length_s
        self._within_s = _WITHIN_S + sample_s
        self._least_step_s = max(_LEAST_STEP_S, _LEAST_STEP_SAMPLES * sample_s)
        # Each kind lies on a stretch of its own, so that one search serves all.
        self._apart_s = 4 * (length_s + float(np.ptp(ours.times_s)) + 1)
        self._laid_out_s = np.sort(theirs.times_s + self._apart_s * theirs.kinds)

    def all(self) -> list[Match]:
        ours, found, tried = self._ours, [], set[int]()
        for anchor in np.unique(np.linspace(0, len(ours.times_s) - 1, _ANCHORS).astype(int)):
            since_s = ours.times_s - ours.times_s[anchor]
            near = np.abs(since_s).argsort()[:_NEIGHBOURS]
            there_s = self._theirs.times_s[self._theirs.kinds == ours.kinds[anchor]]
            off_s = self._off_s(there_s[:, None] + since_s[near], ours.kinds[near])
            fits = np.abs(off_s) < 2 * self._within_s + _MOST_DRIFT * np.abs(since_s[near])
            for at_s in there_s[fits.mean(1) > 0.6]:
                if (key := round((at_s - ours.times_s[anchor]) / self._within_s)) not in tried:
                    tried.add(key)
                    found.append(self._grown(anchor, float(at_s)))
        return [match for match in found if match]

    def _off_s(self, times_s: Array, kinds: Array) -> Array:
        """Return the distance from each time to the nearest trigger of its kind."""
        wanted_s, there_s = times_s + self._apart_s * kinds, self._laid_out_s
        after = np.clip(np.searchsorted(there_s, wanted_s), 1, len(there_s) - 1)
        late_s, early_s = there_s[after] - wanted_s, there_s[after - 1] - wanted_s
        return np.where(np.abs(late_s) < np.abs(early_s), late_s, early_s)

    def _grown(self, anchor: int, at_s: float) -> Match | None:
        """Extend a match outwards from the anchor, so that the drift is known before it matters."""
        ours = self._ours
        since_s, pace, reach_s = ours.times_s - ours.times_s[anchor], 1.0, 5.0
        known_s = 0.0  # the drift has been measured over so long
        while True:
            off_s = self._off_s(at_s + pace * since_s, ours.kinds)
            slack = min(_MOST_DRIFT, self._within_s / known_s) if known_s else _MOST_DRIFT
            fits = np.abs(off_s) < 2 * self._within_s + slack * np.abs(since_s)
            fits &= np.abs(since_s) <= reach_s
            if not fits.any():
                return None
            if np.ptp(since_s[fits]) > _SHORTEST_FOR_DRIFT_S:
                pace += float(np.polyfit(since_s[fits], off_s[fits], 1)[0])
                off_s = self._off_s(at_s + pace * since_s, ours.kinds)
                known_s = float(np.ptp(since_s[fits]))
            at_s += float(np.mean(off_s[fits]))
            if reach_s > np.abs(since_s).max():
                return self._checked_match(at_s - pace * ours.times_s[anchor], pace)
            reach_s *= 3

    def _checked_match(self, start_s: float, pace: float) -> Match | None:
        ours, theirs = self._ours, self._theirs
        times_s = start_s + pace * ours.times_s
        off_s = self._off_s(times_s, ours.kinds)
        inside, fits = (times_s >= 0) & (times_s <= self._length_s), np.abs(off_s) < self._within_s
        # A short loss would pass for drift, and leave all trials a little off.
        near = np.flatnonzero(np.abs(off_s) < 3 * self._within_s)
        while (at := _step(ours.times_s[near], off_s[near], self._least_step_s)) is not None:
            near = near[:at] if 2 * at > len(near) else near[at:]
            tilt, shift_s = np.polyfit(ours.times_s[near], off_s[near], 1)
            start_s, pace = start_s + float(shift_s), pace + float(tilt)
            times_s = start_s + pace * ours.times_s
            off_s = self._off_s(times_s, ours.kinds)
            fits = np.isin(np.arange(len(off_s)), near) & (np.abs(off_s) < self._within_s)
        between = (theirs.times_s > times_s[0] - self._within_s) & (theirs.times_s < times_s[-1])
        others = np.count_nonzero(between & np.isin(theirs.kinds, ours.kinds))
        is_enough = fits.sum() >= (2 if inside.mean() >= LEAST_MATCHED else _FEWEST_IN_PART)
        if (
            not is_enough
            or fits.sum() < LEAST_MATCHED * max(inside.sum(), others)
            or abs(pace - 1) > _MOST_DRIFT
        ):
            return None
        span_s = (float(times_s[fits][0]), float(times_s[fits][-1]))
        scatter_s = float(off_s[fits].std())
        ends = (bool(fits[0]), bool(fits[-1]))
        return Match(start_s, pace, int(fits.sum()), len(times_s), scatter_s, span_s, ends)


def _step(times_s: Array, off_s: Array, least_s: float) -> int | None:
    """Return the trigger from which on the offsets are shifted, beside a straight line."""
    count = len(times_s)
    if count < _PIECE:
        return None
    since_s = times_s - times_s.mean()
    spread = since_s @ since_s
    residuals_s = off_s - off_s.mean() - since_s * (since_s @ off_s) / spread
    # The least-squares step at each place, with at least two triggers on each side of it.
    before = np.arange(2, count - 1)
    weights = before - before**2 / count - np.cumsum(since_s)[before - 1] ** 2 / spread
    steps_s = np.cumsum(residuals_s)[before - 1] / np.maximum(weights, 1e-9)
    best = int(np.argmax(explained := steps_s**2 * weights))
    left = (residuals_s @ residuals_s - explained[best]) / (count - 3)
    is_clear = abs(steps_s[best]) > least_s and explained[best] > _LEAST_STEP_T**2 * left
    return int(before[best]) if is_clear else None


def first_loss(
    ours: Triggers, theirs: Triggers, length_s: float, sample_s: float
) -> tuple[float, float] | None:
    """Return about where the file lacks time, and how much, if the run fits it only in pieces."""
    firsts = np.unique(np.linspace(0, len(ours.times_s) - _PIECE, 12).astype(int))
    pieces: list[Match] = []
    for part in (slice(first, first + _PIECE) for first in firsts if firsts[0] >= 0):
        found = matches(Triggers(ours.times_s[part], ours.kinds[part]), theirs, length_s, sample_s)
        whole = [match for match in found if match.matched == _PIECE]
        start_s = pieces[-1].start_s if pieces else 0
        pieces += sorted(whole, key=lambda match: abs(match.start_s - start_s))[:1]
    if 2 * len(pieces) <= len(firsts):
        return None
    shifts_s = -np.diff([piece.start_s for piece in pieces])
    if not len(shifts_s) or shifts_s.max() < _LEAST_STEP_S:
        return None
    at = int(np.argmax(shifts_s > shifts_s.max() / 2))
    return (pieces[at].span_s[1] + pieces[at + 1].span_s[0]) / 2, float(shifts_s[at])
