"""The datasheet's figures. Each draws on given axes, so that the PDF and the page share them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.patches import Circle, Polygon

from earplab.analysis.datasheet.sections import NOT_MEASURED, name_of
from earplab.analysis.datasheet.sheet import ALL_ELECTRODES, Datasheet
from earplab.analysis.report.figures import INKS, log_ticks, short
from earplab.analysis.responses.findings import Curve
from earplab.study import sensor_layout as layout
from earplab.study.impedances import limits_kohm
from earplab.study.sensors import Electrode, Sensor

GREY, INK = "#565d68", "#17324d"
_SKIN, _HOLLOW, _LINE = "#f1f3f6", "#dfe4ea", "#8b95a3"
_EAR_APART_MM, _HEAD_MM, _MOST_LABELLED = 78, 26, 24
Draw = Callable[[Any], None]


def sensor_on_the_head(sensor: Sensor, axes: Any) -> None:
    """Draw each ear as seen from its own side, and the head from above."""
    used = [electrode for electrode in sensor.electrodes if electrode.place != "unused"]

    def dot(
        electrode: Electrode, x: float, y: float, away: tuple[float, float], size: float
    ) -> None:
        color = "white" if electrode.is_amplifiers_reference else INKS[0]
        axes.add_patch(Circle((x, y), size, facecolor=color, edgecolor=INKS[0], zorder=5))
        if sum(neighbour.side == electrode.side for neighbour in used) <= _MOST_LABELLED:
            place = (x + away[0], y + away[1], short(electrode.name, 8))
            axes.text(*place, size=5.5, ha="center", va="center", color=INK, zorder=6)

    for side, sign in (("left", 1), ("right", -1)):
        middle = np.array([-sign * (_EAR_APART_MM + 6), 0])

        def moved(points: Any, sign: int = sign, middle: Any = middle) -> Any:
            return np.array(points) * (sign, 1) + middle

        for shape, color in ((layout.PINNA, _SKIN), (layout.CONCHA, _HOLLOW)):
            axes.add_patch(Polygon(moved(shape), facecolor=color, edgecolor=_LINE, linewidth=0.8))
        for fold in layout.FOLDS:
            axes.plot(*moved(fold).T, color=_LINE, linewidth=0.6)
        axes.add_patch(Circle(tuple(middle), layout.CANAL_MM, color="#aab3bf", linewidth=0))
        axes.text(
            middle[0] + 8 * sign, -49, f"{side.capitalize()} ear", ha="center", color=GREY, size=7
        )
        for electrode in (
            electrode for electrode in used if electrode.is_on_ear and electrode.side == side
        ):
            x, y = layout.on_the_ear(electrode, used)
            outwards = 6.5 / (math.hypot(x, y) or 1)
            at = moved((x, y))
            dot(electrode, at[0], at[1], (1.3 * sign * x * outwards, y * outwards), 2.2)
    nose = np.array([(-0.15, 0.98), (0, 1.16), (0.15, 0.98)]) * _HEAD_MM
    axes.add_patch(Polygon(nose, facecolor=_SKIN, edgecolor=_LINE, linewidth=0.8))
    axes.add_patch(Circle((0, 0), _HEAD_MM, facecolor=_SKIN, edgecolor=_LINE, linewidth=0.8))
    on_scalp = [
        (electrode, layout.on_the_head(electrode.name))
        for electrode in used
        if not electrode.is_on_ear
    ]
    for electrode, point in on_scalp:
        if point:
            dot(electrode, _HEAD_MM * point[0], _HEAD_MM * point[1], (0, -4.2), 1.3)
    axes.text(
        0, -49, "Scalp" if on_scalp else "No scalp electrode", ha="center", color=GREY, size=7
    )
    axes.set(xlim=(-118, 118), ylim=(-52, 48), aspect=1)
    axes.axis("off")


def response_curves(sheet: Datasheet) -> list[Draw]:
    return [
        partial(_response, name_of(sheet, condition), summary.result.verdict, summary.curve)
        for condition, summary in sheet.responses.items()
        if summary.curve and summary.result.p is not None and not summary.result.includes_leak
    ]


def _response(name: str, verdict: str, curve: Curve, axes: Any) -> None:
    label, line = next(iter(curve.lines.items()))
    if band := getattr(curve, "bands", {}).get(label):
        axes.fill_between(curve.x, *band, color=INKS[0], alpha=0.2, linewidth=0)
    axes.plot(curve.x, line, color=INKS[0] if verdict == "found" else GREY, linewidth=0.9)
    axes.margins(x=0)
    axes.locator_params(nbins=4)
    axes.set(xlabel=short(curve.x_label, 24), ylabel=short(curve.y_label.partition(" per ")[0], 18))
    axes.set_title(f"{short(name, 26)}\n{short(label.partition(',')[0], 26)}", loc="left")


def _not_measured(axes: Any, title: str) -> None:
    axes.set_title(title, loc="left")
    axes.set(xticks=[], yticks=[], facecolor=_SKIN)
    axes.spines[:].set_visible(False)
    axes.text(
        0.5, 0.5, NOT_MEASURED, ha="center", va="center", color=GREY, transform=axes.transAxes
    )


def noise_spectrum(sheet: Datasheet, axes: Any) -> None:
    entries, title = sheet.of("noise_density"), "Noise of the median ear pair"
    if not entries:
        return _not_measured(axes, title)
    hz = [float(condition.split()[0]) for condition in entries]
    values, lows, highs = np.transpose(
        [(entry.value, entry.low, entry.high) for entry in entries.values()]
    )
    axes.fill_between(hz, lows, highs, color=INKS[0], alpha=0.2, linewidth=0)
    axes.plot(hz, values, color=INKS[0], linewidth=0.9)
    axes.set(yscale="log", xlabel="Hz", ylabel="µV/√Hz", xlim=(0, hz[-1]))
    axes.set_title(title, loc="left")
    return log_ticks(axes)


def impedances(sheet: Datasheet, axes: Any) -> None:
    entries = [entry for name, entry in sheet.of("impedance").items() if name != ALL_ELECTRODES]
    if not entries:
        return _not_measured(axes, "Impedance")
    for place, entry in enumerate(entries):
        axes.plot([place] * 2, [entry.low, entry.high], color=INKS[0], linewidth=0.8)
        axes.plot(place, entry.value, "o", color=INKS[0], markersize=3)
    for limit in limits_kohm(sheet.sensor):
        axes.axhline(limit, color=GREY, linewidth=0.6, linestyle=":")
    names = [short(entry.condition, 6) for entry in entries]
    axes.set_xticks(
        range(len(names)), names, rotation=90 * (len(names) > 5), size=6 - (len(names) > 12)
    )
    axes.set(yscale="log", ylabel="kΩ", xlim=(-0.6, len(names) - 0.4))
    axes.set_title("Impedance (dotted: good, poor)", loc="left")
    return log_ticks(axes)


def noise_over_time(sheet: Datasheet, axes: Any) -> None:
    if not sheet.noise_over_time:
        return _not_measured(axes, "Noise while worn")
    for minutes, uv in sheet.noise_over_time:
        axes.plot(minutes, uv, ".-", color=INKS[0], alpha=0.55, linewidth=0.6, markersize=2.5)
    axes.set(xlabel="Minutes worn", ylabel="µV RMS", xlim=(0, None))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.locator_params(nbins=5)
    return axes.set_title("Noise while worn, by session", loc="left")


def signal_figures(sheet: Datasheet) -> list[Draw]:
    return [partial(draw, sheet) for draw in (noise_spectrum, impedances, noise_over_time)]
