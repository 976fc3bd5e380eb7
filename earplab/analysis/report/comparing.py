"""Writes comparison.html and comparison.tsv."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from earplab.analysis.report.analysing import analyse
from earplab.analysis.report.comparison import By, Comparison, Contrast, Row, compare
from earplab.analysis.report.drawn import Drawn, save_figures
from earplab.analysis.report.figures import INKS, sheet, short
from earplab.analysis.report.page import render
from earplab.analysis.report.tables import number
from earplab.analysis.report.writing import check_out, writing_to
from earplab.storage import write_atomically
from earplab.study.folder import Study
from earplab.study.journal import table_bytes
from earplab.talk.operator import Operator


def write_comparison(
    study: Study,
    paths: Sequence[Path],
    out: Path,
    by: By | None,
    values: Mapping[str, Any],
    operator: Operator,
) -> Comparison:
    check_out(out)
    reports = [analyse(study, path, values, operator) for path in paths]
    runs = {(run.place, run.paradigm): run for report in reports for run in report.runs}
    made = compare(list(runs.values()), by)
    made.remarks.extend(it for report in reports for it in (*report.remarks, *report.repairs()))
    operator.phase("Drawing the comparison")
    simulated = any(run.simulated for run in made.runs)
    figures = [_figure(it, row, simulated) for it in made.contrasts for row in it.rows]
    title = f"{study.folder.name}: {made.by}s compared"
    page = render(
        "comparison.html", title, made.runs, made.remarks, comparison=made, figures=figures
    )
    with writing_to(out):
        write_atomically(out / "comparison.html", page.encode(errors="replace"))
        write_atomically(out / "comparison.tsv", table_bytes(_rows(made, simulated)))
        save_figures(out, (("comparison", it) for it in figures), "c")
    return made


def comparison_for_window(study: Study, folder: Path) -> Path:
    out = study.folder / "reports" / "comparison"
    write_comparison(study, [folder], out, None, {}, Operator())
    return out / "comparison.html"


def _rows(made: Comparison, simulated: bool) -> Iterator[list[Any]]:
    heading = ["measure", "paradigm", "condition", "unit", "first", "second", "participants"]
    heading += [
        f"{it}_{part}"
        for it in ("first", "second")
        for part in ("mean", "low", "high", "found", "n")
    ]
    yield [*heading, "compared_as", "difference", "low", "high", "better", "simulated"]
    for contrast in made.contrasts:
        for row in contrast.rows:
            measure = row.measure
            cells: list[Any] = [measure.name, measure.paradigm or None, measure.condition or None]
            cells += [measure.unit or None, contrast.first, contrast.second, row.people]
            for side in row.sides:
                cells += [*map(number, side.mean or [None] * 3), side.found, side.count]
            cells += [
                "ratio" if measure.is_ratio else "difference",
                *map(number, row.difference or [None] * 3),
            ]
            yield [*cells, row.better or None, simulated]


def _figure(contrast: Contrast, row: Row, simulated: bool) -> Drawn:
    measure, names = row.measure, (contrast.first, contrast.second)
    people = sorted({person for side in row.sides for person in side.by_person})
    values = [[side.by_person.get(person, np.nan) for side in row.sides] for person in people]
    title = f"{measure.title}: {measure.words}"
    with sheet(simulated) as made:
        axes = made.axes
        for own in values:
            axes.plot([0.12, 0.88], own, "o-", color="#8a8f98", linewidth=0.6, markersize=2.5)
        for place, side in enumerate(row.sides):
            if side.mean:
                axes.plot([place] * 2, side.mean[1:], color=INKS[place], linewidth=1.5)
                axes.plot(place, side.mean[0], "o", color=INKS[place], markersize=5)
        axes.set_xticks([0, 1], [short(name, 22) for name in names])
        axes.set(xlim=(-0.4, 1.4), ylabel=measure.unit, title=short(title, 52))
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        made.figure.text(
            0.02, 0.02, "Grey: each participant. Bars: 95% interval", size=6, color="#565d68"
        )
    rows = ([person, *map(number, own)] for person, own in zip(people, values, strict=True))
    return Drawn(title, made.svg, table_bytes([["participant", *names], *rows]))
