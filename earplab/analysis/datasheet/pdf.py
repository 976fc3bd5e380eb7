"""Lays the datasheet out on two pages of A4. All positions are in millimetres from the top left."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.textpath import TextToPath

from earplab.analysis.datasheet import drawings, sections
from earplab.analysis.datasheet.drawings import GREY, INK
from earplab.analysis.datasheet.sections import Section, Table
from earplab.analysis.datasheet.sheet import Datasheet
from earplab.analysis.report.figures import STYLE, short
from earplab.analysis.verdicts.run_result import origin_label_of
from earplab.files.private_paths import without_folders

_PAGE_MM, _MARGIN_MM, _WIDTH_MM, _BOTTOM_MM = (210, 297), 14, 182, 281
_ROW_MM, _LINE_MM, _MM_A_POINT = 4.3, 3.2, 25.4 / 72
SMALL: dict[Any, Any] = STYLE | {"font.size": 6, "axes.titlesize": 7}
SMALL |= {"axes.titley": None, "axes.titlepad": 3}
SMALL |= {"pdf.fonttype": 42, "axes.labelpad": 1.5, "axes.edgecolor": GREY, "axes.titlecolor": INK}
SMALL |= {f"{axis}tick.major.{key}": 1.5 for axis in "xy" for key in ("size", "pad")}
_COLORS = {"Found": "#0f6a2b", "Clear": "#0f6a2b", "Not found": "#a11d16", "Leak": "#a11d16"}
_COLORS |= dict.fromkeys(("Inconclusive", "Partial", "Unproven"), "#7a5800")
_COLORS |= {"None": GREY, sections.NOT_MEASURED: GREY}
_MOST_RESPONSES, _MOST_CURVES, _MOST_ROWS, _MOST_NOTES = 13, 5, 7, 4
_MORE = "Lines that do not fit here, and are in datasheet.html: {}."


class _Page:
    def __init__(self, sheet: Datasheet, subtitle: str, footer: str) -> None:
        self.figure = Figure((_PAGE_MM[0] / 25.4, _PAGE_MM[1] / 25.4))
        self._box(0, 0, _PAGE_MM[0], 24, INK)
        origin = origin_label_of(sheet.runs)
        self.text(_MARGIN_MM, 11.5, sheet.sensor.name, 17, "white", "bold", 130)
        self.text(_MARGIN_MM, 18.5, subtitle, 8, "#c9d6e6", room_mm=_WIDTH_MM)
        self.text(_MARGIN_MM + _WIDTH_MM, 11.5, "Ear sensor datasheet", 9, "#c9d6e6", ha="right")
        self.text(_MARGIN_MM, 290, footer, 6, GREY, room_mm=_WIDTH_MM)
        self.y_mm, self.row_mm = 31.0, _ROW_MM
        if origin:
            self._box(0, 24, _PAGE_MM[0], 5, "#b3201a")
            said = f"{origin} DATA: it says nothing about any sensor or person"
            self.text(_PAGE_MM[0] / 2, 27.5, said, 7.5, "white", "bold", ha="center")
            self.y_mm += 5

    def _box(self, x: float, y: float, width: float, height: float, color: str) -> None:
        corner = (x / _PAGE_MM[0], 1 - (y + height) / _PAGE_MM[1])
        size = width / _PAGE_MM[0], height / _PAGE_MM[1]
        self.figure.add_artist(Rectangle(corner, *size, color=color, linewidth=0, zorder=0))

    def _rule(self, y: float, color: str, width: float) -> None:
        ends = [x / _PAGE_MM[0] for x in (_MARGIN_MM, _MARGIN_MM + _WIDTH_MM)]
        self.figure.add_artist(
            Line2D(ends, [1 - y / _PAGE_MM[1]] * 2, color=color, linewidth=width)
        )

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 7,
        color: str = "#1c2128",
        weight: str = "normal",
        room_mm: float = 0,
        ha: str = "left",
    ) -> None:
        """Write on a baseline. What is too wide gets smaller, and only a name is ever cut."""
        text = short(text, 400)
        if room_mm and (width_mm := _width_mm(text, size, weight)) > room_mm:
            size, share = size * max(0.72, room_mm / width_mm), room_mm / width_mm / 0.72
            text = short(text, int(len(text) * share)) if share < 1 and text[0].isalpha() else text
        place = x / _PAGE_MM[0], 1 - y / _PAGE_MM[1]
        self.figure.text(*place, text, size=size, color=color, weight=weight, ha=ha)

    def paragraph(
        self, text: str, size: float = 6.5, color: str = GREY, weight: str = "normal"
    ) -> None:
        lines = [""]
        for word in without_folders(text).split():
            if lines[-1] and _width_mm(f"{lines[-1]} {word}", size, weight) > _WIDTH_MM:
                lines.append("")
            lines[-1] = f"{lines[-1]} {word}".strip()
        for line in filter(None, lines):
            if self.y_mm < _BOTTOM_MM + _LINE_MM:
                self.text(_MARGIN_MM, self.y_mm, line, size, color, weight)
            self.y_mm += _LINE_MM * size / 6.5

    def heading(self, title: str) -> None:
        self.y_mm += 3.5
        self.text(_MARGIN_MM, self.y_mm, title, 9, INK, "bold")
        self._rule(self.y_mm + 1.5, INK, 0.7)
        self.y_mm += 5.4

    def section(self, section: Section, most_rows: int) -> None:
        self.heading(section.title)
        left_out = sum(max(0, len(table.rows) - most_rows) for table in section.tables)
        for table in section.tables:
            self._table(table, most_rows)
        more = [_MORE.format(left_out)] if left_out else []
        self.paragraph(" ".join([*more, section.note]))
        for sentence in section.missing[:_MOST_NOTES]:
            self.paragraph(short(sentence, 190), 6.5)
        if len(section.missing) > _MOST_NOTES:
            self.paragraph(_MORE.format(len(section.missing) - _MOST_NOTES))

    def _table(self, table: Table, most_rows: int) -> None:
        for number, row in enumerate([table.heading, *table.rows[:most_rows]]):
            x = float(_MARGIN_MM)
            for text, share in zip(row, table.widths, strict=True):
                room_mm = _WIDTH_MM * share / sum(table.widths)
                color = _COLORS.get(text.partition(" in ")[0], "#1c2128") if number else GREY
                color = GREY if sections.NOT_MEASURED in row else color
                weight = "bold" if number and color not in (GREY, "#1c2128") else "normal"
                self.text(x, self.y_mm, text, 6.8 if number else 6.2, color, weight, room_mm - 1)
                x += room_mm
            self._rule(self.y_mm + 1.3, "#dde1e6", 0.4)
            self.y_mm += self.row_mm
        self.y_mm += 0.6

    def axes(self, x: float, y: float, width: float, height: float) -> Any:
        across, down = _PAGE_MM
        return self.figure.add_axes(
            (x / across, 1 - (y + height) / down, width / across, height / down)
        )

    def figures(self, draws: Sequence[drawings.Draw], places: int, height_mm: float) -> None:
        step_mm = _WIDTH_MM / places
        for number, draw in enumerate(draws):
            draw(
                self.axes(
                    _MARGIN_MM + number * step_mm + 10, self.y_mm + 5, step_mm - 12, height_mm
                )
            )
        self.y_mm += (height_mm + 14) * bool(draws)


def _width_mm(text: str, size: float, weight: str) -> float:
    font = FontProperties(size=size, weight=weight)
    return TextToPath().get_text_width_height_descent(text, font, False)[0] * _MM_A_POINT


def _first_page(page: _Page, sheet: Datasheet) -> None:
    page.y_mm += 1.5
    page.paragraph(sections.headline(sheet), 11, INK, "bold")
    top_mm = page.y_mm
    drawings.sensor_on_the_head(sheet.sensor, page.axes(_MARGIN_MM - 2, top_mm - 2, 120, 51))
    for number, (name, value) in enumerate(sections.key_facts(sheet)):
        y_mm, is_missing = top_mm + 1 + 8.3 * number, value.startswith(sections.NOT_MEASURED)
        page.text(137, y_mm, name, 6.3, GREY, room_mm=59)
        size, color, weight = (7.5, GREY, "normal") if is_missing else (9, INK, "bold")
        page.text(137, y_mm + 3.7, value, size, color, weight, room_mm=59)
    page.y_mm += 50
    page.section(sections.responses(sheet), _MOST_RESPONSES)
    curves = drawings.response_curves(sheet)[:_MOST_CURVES]
    # The two rows of figures share what the table has left.
    height_mm = min(42, (_BOTTOM_MM - page.y_mm - 38) / 2)
    page.y_mm += 2
    page.figures(curves, max(3, len(curves)), 0.85 * height_mm)
    page.heading("Signal and contact")
    page.y_mm -= 2
    page.figures(drawings.signal_figures(sheet), 3, 1.15 * height_mm)


def _second_page(page: _Page, sheet: Datasheet, method: str, references: Sequence[str]) -> None:
    page.y_mm -= 3
    parts = sections.second_page(sheet)
    rows = sum(1 + min(_MOST_ROWS, len(table.rows)) for part in parts for table in part.tables)
    # The rows share what the headings, the notes and the method leave.
    page.row_mm = min(5.6, max(_ROW_MM, 125 / max(1, rows)))
    for section in parts:
        page.section(section, _MOST_ROWS)
        page.y_mm += page.row_mm - _ROW_MM
    page.heading("Method")
    page.paragraph(method, 6.2)
    has_room = page.y_mm + 3 * len(references) < _BOTTOM_MM
    page.y_mm += has_room
    for text in references if has_room else [" ".join(references)]:
        page.paragraph(text, 5.4)


def pdf_of(sheet: Datasheet, subtitle: str, made: str, method: str, references: list[str]) -> bytes:
    content = io.BytesIO()
    # A name may hold letters that the font lacks.
    with matplotlib.rc_context(SMALL), warnings.catch_warnings(action="ignore"):
        said = "Brackets hold 95% confidence intervals. All numbers are in datasheet.tsv."
        first, second = (_Page(sheet, subtitle, f"{made}. {said} Page {n} of 2.") for n in (1, 2))
        _first_page(first, sheet)
        _second_page(second, sheet, method, references)
        about = {"Title": f"Datasheet of {sheet.sensor.name}", "Creator": "earplab"}
        with PdfPages(content, metadata=about) as pages:
            pages.savefig(first.figure)
            pages.savefig(second.figure)
    return content.getvalue()
