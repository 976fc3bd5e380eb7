"""Decides when a threshold search goes down to its next level, and when it is over."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Literal

_MARGIN = 2  # on the p that ends a level, since the report's differs a little from the live one


@dataclass
class LevelSteering:
    level: float  # of significance
    awaited: frozenset[Hashable] | None = None  # those found at the level before

    def decide(
        self, p_values: Mapping[Hashable, float], is_at_limit: bool
    ) -> Literal["wait", "lower", "stop"]:
        """Decide on an interim analysis. `p_values` are by scope and stimulus."""
        awaited = p_values.keys() if self.awaited is None else self.awaited
        is_sure = all(p_values.get(key, 1) < self.level / _MARGIN for key in awaited)
        if not (is_at_limit or (is_sure and awaited)):
            return "wait"
        if not p_values:  # a level without usable EEG says nothing of the next
            return "lower"
        self.awaited = frozenset(key for key, p in p_values.items() if p < self.level)
        return "lower" if self.awaited else "stop"
