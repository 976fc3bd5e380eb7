"""Paired comparisons of two conditions, with a test for a difference and one for equivalence."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from earplab.analysis.arrays import Array
from earplab.analysis.stats.groups import Interval

_GRID_DB = np.linspace(-60, 60, 6001)
MOST_PARTICIPANTS = 200
_POWER = 0.8


@dataclass(frozen=True)
class Paired:
    """The second condition minus the first. A limit is infinite where the data give none."""

    difference: Interval
    p: float  # two-sided, of no difference
    p_equivalent: float  # the larger of two one-sided tests against the margin (Schuirmann 1987)
    count: int
    freedom: int

    def participants_needed(self, margin: float, level: float) -> int | None:
        """Return the count with 80% power to show a difference or equivalence, if the estimates are
        true.
        """
        value, low, high = self.difference
        if not math.isfinite(high - low):
            return None
        sd = (high - low) / 2 / special.stdtrit(self.freedom, 0.975) * math.sqrt(self.count)
        counts = np.arange(self.count + 1, max(MOST_PARTICIPANTS, self.count + 1) + 1)
        errors, freedom = sd / np.sqrt(counts) + 1e-30, counts - (self.count - self.freedom)

        def power(distance: float, level: float) -> Array:
            return special.stdtr(freedom, distance / errors + special.stdtrit(freedom, level))

        within = power(margin - value, 0.05) + power(margin + value, 0.05) - 1
        enough = counts[np.maximum(power(abs(value), level / 2), within) >= _POWER]
        return int(enough[0]) if len(enough) else None


def paired_difference(differences: Array, orders: Array, margin: float) -> Paired:
    """Run Student's paired test. `orders` say by how many runs the second condition came later."""
    (mean,), (error,), freedom = _intercepts(differences[None], orders)
    half = float(special.stdtrit(freedom, 0.975) * error)
    interval = (float(mean), float(mean) - half, float(mean) + half)
    return _tested(lambda at: (mean - at) / error, interval, margin, len(orders), freedom)


def paired_ratio_db(
    powers: Array, variances: Array, floors: Array, orders: Array, margin_db: float
) -> Paired:
    """Test the ratio of two powers in dB, from estimates that noise can make zero or negative.

    All three arrays are participants by the two conditions. For a ratio r, each participant's score
    is (B − rA) / (max(B + rA, 0) + F_B + r F_A) minus a bias term, for the `floors` F. Its mean is
    zero at the true ratio. For clear responses that
    is tanh of half the difference between the logarithms, and weak ones count less. The interval
    holds the ratios that Student's test of the scores does not reject.
    """

    def t_at(db: Array | float) -> tuple[Array, int]:
        scale = np.column_stack(np.broadcast_arrays(10 ** (np.atleast_1d(db) / 10), 1.0))
        first, second = (scale[:, None] * powers).transpose(2, 0, 1)
        total = np.maximum(first + second, 0) + scale @ floors.T
        # The noisier estimate would lose, since its error is in the denominator too.
        bias = (scale**2 * (1, -1)) @ variances.T / total**2 * (first + second > 0)
        means, errors, freedom = _intercepts((second - first) / total - bias, orders)
        return means / errors, freedom

    t, freedom = t_at(_GRID_DB)
    kept = np.append(
        np.flatnonzero(np.abs(t) <= special.stdtrit(freedom, 0.975)), np.abs(t).argmin()
    )
    grid = np.r_[-np.inf, _GRID_DB[1:-1], np.inf]
    crossings = np.flatnonzero((t[:-1] > 0) & (t[1:] <= 0))
    value = _GRID_DB[crossings[0]] if len(crossings) else math.copysign(math.inf, t[len(t) // 2])
    interval = (
        float(value),
        float(min(grid[kept.min()], value)),
        float(max(grid[kept.max()], value)),
    )
    return _tested(lambda at: t_at(at)[0][0], interval, margin_db, len(orders), freedom)


def _intercepts(rows: Array, orders: Array) -> tuple[Array, Array, int]:
    """Return each row's mean and its error, adjusted for the order where that is possible.

    That is the analysis of a cross-over trial (Hills and Armitage 1979).
    """
    columns = [np.ones(len(orders))] + (
        [orders] if len(orders) > 3 and np.ptp(np.sign(orders)) else []
    )
    design = np.column_stack(columns)
    inverse, freedom = np.linalg.pinv(design), len(orders) - len(columns)
    fitted = rows @ inverse.T
    variances = ((rows - fitted @ design.T) ** 2).sum(1) / freedom
    return fitted[:, 0], np.sqrt(variances * (inverse[0] ** 2).sum()) + 1e-30, freedom


def _tested(
    t_at: Callable[[float], float], interval: Interval, margin: float, count: int, freedom: int
) -> Paired:
    p = 2 * special.stdtr(freedom, -abs(t_at(0)))
    p_equivalent = special.stdtr(freedom, max(-t_at(-margin), t_at(margin)))
    return Paired(interval, float(p), float(p_equivalent), count, freedom)
