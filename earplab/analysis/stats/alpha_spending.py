"""The boundaries of a group-sequential test, whose interim analyses share one 5% level.

Each interim analysis, or look, tests all the data so far, so neighbouring looks are correlated. The
levels assume the correlation of a sum of squares, which is the ratio of the two looks' lengths.
"""

import functools
import itertools
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from earplab.analysis.stats.significance import SIGNIFICANCE_LEVEL
from earplab.files.run_record import UntilFoundRecord

FIRST_LOOK_S = 20.0  # a steady state needs 16 s for any verdict
_APART, _MOST_LOOKS = 2**0.5, 10  # ours: each analysis has 1.5 dB more SNR than the last
_LAST_OVER_OTHERS = 4.0  # so that a run which plays to its end loses little


@dataclass(frozen=True)
class AlphaSpending:
    looks_s: tuple[float, ...]  # in the run's planned time. The last is its end
    weights: tuple[float, ...]  # each analysis's significance level, divided by the first one's

    @classmethod
    def for_length(cls, length_s: float) -> "AlphaSpending":
        all_s = (round(length_s / _APART**back, 1) for back in reversed(range(1, _MOST_LOOKS)))
        early_s = [look_s for look_s in all_s if look_s >= FIRST_LOOK_S]
        return cls((*early_s, length_s), (*[1.0] * len(early_s), _LAST_OVER_OTHERS))

    @classmethod
    def stored_in(cls, about: UntilFoundRecord) -> "AlphaSpending":
        levels = about["levels"]
        return cls(tuple(about["looks_s"]), tuple(level / levels[0] for level in levels))

    @property
    def levels(self) -> list[float]:
        """Return the nominal level of each interim analysis, which its p must be under."""
        bases, overall = _overall(self)
        base = float(np.exp(np.interp(np.log(SIGNIFICANCE_LEVEL), np.log(overall), np.log(bases))))
        return [base * weight for weight in self.weights]

    def p(self, look: int, interim_p: float) -> float:
        """Return the least overall level at which this interim p would have ended the run."""
        (bases, overall), base = _overall(self), interim_p / self.weights[look]
        if base < bases[0]:
            return float(base * overall[0] / bases[0])
        return float(np.exp(np.interp(np.log(base), np.log(bases), np.log(overall))))


@functools.lru_cache(maxsize=16)
def _overall(design: AlphaSpending) -> tuple[Any, Any]:
    """Return levels of the first analysis, and for each the chance that noise passes any analysis.

    This is the recursive integration of Armitage, McPherson and Rowe 1969, for a Gaussian Markov
    chain whose correlation from one analysis to the next is the ratio of their lengths.
    """
    bases, chances = np.geomspace(1e-5, 0.999 / max(design.weights), 24), []
    for base in bases:
        limits = [NormalDist().inv_cdf(1 - base * weight) for weight in design.weights]
        edges = [np.linspace(-6, limit, 161) for limit in limits]
        places = [(grid[1:] + grid[:-1]) / 2 for grid in edges]
        widths = [grid[1] - grid[0] for grid in edges]
        going_on = _density(places[0], 1) * widths[0]
        passed = base * design.weights[0]
        for look, (before_s, now_s) in enumerate(itertools.pairwise(design.looks_s), start=1):
            means, sd = places[look - 1] * before_s / now_s, (1 - (before_s / now_s) ** 2) ** 0.5
            passed += going_on @ [NormalDist(-mean, sd).cdf(-limits[look]) for mean in means]
            going_on = _density(places[look][:, None] - means, sd) @ going_on * widths[look]
        chances.append(min(1.0, passed))
    return bases, np.array(chances)


def _density(places: Any, sd: float) -> Any:
    return np.exp(-0.5 * (places / sd) ** 2) / (sd * (2 * np.pi) ** 0.5)
