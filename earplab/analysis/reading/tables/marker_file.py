"""Reads the events that a program has written into a file of their own, beside its samples."""

import itertools
import re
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

_NAME = re.compile(r"(?:(.+?)[-_. ])?(?:markers?|marks|events?|triggers?|annotations?)", re.I)
_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_EVENTS = 1_000_000


def is_marker_file(path: Path) -> bool:
    found = _NAME.fullmatch(path.stem)
    return bool(found and found[1] and path.suffix.lower() in _SUFFIXES)


def marker_file_of(path: Path) -> Path | None:
    """Return the file that is named as the table is, with a last word such as `Marker`."""
    stems = (path.stem, re.sub(r"[-_. ][^\W\d_]+$", "", path.stem))
    for stem in stems:
        for file in sorted(path.parent.iterdir()):
            found = _NAME.fullmatch(file.stem)
            if file != path and is_marker_file(file) and found and found[1] == stem:
                return file
    return None


def read_marker_file(file: Path) -> tuple[Array, list[list[str]]]:
    """Return each row's time, in the file's own unit, and its events."""
    rows = [cells for _, cells in itertools.islice(rows_of(file), _MOST_EVENTS + 1)]
    if len(rows) > _MOST_EVENTS:
        raise BadInput(f"{file}: longer than the limit of {_MOST_EVENTS} events")
    width = max(map(len, rows), default=0)
    names = [str(place) for place in range(width)]
    if rows and not any(map(is_value, rows[0])):
        names = [*map(str.strip, rows.pop(0)), *names][:width]
    if not rows:
        return np.empty(0), []
    columns = [[row[place] if place < len(row) else "" for row in rows] for place in range(width)]
    timed = [place for place in range(width) if is_value(columns[place][0])]
    at = min(timed, key=lambda place: not names_a_time(names[place]), default=0)
    cells, _ = columns.pop(at), names.pop(at)
    try:
        stamps = (
            clock_times_s(cells) if is_clock(cells[0]) else numbers(cells, decimal_mark(cells, "."))
        )
    except BadCell as bad:
        raise BadInput(f"{file}: {cells[bad.row].strip()[:40]!r} is no time") from None
    if not columns:
        return stamps, [["1"]] * len(stamps)
    return stamps, events_of_rows(names, list(zip(*columns, strict=True)))
