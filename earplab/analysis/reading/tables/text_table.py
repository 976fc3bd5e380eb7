"""Finds the table in a text file or a workbook: its separator, its header and its rows.

The rows are read in blocks, so that the text of a long recording is never in memory at once.
"""

import csv
import itertools
import re
import statistics
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from earplab.analysis.reading.tables.serial_text import is_serial_text, plain_lines
from earplab.analysis.reading.tables.text_cells import decimal_mark, is_clock, is_missing, is_value
from earplab.errors import BadInput
from earplab.files.decoding import decoded_lines

Row = tuple[int, list[str]]  # a line's number, and its cells
_HEAD_ROWS, _BLOCK_CELLS, _MOST_COLUMNS = 1000, 100_000, 1000
# A comma and a space come before the comma, since the OpenBCI GUI may write decimal commas.
_SEPARATORS = ("\t", ";", ", ", ",", "|", " ")
_COMMENTS = ("%", "#", "//", "```", "sep=")
_UNIT = re.compile(
    r"[(\[]?([mµμun]?[vs]|sec\w*|\w*volts?|units?|counts?|g|hz|%|-|a\.u\.)[)\]]?", re.I
)
_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq)|\b(?:srate|sfreq|fs)\b)"
    r"(?P<words>(?:[^\d\n]|(?<=[a-z])\d++){0,24}?)(?<![a-z\d])"  # which may hold a chip's name
    r"(?:(?P<grouped>[1-4]?\d[., ]\d{3}(?![\d.,e]))"  # 16,000 has thousands, and 250,000 decimals
    r"|(?P<plain>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)) *(?P<kilo>k(?:hz|sps|s/s))?",
    re.I,
)
_OF_THE_EEG = re.compile(r"e[exm]g", re.I)
_OF_ANOTHER_SIGNAL = re.compile(r"\b(acc|gyr|imu|ppg|audio|sound|mic\b|stim|aux)", re.I)


@dataclass(frozen=True)
class TextTable:
    path: Path
    separator: str
    mark: str  # the decimal mark of most columns
    preamble: str  # the lines above the header
    names: list[str]  # empty for a column that has none
    units: list[str]
    head: list[Row]  # the first rows of data

    @property
    def stated_rate_hz(self) -> float:
        """Return the sample rate that a line above the table states, or 0."""
        lines = [line for line in self.preamble.splitlines() if _RATE.search(line)]
        lines = list(filter(_OF_THE_EEG.search, lines)) or [
            line for line in lines if not _OF_ANOTHER_SIGNAL.search(re.split("[=:]", line)[0])
        ]
        rates_hz = sorted({_rate_hz(found) for line in lines for found in _RATE.finditer(line)})
        if len(rates_hz) > 1:
            raise BadInput(
                f"{self.path}: the lines above its table state several sample rates: "
                f"{' and '.join(f'{rate_hz:g}' for rate_hz in rates_hz)} Hz. Keep only the EEG's."
            )
        return rates_hz[0] if rates_hz else 0.0

    def first_cells(self, column: int) -> list[str]:
        """Return a column's first cells that are not empty."""
        cells = (row[column].strip() for _, row in self.head if column < len(row))
        return [cell for cell in cells if not is_missing(cell)]

    def blocks(self) -> Iterator[list[Row]]:
        """Yield all rows of data. A row may be shorter than the header, but not longer."""
        width, first = len(self.names), self.head[0][0]
        rows = (
            row
            for row in _rows(self.path, self.separator)
            if row[0] >= first and not _is_comment(row[1])
        )
        while block := list(itertools.islice(rows, 1 + _BLOCK_CELLS // width)):
            for line, cells in block:
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise BadInput(f"{self.path}, line {line}: {self._why_too_long(cells)}")
            yield block

    def _why_too_long(self, cells: list[str]) -> str:
        said = f"this row has {len(cells)} cells, but the table has {len(self.names)} columns."
        if self.separator == "," and not any("." in cell for cell in cells):
            return (
                f"{said} If its numbers have decimal commas, save it with semicolons or tabs "
                "between the cells."
            )
        return (
            f"{said} So column {_width(cells)} has no heading. If it holds the events, add the "
            "heading `marker` to the header. Otherwise remove that cell."
        )


def find_table(path: Path) -> TextTable:
    separator = "" if path.suffix.lower() == ".xlsx" else _separator(path)
    rows = list(itertools.islice(_rows(path, separator), _HEAD_ROWS))
    widths = [_width(cells) for _, cells in rows if _is_data(cells)]
    if not widths:
        raise BadInput(f"{path}: holds no rows of numbers, so it is no table of samples")
    width = statistics.median_high(widths)
    start = next(n for n, (_, row) in enumerate(rows) if _is_data(row) and 2 * len(row) > width)
    names, units, above = [""] * max(widths[:100]), list[str](), start
    if _is_numbered_header(rows[start][1]):
        names, start = (
            [(cell.strip() if not is_value(cell) else "") for cell in rows[start][1]],
            start + 1,
        )
    elif (header := _header(rows[:start], width)) is not None:
        names = [cell.strip().lstrip("%# ") for cell in rows[header][1]]
        above, start = header, header + 1
        if _is_units(rows[start][1]):
            units, start = [cell.strip(" ()[]") for cell in rows[start][1]], start + 1
    head = [row for row in rows[start:] if not _is_comment(row[1])]
    if len(head) > 2 and _is_zeros(head[0][1]) and not _is_zeros(head[1][1]):
        head = head[1:]  # the OpenBCI GUI may write zeros where a header or a first row belongs
    if not head:
        raise BadInput(f"{path}: holds no samples")
    values = [cell for _, cells in head for cell in cells if is_value(cell)]
    return TextTable(
        path,
        separator,
        decimal_mark(values, "," if any("," in cell for cell in values) else "."),
        "\n".join(" ".join((separator or " ").join(cells).split()) for _, cells in rows[:above]),
        [" ".join(name.split()) for name in names],
        [*units, *[""] * len(names)][: len(names)],
        head,
    )


def rows_of(path: Path) -> Iterator[Row]:
    """Yield a text file's rows, without its comments."""
    return (row for row in _rows(path, _separator(path)) if not _is_comment(row[1]))


def _rate_hz(found: re.Match[str]) -> float:
    in_khz = found["kilo"] or "khz" in found["words"].casefold()
    if found["grouped"] and not in_khz:
        return float(re.sub(r"\D", "", found["grouped"]))
    number = found["plain"] or found["grouped"].replace(" ", ".")
    return float(number.replace(",", ".")) * (1000 if in_khz else 1)


def _header(rows: list[Row], width: int) -> int | None:
    """Return which of the rows above the data names the columns."""
    for place in reversed(range(len(rows))):
        cells = rows[place][1]
        is_event = is_value(cells[0]) or any(map(is_clock, cells))
        if _is_comment(cells):
            if _width(cells) == width > 1 and "=" not in "".join(cells):
                return place
        elif not (is_event or _is_units(cells) or _RATE.search(" ".join(cells))):
            return place if _width(cells) >= min(2, width) else None
    return None


def _width(cells: list[str]) -> int:
    return max((n + 1 for n, cell in enumerate(cells) if cell.strip()), default=0)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(_COMMENTS) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0])


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_value, filled)) > len(filled) and not _is_comment(cells)


def _is_zeros(cells: list[str]) -> bool:
    return len(cells) > 3 and all(re.fullmatch(r"0([.,]0*)?", cell.strip()) for cell in cells)


def _is_units(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)


def _is_numbered_header(cells: list[str]) -> bool:
    """Return whether a row is a header that numbers its channels, as in `time,1,2,3`."""
    numbers = [cell.strip() for cell in cells if is_value(cell)]
    counts_from = [[str(first + n) for n in range(len(numbers))] for first in (0, 1)]
    return len(numbers) > 1 and numbers in counts_from


def _separator(path: Path) -> str:
    """Return the separator that makes the largest share of the cells into numbers."""
    lines = list(itertools.islice(_lines(path), _HEAD_ROWS))
    lines = [line for line in lines[len(lines) // 2 :] if line][-100:]

    def merit(separator: str) -> float:
        rows = list(_split(iter(lines), separator))
        filled = [cell for cells in rows for cell in cells if cell.strip()]
        is_split = 2 * sum(len(cells) > 1 for cells in rows) > len(rows)
        if separator == ", " and any(re.search(r"\.\d*,|,\d*[.,]", cell) for cell in filled):
            return 0
        values = sum(map(is_value, filled))
        # Tabs and semicolons are never part of a number, so they need no further proof.
        return is_split * (values / max(1, len(filled)) + (values > 0 and separator in "\t;"))

    return max(_SEPARATORS, key=merit)


def _rows(path: Path, separator: str) -> Iterator[Row]:
    rows = _split(_lines(path), separator) if separator else _sheet_rows(path)
    try:
        yield from ((line, row) for line, row in enumerate(rows, 1) if any(map(str.strip, row)))
    except csv.Error as error:
        raise BadInput(f"{path}: cannot be read as a table ({error})") from None


def _split(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    for line in lines:
        if '"' in line:
            yield next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
        else:
            yield line.split(None if separator == " " else separator)


def _lines(path: Path) -> Iterator[str]:
    lines = iter(decoded_lines(path))
    head = list(itertools.islice(lines, _HEAD_ROWS))
    lines, last = (
        itertools.chain(head, lines),
        [line.strip() for line in head if line.strip()][-50:],
    )
    if is_serial_text(last):
        lines = plain_lines(lines, sorted(last, key=len)[len(last) // 2])
    for line in lines:
        line = line.rstrip("\x1a\t; ")
        # A spreadsheet that expects another separator keeps a whole line in one cell.
        is_one_cell = line[:1] == line[-1:] == '"' and line.count('"') == 2
        yield line[1:-1] if is_one_cell else line


def _sheet_rows(path: Path) -> Iterator[list[str]]:
    import openpyxl  # slow to import

    try:
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise BadInput(f"{path}: cannot be read as a workbook ({error})") from None
    try:
        filled = [sheet for sheet in book.worksheets if (sheet.max_row or 2) > 1]
        if len(filled) > 1:
            raise BadInput(f"{path}: it has several sheets. Save the one with the samples alone.")
        for sheet in filled:
            sheet.reset_dimensions()  # or one stray cell would make every row as long as its own
        for line, row in enumerate(filled[0].iter_rows(values_only=True) if filled else (), 1):
            if any(cell is not None for cell in row[_MOST_COLUMNS:]):
                raise BadInput(
                    f"{path}, line {line}: there is a cell beyond the limit of {_MOST_COLUMNS} "
                    "columns. Delete it."
                )
            yield ["" if cell is None else str(cell) for cell in row[:_MOST_COLUMNS]]
    finally:
        book.close()
