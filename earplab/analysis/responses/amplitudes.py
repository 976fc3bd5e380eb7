"""Cross-validated amplitudes: the best pair is measured on trials that did not choose it.

The greatest of many noisy values is too great. So the pair, and the latency or phase, are chosen on
most of the trials and read on the rest, in many turns.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special

from earplab.analysis.arrays import Array
from earplab.analysis.estimates import Amplitude, PairValues, Snr
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.responses.findings import Finding, Test
from earplab.analysis.stats.peaks import peaks
from earplab.analysis.stats.significance import Z_80_PERCENT_POWER
from earplab.analysis.stats.t_tests import difference_error

_FOLDS, _PATTERNS = 10, ((0, 1, 3), (0, 2, 6))
_CAUTION = 3  # standard errors that are taken off, so that a noisy pair does not win by chance
_MOST_LATENCIES = 60  # that are kept for a group


def mean_amplitudes(
    trials: Array, weights: Array, montage: Montage, times_ms: Array | None = None
) -> tuple[list[Amplitude | None], PairValues]:
    """Return the amplitude on the best pair and on the scalp's best, and each pair's values.

    `trials` are trials by channels by samples.

    They may be complex, and then the amplitude is taken in the phase that the others have.
    """
    folds, weights = np.arange(len(trials)) % _FOLDS, weights / weights.sum()
    fold_weights = np.array([weights * (folds == fold) for fold in np.unique(folds)])
    sums = np.tensordot(fold_weights.astype(trials.real.dtype), trials, 1)
    total, step = sums.sum(0), 1 + trials.shape[2] // 8
    away = (trials[:, :, ::step] - total[:, ::step]) * weights[:, None, None]
    flat = away.swapaxes(0, 1).reshape(trials.shape[1], -1)
    error = np.sqrt(montage.power(flat @ flat.conj().T / away.shape[2]))

    def chosen(mean: Array, allowed: Array) -> tuple[int, int, complex]:
        derived = montage.derive(mean)
        merits = np.where(allowed, np.abs(derived).max(1) - _CAUTION * error, -np.inf)
        row = int(merits.argmax())
        at = int(np.abs(derived[row]).argmax())
        return row, at, np.conj(derived[row, at]) / (abs(derived[row, at]) + 1e-30)

    def read_at(row: int, at: int, turn: complex) -> Array:
        return (turn * montage.row(row, trials[:, :, at].T)).real

    def size(allowed: Array) -> Amplitude:
        shares, values, spreads = fold_weights.sum(1), [], []
        for held in _held_out(len(sums)):
            read = read_at(*chosen((total - sums[held].sum(0)) / (1 - shares[held].sum()), allowed))
            values.append(fold_weights[held].sum(0) @ read)
            spreads.append(np.linalg.norm(weights * (read - weights @ read)))
        value = float(np.sum(values) / sum(shares[held].sum() for held in _held_out(len(sums))))
        row, at, turn = chosen(total, allowed)
        greatest = float(weights @ read_at(row, at, turn))
        half = float(-special.stdtrit(max(1, 1 / (weights**2).sum() - 1), 0.025) * np.mean(spreads))
        # The choice can miss the best, which is at most as large as the greatest seems.
        limits = max(0.0, value - half), max(value, greatest) + half
        latency_ms = None
        if times_ms is not None:
            around = slice(max(0, at - 1), at + 2)
            peak = montage.row(row, total)[None, around]
            latency_ms = float(peaks(times_ms[around], peak, (times_ms[at],) * 2)[1][0])
        return Amplitude(
            montage.names[row], max(0.0, value), *limits, "µV", latency_ms, max(0, -value)
        )

    kept = slice(None, None, 1 + trials.shape[2] // _MOST_LATENCIES)
    rows = _kept_for_groups(montage, montage.names)
    # Scaled so that their plain mean is the run's.
    by_fold = len(sums) * montage.derive(sums[:, :, kept].swapaxes(0, 1))[rows].swapaxes(0, 1)
    by_pair = PairValues(
        "phasor" if np.iscomplexobj(trials) else "wave",
        [montage.names[row] for row in rows],
        by_fold,
        error[rows] / np.sqrt(max(0.1, 1 - (weights**2).sum())),
        None if times_ms is None else times_ms[kept],
    )
    return [size(allowed) if allowed.any() else None for allowed in montage.candidates()], by_pair


def _kept_for_groups(montage: Montage, names: Sequence[str]) -> list[int]:
    """Return the rows of the pairs that have a curve to show, and no bad contact."""
    drawn = set(montage.drawn())
    return [
        row for row, name in enumerate(names) if name in drawn and montage.has_good_electrodes(name)
    ]


def cross_validated_snr(features: Array) -> float:
    """Return the strongest feature's squared t, summed over channels, without selection bias.

    `features` are trials by whitened channels by features. The feature is chosen on some folds,
    whose mean is then multiplied by that of the others. Noise alone gives zero on average.
    """
    folds = np.arange(len(features)) % _FOLDS
    sums = np.array([features[folds == fold].sum(0, dtype=float) for fold in np.unique(folds)])
    counts, total = np.bincount(folds), sums.sum(0)
    variances = features.var(0, ddof=1, dtype=float).mean(0) / len(features) + 1e-30
    products = []
    for held in _held_out(len(sums)):
        tested = sums[held].sum(0) / counts[held].sum()
        trained = (total - sums[held].sum(0)) / (len(features) - counts[held].sum())
        best = int(((trained**2).sum(0) / variances).argmax())
        products.append(trained[:, best] @ tested[:, best] / variances[best])
    return float(np.mean(products))


def _held_out(folds: int) -> list[Array]:
    """Return test sets of about a third of the folds, which use each fold equally often."""
    patterns = _PATTERNS if folds == _FOLDS else [(0,)]
    return [(first + np.array(pattern)) % folds for pattern in patterns for first in range(folds)]


def contrast_amplitudes(
    first: Array,
    second: Array,
    montage: Montage,
    unit: str,
    *,
    either_sign: bool = False,
    names: Sequence[str] | None = None,
    inflation: float = 1.0,
    second_is_exact: bool = False,
) -> list[Amplitude | None]:
    """Estimate the mean of `first` minus that of `second`, on the best pair and the scalp's best.

    Both are derivations by observations.
    """
    counts = [side.shape[1] for side in (first, second)]
    count = (
        min(_FOLDS, *(observations for observations in counts if observations > 1))
        if max(counts) > 1
        else 0
    )
    error, freedom = difference_error(first, second, inflation)
    error /= np.sqrt(1 + counts[0]) if second_is_exact else 1
    # In blocks, since neighbours are alike. A single observation is in every fold.
    folds = [
        np.arange(observations) * count // observations if observations > 1 else np.array([-1])
        for observations in counts
    ]

    def difference(choose: Callable[[Array], Array]) -> Array:
        parts = zip((first, second), folds, strict=True)
        ours, theirs = (
            side[:, choose(side_folds) | (side_folds < 0)].mean(1) for side, side_folds in parts
        )
        return ours - theirs

    def chosen(means: Array, allowed: Array) -> tuple[int, float]:
        merits = (np.abs(means) if either_sign else means) - _CAUTION * error
        row = int(np.where(allowed, merits, -np.inf).argmax())
        return row, float(np.sign(means[row])) if either_sign else 1.0

    def size(allowed: Array) -> Amplitude:
        picks = [chosen(difference(lambda fold, k=k: fold != k), allowed) for k in range(count)]  # type: ignore[misc]
        read = [
            sign * difference(lambda fold, k=k: fold == k)[row]  # type: ignore[misc]
            for k, (row, sign) in enumerate(picks)
        ]
        best = chosen(difference(lambda fold: fold >= 0), allowed)[0]
        rows = [row for row, _ in picks]
        name = (montage.names if names is None else names)[best]
        return _size(name, float(np.mean(read)), float(error[rows].mean()), freedom, rows, unit)

    kept = slice(None) if names is None else [montage.names.index(name) for name in names]
    return [
        size(allowed[kept]) if count and allowed[kept].any() else None
        for allowed in montage.candidates()
    ]


def contrast_verdict(
    finding: Finding,
    p: Array,
    sides: tuple[Array, Array],
    unit: str,
    length_s: float,
    fewest: int,
    names: Sequence[str] | None = None,
    inflation: float = 1.0,
) -> None:
    """Set the finding's verdict from a t-test for each derivation, whose `p` are corrected.

    The first of the `sides` needs at least `fewest` observations.
    """
    either = finding.either_sign
    size, scalp = contrast_amplitudes(
        *sides, finding.montage, unit, either_sign=either, names=names, inflation=inflation
    )
    error, freedom = difference_error(*sides, inflation)
    limit = -special.stdtrit(freedom, 0.05 / len(p) / (1 + either))
    needed = float(limit + Z_80_PERCENT_POWER * np.sqrt(1 + limit**2 / (2 * freedom)))
    names = finding.montage.names if names is None else names
    snr = None
    if size:
        t = size.value / error[names.index(size.pair)]
        # t |t| has no bias without a response, and little with one.
        shortest_s = length_s * min(1, fewest / sides[0].shape[1])
        snr = Snr.of(float(t * abs(t)), 1, needed**2, (length_s, shortest_s))
    rows = _kept_for_groups(finding.montage, names)
    count = min(_FOLDS, *(side.shape[1] for side in sides)) if either else 1
    first, second = (
        [fold.mean(1) for fold in np.array_split(side[rows], count, 1)] for side in sides
    )
    by_fold = np.subtract(first, second)[:, :, None]
    kind: Literal["wave", "contrast"] = "wave" if either else "contrast"
    by_pair = PairValues(kind, [names[row] for row in rows], by_fold, error[rows])
    if size and either:
        size = replace(
            size, value=max(0.0, size.value), low=max(0.0, size.low), below_zero=max(0, -size.value)
        )
    detectable = needed * float(np.median(error))
    finding.test = Test(float(p.min()), size, scalp, detectable, unit, snr, by_pair)


def _size(
    pair: str, value: float, error: float, freedom: int, rows: list[int], unit: str
) -> Amplitude:
    # Where the turns choose differently, each one's noise also sways the others' choices.
    agreeing = Counter(rows).most_common(1)[0][1] / len(rows)
    half = -special.stdtrit(freedom, 0.025) * error * np.sqrt(2 - agreeing**2)
    return Amplitude(pair, value, value - float(half), value + float(half), unit)
