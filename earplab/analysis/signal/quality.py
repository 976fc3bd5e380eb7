"""Which channels cannot be holding a signal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SATURATED_SHARE = 0.05
_DEAD_RE_MEDIAN = 1e-4


def channel_faults(values: NDArray[Any]) -> list[str]:
    """For samples by channels, in any unit: `flat`, `saturated`, `not a number`, or empty."""
    faults, spreads = [], []
    for column in values.T:
        column = np.ascontiguousarray(column)
        finite = np.isfinite(column).all()
        spreads.append(float(column.std(dtype=float)) if finite else 0.0)
        if not finite:
            faults.append("not a number")
        elif np.mean(column[1:] == column[:-1]) > 0.99:
            faults.append("flat")
        else:
            at_a_rail = np.count_nonzero((column == column.max()) | (column == column.min())) - 2
            faults.append("saturated" if at_a_rail > _SATURATED_SHARE * len(column) else "")
    # From the quieter channels: a counter or a battery gauge in the stream must not set the scale.
    alive = [spread for spread, fault in zip(spreads, faults, strict=True) if not fault]
    dead_below = _DEAD_RE_MEDIAN * float(np.quantile(alive, 0.5, method="lower")) if alive else 0.0
    return [
        fault or ("flat" if spread < dead_below else "")
        for spread, fault in zip(spreads, faults, strict=True)
    ]
