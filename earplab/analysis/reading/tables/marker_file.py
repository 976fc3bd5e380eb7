"""Reads the events that a program has written into a file of their own, beside its samples."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.event_fields import events_of_rows
from earplab.analysis.reading.tables.text_cells import (
    BadCell,
    clock_times_s,
    decimal_mark,
    is_clock,
    is_value,
    numbers,
)
from earplab.analysis.reading.tables.text_columns import names_a_time
from earplab.analysis.reading.tables.text_table import rows_of
from earplab.errors import BadInput

_NAME = re.compile(r"(.+?)[-_. ](?:markers?|marks|events?|triggers?|annotations?)", re.I)
_SAYS_SAMPLES = re.compile(r"[-_. ](e[xemo]g|raw|data|signals?|samples)$", re.I)
_SAYS_WHEN, _SAYS_SAMPLE = re.compile("time|onset|stamp|latency", re.I), re.compile("sample", re.I)
_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_EVENTS = 1_000_000


def is_marker_file(path: Path) -> bool:
    return _table_name(path) is not None


def marker_file_of(path: Path) -> Path | None:
    """Return the file that is named as the table is, with a last word such as `Marker`."""
    others = [file for file in sorted(path.parent.iterdir()) if file != path]
    stems = (path.stem, _SAYS_SAMPLES.sub("", path.stem))
    return next((file for stem in stems for file in others if _table_name(file) == stem), None)


def _table_name(file: Path) -> str | None:
    """Return what comes before the last word of a marker file's name."""
    found = _NAME.fullmatch(file.stem)
    return found[1] if found and file.suffix.lower() in _SUFFIXES else None


@dataclass(frozen=True)
class MarkerFile:
    stamps: Array  # in the file's own unit. Empty if no column holds times
    events: list[list[str]]  # of each row
    column: str = ""  # that holds the stamps
    counts_samples: bool = False


def read_marker_file(file: Path) -> MarkerFile:
    rows = [cells for _, cells in itertools.islice(rows_of(file), _MOST_EVENTS + 1)]
    if len(rows) > _MOST_EVENTS:
        raise BadInput(f"{file}: longer than the limit of {_MOST_EVENTS} events")
    width = max(map(len, rows), default=0)
    names = [str(place + 1) for place in range(width)]
    if has_headings := bool(rows) and not any(map(is_value, rows[0])):
        names = [*map(str.strip, rows.pop(0)), *names][:width]
    columns = [[row[place] if place < len(row) else "" for row in rows] for place in range(width)]
    timed = [place for place in range(width) if rows and _may_be_times(columns[place])]
    tests = (names_a_time, _SAYS_WHEN.search, _SAYS_SAMPLE.search) if has_headings else (bool,)
    if (at := next((n for test in tests for n in timed if test(names[n])), None)) is None:
        return MarkerFile(np.empty(0), [])
    cells, name = columns.pop(at), names.pop(at)
    try:
        stamps = (
            clock_times_s(cells) if is_clock(cells[0]) else numbers(cells, decimal_mark(cells, "."))
        )
    except BadCell as bad:
        raise BadInput(f"{file}: {cells[bad.row].strip()[:40]!r} is no time") from None
    fields = list(zip(*columns, strict=True))
    events = events_of_rows(names, fields) if columns else [["1"]] * len(stamps)
    counts_samples = bool(_SAYS_SAMPLE.search(name)) and not (stamps % 1).any()
    return MarkerFile(stamps, events, name, counts_samples and not _SAYS_WHEN.search(name))


def _may_be_times(cells: list[str]) -> bool:
    """Return whether the cells rise, as times do and codes do not, and do not number the rows."""
    if is_clock(cells[0]) or not is_value(cells[0]):
        return is_clock(cells[0])
    try:
        values = numbers(cells, decimal_mark(cells, "."))
    except BadCell:
        return True  # which is then told
    steps = np.diff(values)
    numbers_rows = values[0] <= 1 and len(steps) and np.median(steps) == 1
    return len(cells) < 3 or bool(np.mean(steps > 0) > 0.6 and not numbers_rows)
