"""Each pair's sensitivity to an optimally oriented source, by region and by distance."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from earplab.analysis.arrays import Array
from earplab.errors import BadInput
from earplab.study.sensors import Electrode

KINDS = {
    "within_ear": "Within an ear",
    "between_ears": "Between the ears",
    "ear_scalp": "Ear to scalp",
}
WHOLE = "whole_brain"
LOBES = ("frontal", "parietal", "occipital", "superior_temporal", "inferior_temporal")
DEPTHS_MM = np.arange(20, 111, 10)
_TEMPLATE_MM = np.array([[-66.0, -103, -44], [66, 66, 76]])  # the corners of its cortex's box
_FEWEST_SOURCES, _LEAST_APART_MM = 5, 1.0


@dataclass(frozen=True, eq=False)
class Pair:
    first: str
    second: str
    kind: str
    apart_mm: float
    db: Array  # at each source, re 1 V for each A·m
    by_region_db: dict[str, float]
    by_depth_db: Array  # at DEPTHS_MM from its nearest ear electrode

    @property
    def name(self) -> str:
        return f"{self.first}-{self.second}"

    @property
    def best_region(self) -> str:
        return max(self.by_region_db, key=self.by_region_db.__getitem__)

    @property
    def fall_db(self) -> float:
        """Return how much the sensitivity falls from 30 to 90 mm."""
        return float(np.subtract(*self.by_depth_db[np.isin(DEPTHS_MM, (30, 90))]))


def regions_of(points_mm: Array) -> Array:
    """Assign each point to one of our rough lobes, which are cut by planes in the template's frame.

    No atlas is available offline.
    """
    shares = (points_mm - points_mm.min(0)) / np.ptp(points_mm, axis=0)
    x, y, z = (_TEMPLATE_MM[0] + shares * np.ptp(_TEMPLATE_MM, axis=0)).T
    fissure_z = np.minimum(20, -3 - 0.6 * y)
    is_temporal = (np.abs(x) > 18) & (z < fissure_z) & (y < 24)
    tests = [
        (y < -68) & (z < 35),
        is_temporal & (z < np.minimum(-8, fissure_z - 22)),
        is_temporal,
        y > np.minimum(-8, 7 - 0.6 * z),
    ]
    lobes = np.select(
        tests, ["occipital", "inferior_temporal", "superior_temporal", "frontal"], "parietal"
    )
    return np.char.add(np.where(x < 0, "left_", "right_"), lobes)


def pairs_of(
    forward: Any, electrodes: list[Electrode], positions_mm: Mapping[str, Array]
) -> list[Pair]:
    points_mm = 1000 * forward["source_rr"]
    gains = dict(zip(forward["sol"]["row_names"], forward["sol"]["data"], strict=True))
    regions = regions_of(points_mm)
    masks = {WHOLE: np.ones(len(regions), bool)}
    masks |= {
        (name := f"{side}_{lobe}"): regions == name for side in ("left", "right") for lobe in LOBES
    }
    away_mm = {
        name: np.linalg.norm(points_mm - position_mm, axis=1)
        for name, position_mm in positions_mm.items()
    }
    pairs = []
    for first, other in itertools.combinations(
        sorted(electrodes, key=lambda electrode: not electrode.is_on_ear), 2
    ):
        if not first.is_on_ear:
            break
        apart_mm = float(np.linalg.norm(positions_mm[first.name] - positions_mm[other.name]))
        if apart_mm < _LEAST_APART_MM:
            raise BadInput(f"the electrodes {first.name} and {other.name} are in the same place")
        kind = "within_ear" if first.side == other.side else "between_ears"
        db = 20 * np.log10(
            np.linalg.norm((gains[first.name] - gains[other.name]).reshape(-1, 3), axis=1)
        )
        depth_mm = np.min(
            [away_mm[electrode.name] for electrode in (first, other) if electrode.is_on_ear], axis=0
        )
        by_region = {
            name: _median(db[mask]) for name, mask in masks.items() if mask.sum() >= _FEWEST_SOURCES
        }
        by_depth = np.array([_median(db[np.abs(depth_mm - step_mm) < 5]) for step_mm in DEPTHS_MM])
        kind = kind if other.is_on_ear else "ear_scalp"
        pairs.append(
            Pair(first.name, other.name, kind, apart_mm, db.astype("f4"), by_region, by_depth)
        )
    return sorted(pairs, key=lambda pair: (list(KINDS).index(pair.kind), -pair.by_region_db[WHOLE]))


def _median(values: Array) -> float:
    return float(np.median(values)) if len(values) >= _FEWEST_SOURCES else np.nan
