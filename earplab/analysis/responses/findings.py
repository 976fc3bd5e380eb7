"""What an analysis gives back, and the verdict that follows from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.signal.montage import Montage

LEVEL = 0.05
Scope = Literal["ear", "left", "right", "all"]
Outcome = Literal["found", "not found", "no verdict"]
Band = tuple[NDArray[Any], NDArray[Any]]


@dataclass(frozen=True)
class Metric:
    """A row of metrics.tsv, from a paradigm's own analysis.

    `p` is for this one test; the report corrects it for all others of the same `condition`. The
    first metric that has one decides the verdict. End `name` with its unit: `_uv`, `_db` or `_ms`.
    """

    name: str
    channel: str
    value: float
    _: KW_ONLY
    p: float | None = None
    condition: str = ""

    @property
    def is_found(self) -> bool:
        """Whether `p` is under 0.05."""
        return self.p is not None and self.p < LEVEL


@dataclass(frozen=True)
class Curve:
    """A figure in the report, from a paradigm's own analysis: `lines` by name, over `x`."""

    title: str
    x: Any
    lines: Mapping[str, Any]
    _: KW_ONLY
    x_label: str = ""
    y_label: str = ""
    condition: str = ""
    guides: Sequence[float] = ()  # places on the x axis to point at


@dataclass(frozen=True)
class BandedCurve(Curve):
    """With the 95% confidence bands of the lines that matter most, which come first in `bands`."""

    _: KW_ONLY
    bands: Mapping[str, Band] = field(default_factory=dict)


@dataclass(frozen=True)
class Spectrogram:
    channel: str
    times_s: NDArray[Any]
    hz: NDArray[Any]
    db: NDArray[Any]  # frequencies by times
    spans_s: Sequence[tuple[float, float]] = ()  # to be marked


@dataclass(frozen=True)
class Size:
    """With its 95% confidence interval."""

    pair: str
    value: float
    low: float
    high: float
    unit: str
    latency_ms: float | None = None


@dataclass(frozen=True)
class Test:
    """What the verdict rests on, over all of a montage."""

    __test__ = False  # for pytest

    p: float
    size: Size | None
    scalp: Size | None  # the size without the ears' electrodes
    detectable: float | None  # a size that would have been found four times in five
    unit: str
    length_s: float | None = None
    share_needed: float = 0.0  # the response's power over that which is found so often

    @property
    def time_to_find_s(self) -> float | None:
        """That power, over the noise, grows in step with the time."""
        return self.length_s / self.share_needed if self.length_s and self.share_needed else None


@dataclass
class Finding:
    """One condition of one run. Here every `p` is corrected."""

    condition: str
    montage: Montage
    method: str = ""
    reason: str = ""  # why there is no verdict
    either_sign: bool = False
    in_full: bool = True  # or else only what the verdict and its figure need
    test: Test | None = None  # a paradigm's own analysis has none, and its metrics decide
    band_hz: tuple[float, float | None] | None = None
    metrics: list[Metric] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    spectrogram: Spectrogram | None = None
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)  # notes that belong with the verdict itself
    source: str = ""  # which amplifier or electrodes, where a run has several parts
    usable_share: float = 1.0  # of the run, by what this analysis needs
    scopes: dict[Scope, "Finding"] = field(default_factory=dict)  # the same, on ear electrodes

    def add(
        self, name: str, values: Any, p: Any = None, names: Sequence[str] | None = None
    ) -> None:
        """A value for each derivation, or for those in `names`."""
        names = self.montage.names if names is None else names
        chances = [None] * len(names) if p is None else np.asarray(p, float).tolist()
        self.metrics += [
            Metric(name, channel, value, p=chance, condition=self.condition)
            for channel, value, chance in zip(
                names, np.asarray(values, float).tolist(), chances, strict=True
            )
        ]

    def draw(
        self,
        title: str,
        x: Any,
        rows: Any,
        labels: tuple[str, str],
        band: Callable[[int], Band],
        guides: Sequence[float] = (),
        names: Sequence[str] | None = None,
    ) -> None:
        """`rows` are by derivation. Each channel's is kept, and each best one's with its band."""
        places = {
            name: row for row, name in enumerate(self.montage.names if names is None else names)
        }
        bands = {name: band(places[name]) for name in self.best() if name in places}
        kept = [*bands, *(it for it in self.montage.drawn() if it in places)]
        lines = {name: np.array(rows[places[name]], np.float32) for name in kept}
        self.curves.append(
            BandedCurve(
                title, x, lines, x_label=labels[0], y_label=labels[1], guides=guides, bands=bands
            )
        )

    def ranked(self) -> list[Metric]:
        """The metric that is tested, best first."""
        tested = next((it for it in self.metrics if it.p is not None), None) or next(
            iter(self.metrics), None
        )
        own = [
            it for it in self.metrics if tested and it.name == tested.name and np.isfinite(it.value)
        ]

        def rank(metric: Metric) -> tuple[bool, bool, float]:
            size = abs(metric.value) if self.either_sign else metric.value
            return not self.montage.is_fair(metric.channel), not metric.is_found, -size

        return sorted(own, key=rank)

    def best(self) -> list[str]:
        """The pair that the size is from, and in full, the best channel too."""
        ranked = [it.channel for it in self.ranked()]
        first = [self.size.pair] if self.size else ranked[:1]
        return list(
            dict.fromkeys([*first, *[self.best_channel()] * (self.in_full and bool(ranked))])
        )

    def best_channel(self) -> str:
        channels = set(self.montage.channels)
        own = (it.channel for it in self.ranked() if it.channel in channels)
        return next(own, self.montage.channels[0] if channels else "")

    @property
    def size(self) -> Size | None:
        return self.test.size if self.test else None

    @property
    def p(self) -> float | None:
        if self.reason:
            return None
        if self.test:
            return self.test.p
        return min((it.p for it in self.ranked() if it.p is not None), default=None)

    @property
    def verdict(self) -> Outcome:
        if (p := self.p) is None:
            return "no verdict"
        return "found" if p < LEVEL else "not found"

    def scope(self, scope: Scope) -> "Finding":
        return self if scope == "all" else self.scopes[scope]

    def withhold(self, reason: str) -> None:
        """The figures stay, and all that would pass for a verdict goes."""
        self.reason, self.test = reason, None
        self.metrics = [replace(metric, p=None) for metric in self.metrics]
