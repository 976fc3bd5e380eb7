"""Turns a table's cells into numbers and clock times, as programs and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from earplab.analysis.arrays import Array

_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.I)
_MISSING = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|#[\w/]+[!?]?", re.I)
_CLOCK = re.compile(
    r"(?:[\w ./-]{5,18}\d[ T]+)?(?:(\d+):)?(\d\d?):(\d\d)(?:[.,:](\d+))? ?([ap]m|z|[-+][\d:]+)?",
    re.I,
)
_GROUPED = {
    mark: re.compile(rf"[-+]?\d{{1,3}}(\{other}\d{{3}})+\{mark}\d+") for mark, other in (".,", ",.")
}
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
_HOUR_S, _DAY_S = 3600, 86_400


class BadCell(ValueError):
    def __init__(self, row: int) -> None:
        self.row = row


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    """Return whether a cell looks like a number or a clock time."""
    return bool(_NUMBER.fullmatch(cell.strip())) or is_clock(cell)


def decimal_mark(cells: Iterable[str], otherwise: str) -> str:
    """Return the decimal mark, a point or a comma, that most of these numbers have.

    A number such as 1,234 does not tell, since its mark may set off the thousands.
    """
    marks = [
        found[0]
        for cell in map(str.strip, cells)
        if _NUMBER.fullmatch(cell) and not _THOUSANDS_OR_DECIMALS.fullmatch(cell)
        if (found := re.search(r"[.,](?!.*[.,])", cell))
    ]
    return max((otherwise, ".", ","), key=marks.count)


def has_thousands(cells: Sequence[str]) -> bool:
    """Return whether a column has whole numbers such as 987 and 1,012, which read as decimals."""
    marked = [cell.strip() for cell in cells if "." in cell or "," in cell]
    return (
        bool(marked)
        and all(map(_THOUSANDS_OR_DECIMALS.fullmatch, marked))
        and sum(bool(_HUNDREDS.fullmatch(cell.strip())) for cell in cells) > len(cells) / 20
        and min(abs(float(cell.replace(",", "."))) for cell in marked) < 2
    )


def has_lost_its_marks(cells: Sequence[str]) -> bool:
    """Return whether a spreadsheet has made 39.551 into 39551, and left only the likes of 0.488."""
    texts = [cell.strip().lstrip("-+") for cell in cells]
    whole = [text for text in texts if text.isdecimal()]
    small = sum(bool(re.fullmatch(r"0\.\d{3,}", text)) and float(text) > 0 for text in texts)
    return (
        len(whole) + small + texts.count("0.000") == len(texts)
        and 0 < small < len(whole)
        and all(len(text) > 3 or text == "0" for text in whole)
    )


def numbers(cells: Sequence[str], mark: str) -> Array:
    """Convert a column. An empty cell or a spreadsheet's error becomes NaN."""
    joined = "\n".join(cells)
    if "_" not in joined and not (mark == "," and "." in joined):
        try:
            plain = joined.replace(",", ".").split("\n") if mark == "," else cells
            return np.fromiter(map(float, plain), float, len(cells))
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell.strip().replace("−", "-"), mark)
        except ValueError:
            raise BadCell(row) from None
    return values


def clock_times_s(cells: Sequence[str]) -> Array:
    """Convert times of day to seconds. The date is not used, since its order is not known."""
    times_s = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if found := _CLOCK.fullmatch(cell.strip()):
            hours, minutes, seconds, fraction, _ = found.groups("0")
            times_s[row] = _HOUR_S * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction}")
        elif not is_missing(cell):
            raise BadCell(row)
    return times_s


def unwrapped_s(clock_s: Array) -> Array:
    """Let clock times go on past midnight, or past the hour if they have only minutes."""
    return np.unwrap(clock_s, period=_HOUR_S if clock_s.max() < _HOUR_S else _DAY_S / 2)


def _number(cell: str, mark: str) -> float:
    if _MISSING.fullmatch(cell):
        return math.nan
    other = "." if mark == "," else ","
    if _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(other, "")
    if other in cell or "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))
