"""What an analysis gives back, and the verdict that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.signal.montage import Montage

_LEVEL = 0.05
_UNITS = {"_db": " dB", "_uv": " µV", "_uv_rms": " µV RMS", "_ms": " ms", "_ratio": " times"}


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
        return self.p is not None and self.p < _LEVEL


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
class Spectrogram:
    channel: str
    times_s: NDArray[Any]
    hz: NDArray[Any]
    db: NDArray[Any]  # frequencies by times
    spans_s: Sequence[tuple[float, float]] = ()  # to be marked


def in_words(metric: str, value: float) -> str:
    unit = next((unit for suffix, unit in _UNITS.items() if metric.endswith(suffix)), "")
    return f"{value:.1f}{unit}" if abs(value) >= 10 or unit == " dB" else f"{value:.3g}{unit}"


def p_in_words(p: float) -> str:
    return "p ≤ 0.001" if p <= 0.001 else f"p = {p:.2g}"


@dataclass
class Finding:
    """One condition of one run. Here every `p` is corrected."""

    condition: str
    montage: Montage
    method: str = ""
    reason: str = ""  # why there is no verdict
    either_sign: bool = False
    metrics: list[Metric] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    spectrogram: Spectrogram | None = None
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)  # notes that belong with the verdict itself
    source: str = ""  # which amplifier or electrodes, where a run has several parts
    usable_share: float = 1.0  # of the run, by what this analysis needs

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
        guides: Sequence[float] = (),
        names: Sequence[str] | None = None,
    ) -> None:
        """`rows` are by derivation. Each channel's is kept, and those of the best pairs."""
        kept = {*self.montage.channels, *self.best()}
        named = zip(self.montage.names if names is None else names, rows, strict=True)
        lines = {name: np.array(row, np.float32) for name, row in named if name in kept}
        self.curves.append(
            Curve(title, x, lines, x_label=labels[0], y_label=labels[1], guides=guides)
        )

    def ranked(self) -> list[Metric]:
        """The metric that the verdict is about, best first."""
        tested = next((it for it in self.metrics if it.p is not None), None) or next(
            iter(self.metrics), None
        )
        own = [
            it for it in self.metrics if tested and it.name == tested.name and np.isfinite(it.value)
        ]
        return sorted(
            own,
            key=lambda it: (not it.is_found, -(abs(it.value) if self.either_sign else it.value)),
        )

    def best(self) -> list[str]:
        """The best channel, the best pair, and the best of ear electrodes alone."""
        return list(dict.fromkeys(group[0].channel for group in self._groups() if group))

    @property
    def verdict(self) -> str:
        if self.reason or all(it.p is None for it in self.ranked()):
            return "no verdict"
        return "found" if any(it.is_found for it in self.ranked()) else "not found"

    def withhold(self, reason: str) -> None:
        """The figures stay, and all that would pass for a verdict goes."""
        self.reason = reason
        self.metrics = [replace(metric, p=None) for metric in self.metrics]

    def sentences(self) -> list[str]:
        """How strong, and on which electrodes."""
        return [*self._sentences(), *self.caveats]

    def _sentences(self) -> list[str]:
        if self.verdict == "no verdict":
            reason = self.reason or "nothing is tested"
            return [f"{reason[0].upper()}{reason[1:].rstrip('.')}."]
        if self.verdict == "not found":
            best = min(self.ranked(), key=lambda it: 1 if it.p is None else it.p)
            return [
                f"None of {len(self.ranked())} channels and pairs. The nearest is {best.channel}, "
                f"{in_words(best.name, best.value)} ({p_in_words(best.p or 1)})."
            ]
        sentences, reference = [], self.montage.reference
        channels = f"Channels against {reference}" if reference else "Channels"
        for kind, group in zip(
            (channels, "Pairs", "Ear electrodes alone"), self._groups(), strict=True
        ):
            if found := [it for it in group if it.is_found]:
                best = found[0]
                others = ", ".join(it.channel for it in found[1:6]) + " and more" * (len(found) > 6)
                sentences.append(
                    f"{kind}: {len(found)} of {len(group)}. Best {best.channel}, "
                    f"{in_words(best.name, best.value)}{self._latency(best)} "
                    f"({p_in_words(best.p or 0)})"
                    + (f"; also {others}." if others and kind == channels else ".")
                )
            elif group:
                sentences.append(f"{kind}: none of {len(group)}.")
        return sentences

    def on_the_ears(self) -> str:
        """What the ear electrodes see by themselves, in a few words."""
        found = [it for it in self._groups()[2] if it.is_found]
        if not found:
            return "not found on the ear electrodes."
        best = found[0]
        size = in_words(best.name, best.value) + self._latency(best)
        return f"found on the ear electrodes. Best {best.channel}, {size}."

    def _latency(self, of: Metric) -> str:
        name = of.name.removesuffix("amplitude_uv") + "latency_ms"
        found = [it for it in self.metrics if (it.name, it.channel) == (name, of.channel)]
        return f" at {in_words(name, found[0].value)}" if found else ""

    def _groups(self) -> tuple[list[Metric], list[Metric], list[Metric]]:
        montage, ranked = self.montage, self.ranked()
        pairs = set(montage.names[len(montage.channels) :])
        return (
            [it for it in ranked if it.channel not in pairs],
            [it for it in ranked if it.channel in pairs],
            [it for it in ranked if it.channel in montage.ends and montage.is_on_ears(it.channel)],
        )
