"""The report's figures, as PNG files. No text in them is ever read as mathematics."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from earplab.analysis.report.examined import Examined
from earplab.analysis.report.grand import Grand
from earplab.analysis.report.page import Row
from earplab.analysis.responses.findings import Curve, Finding, Spectrogram

_STYLE = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 10, "axes.titley": 1.08}
_STYLE |= {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
_LEGEND = {"fontsize": 8, "handlelength": 1, "handletextpad": 0.2, "columnspacing": 1}
_INKS = ("#0b62b0", "#d9730d", "#1d8a4c", "#a63d8f")
_PANEL_INCHES = (4.3, 3.3)
_MOST_NAMED, _PANELS_IN_A_ROW = 32, 3
Panel = Callable[[Figure, Any], None]


def of_run(run: Examined) -> list[Row]:
    """Each finding's, and last the spectrum."""
    ears = list(run.findings[0].montage.ears)
    spectrum = [_lines(it, list(dict.fromkeys(ears[:1] + ears[-1:]))) for it in run.spectra]
    return [_row(panels, run.simulated) for panels in (*map(_panels_of, run.findings), spectrum)]


def of_grand(grand: Grand) -> Row:
    names = list(dict.fromkeys(row.channel for row in grand.rows))
    panels = [_lines(it, [name for name in names if name in it.lines][:3]) for it in grand.curves]
    return _row(panels, grand.simulated)


def _row(panels: list[Panel], simulated: bool) -> Row:
    parts = [panels[at : at + _PANELS_IN_A_ROW] for at in range(0, len(panels), _PANELS_IN_A_ROW)]
    return [(_figure(part, simulated), len(part)) for part in parts]


def _figure(panels: Sequence[Panel], simulated: bool) -> str:
    """Side by side, as base64."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        made = Figure((_PANEL_INCHES[0] * len(panels), _PANEL_INCHES[1]))
        for place, panel in enumerate(panels):
            left, width = (place + 0.17) / len(panels), 0.77 / len(panels)
            axes = made.add_axes((left, 0.2, width, 0.65))
            axes.locator_params(nbins=5)
            axes.xaxis.set_label_coords(0.5, -0.11)  # finding room for them is slow
            axes.yaxis.set_label_coords(-0.16, 0.5)
            panel(made, axes)
            if simulated:
                style: dict[str, Any] = {"color": "#c8322b", "ha": "right", "weight": "bold"}
                made.text((place + 0.96) / len(panels), 0.02, "SIMULATED", **style)
        content = io.BytesIO()
        made.savefig(content, format="png", dpi=100)
    return base64.b64encode(content.getvalue()).decode()


def _panels_of(finding: Finding) -> list[Panel]:
    panels: list[Panel] = [_lines(curve, finding.best()) for curve in finding.curves]
    if finding.spectrogram:
        panels.append(partial(_spectrogram, finding.spectrogram))
    if len(finding.montage.channels) > 2 and finding.verdict != "no verdict":
        panels += (
            [partial(_pairs, finding)]
            if finding.ranked()[0].channel in finding.montage.ends
            else []
        )
    return panels


def _lines(curve: Curve, best: Sequence[str]) -> Panel:
    """The `best` in colour and the rest in grey; or all in colour, if they are few."""

    def draw(_figure: Figure, axes: Any) -> None:
        named = (
            list(curve.lines)
            if len(curve.lines) <= len(_INKS)
            else [it for it in best if it in curve.lines]
        )
        rest = [np.c_[curve.x, line] for name, line in curve.lines.items() if name not in named]
        axes.add_collection(LineCollection(rest, colors="#8a8f98", linewidths=0.5, alpha=0.55))
        for x in curve.guides:
            axes.axvline(x, color="black", linewidth=0.7, linestyle=":", zorder=0)
        drawn: list[Line2D] = []
        for name, ink in zip(named, _INKS, strict=False):
            drawn += axes.plot(curve.x, curve.lines[name], color=ink, linewidth=1.4)
        axes.autoscale_view()
        axes.margins(x=0)
        axes.set(title=_short(curve.title, 50), xlabel=curve.x_label, ylabel=curve.y_label)
        if drawn:
            # A name that starts with _ would be left out.
            labels = [f" {_short(name, 54 // len(drawn))}" for name in named[: len(drawn)]]
            axes.legend(
                drawn,
                labels,
                loc="lower center",
                bbox_to_anchor=(0.5, 0.97),
                ncols=len(drawn),
                **_LEGEND,
            )

    return draw


def _short(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1]}…"


def _image(made: Figure, axes: Any, image: Any, unit: str) -> None:
    box = axes.get_position()
    axes.set_position((box.x0, box.y0, 0.8 * box.width, box.height))
    bar = made.colorbar(
        image, made.add_axes((box.x0 + 0.83 * box.width, box.y0, 0.03 * box.width, box.height))
    )
    bar.ax.locator_params(nbins=5)
    bar.set_label(unit, labelpad=1)


def _spectrogram(given: Spectrogram, made: Figure, axes: Any) -> None:
    low, high = np.percentile(given.db, [10, 99.5])
    image = axes.pcolormesh(given.times_s, given.hz, given.db, vmin=low, vmax=high, cmap="magma")
    for span_s in given.spans_s:
        axes.plot(span_s, [0.96 * given.hz[-1]] * 2, color="white", linewidth=3, scalex=False)
    title = f"Spectrogram of {_short(given.channel, 14)}" + " (bars: closed)" * bool(given.spans_s)
    axes.set(title=title, xlabel="s", ylabel="Hz")
    _image(made, axes, image, "dB re 1 µV²/Hz")


def _pairs(finding: Finding, made: Figure, axes: Any) -> None:
    """Channels on the diagonal, and each pair below it."""
    channels, ranked = finding.montage.channels, finding.ranked()
    values, found = np.full((len(channels),) * 2, np.nan), []
    for metric in ranked:
        ends = finding.montage.ends.get(metric.channel)
        if ends and (metric.channel in channels or {*ends} <= {*channels}):
            both = ends[:1] if metric.channel in channels else ends
            first, second = min(map(channels.index, both)), max(map(channels.index, both))
            values[second, first] = abs(metric.value) if finding.either_sign else metric.value
            found += [(first, second)] if metric.is_found else []
    image = axes.imshow(values, cmap="viridis", aspect="auto", interpolation="nearest")
    axes.plot(
        *np.reshape(found, (-1, 2)).T,
        ".",
        color="white",
        markersize=min(7, 90 / len(channels)),
        markeredgewidth=0.4,
        markeredgecolor="black",
    )
    axes.set(title="All pairs (dots: found)", xticks=[], yticks=[])
    step, size = 1 + (len(channels) - 1) // _MOST_NAMED, min(8, max(4.5, 140 / len(channels)))
    for place, name in list(enumerate(channels))[::step]:  # as texts, since ticks are slow to make
        axes.text(-0.7, place, _short(name, 9), size=size, ha="right", va="center")
        axes.text(
            place,
            len(channels) - 0.3,
            _short(name, 8),
            size=size,
            ha="center",
            va="top",
            rotation=90,
        )
    _image(made, axes, image, _short(ranked[0].name, 30))
