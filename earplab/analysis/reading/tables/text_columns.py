"""Decides what each column of a table holds, from its name, its cells and the program's layout."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.tables.text_cells import (
    BadCell,
    decimal_mark,
    has_lost_its_marks,
    has_thousands,
    is_clock,
    is_value,
    numbers,
)
from earplab.analysis.reading.tables.text_table import TextTable
from earplab.errors import BadInput

Role = Literal["eeg", "stim", "misc", "counter", "time", "clock", "marker", "text"]

_WITH_UNIT = re.compile(r"(.+?)(?:\s*[(\[]([^()\[\]]*)[)\]]|[ _/]([mµμun]?[vs]|sec))", re.I)
_UNIT = re.compile(
    r"[mµμun]?[vs]|sec(onds)?|(milli|micro)(volts?|seconds?)|m?g|%|k?ohms?|counts?|raw|adc|lsb",
    re.I,
)
_TIME = re.compile(
    r".*time ?(stamps?)?( .*)?|ts?|(milli|micro)?(s|secs?|seconds)|[mµμu]s|unix.*", re.I
)
_COUNTER = re.compile(
    r"(sample|packet|package|pkg|seq\w*)? ?(index|idx|count(er)?|num(ber)?|no|nr|id)?|samples", re.I
)
_MARKER = re.compile(
    r"(marker|mark|event|label|annotation|element|stim|stimulus|code|condition|trial type|tag)s?"
    r" ?(channel|code|id|index|type|value ?(int|str(ing)?)?|name|label|marker|hardware|\d+)?",
    re.I,
)
_TRIGGER = re.compile(r"(trig|trigger|trg|ttl)s? ?(channel|code|in|\d+)?|sti ?\d+", re.I)
# Where a program names its electrodes in one way, its other columns are no electrodes.
_ELECTRODES_OF_PROGRAMS = (
    (re.compile(r"EXG Channel \d+", re.I), re.compile(r"EXG Channel \d+", re.I)),  # OpenBCI GUI
    (re.compile(r"(RAW|Delta)[ _]TP9", re.I), re.compile(r"RAW[ _].*|AUX[ _](LEFT|RIGHT)", re.I)),
)
_MUSE = {"tp9", "af7", "af8", "tp10"}
# BrainFlow writes no header. By the number of columns, these are the EEG's in its board
# descriptions: Muse, Muse 2 and S, Ganglion, Unicorn, Cyton, Cyton with Daisy, and FreeEEG32.
_BRAINFLOW_EEG = {
    7: (1, 5),
    8: (1, 5),
    15: (1, 5),
    19: (0, 8),
    24: (1, 9),
    32: (1, 17),
    35: (1, 33),
}
_UNICORN_COLUMNS = 19  # its counter is not the first
_FEWEST_TO_JUDGE = 50


@dataclass(frozen=True)
class Column:
    place: int
    name: str
    role: Role
    unit: str = ""
    mark: str = "."  # the decimal mark

    @property
    def title(self) -> str:
        """Return what a message calls the column."""
        return self.name or str(self.place + 1)


def names_a_time(heading: str) -> bool:
    words = re.sub(r"[\W_]+", " ", heading).strip()
    return bool(_TIME.fullmatch(words)) or words.casefold() == "onset"


def describe_columns(table: TextTable) -> tuple[list[Column], list[str]]:
    """Return each column with its role, and a sentence on each guess."""
    columns, notes = [_column(table, place) for place in range(len(table.names))], []
    if not any(column.role in ("time", "clock") for column in columns) or not any(table.names):
        columns = [_by_behaviour(table, column) for column in columns]
    if not any(table.names):
        columns, note = _by_layout(table, columns)
        notes.append(f"The table has no header. {note}")
    for telling, electrode in _ELECTRODES_OF_PROGRAMS:
        if any(telling.fullmatch(column.name) for column in columns):
            columns = [
                replace(column, name=re.sub("(?i)^RAW[ _]", "", column.name), unit="microvolts")
                if electrode.fullmatch(column.name)
                else replace(column, role="misc" if column.role == "eeg" else column.role)
                for column in columns
            ]
    if {column.name.casefold() for column in columns} >= _MUSE:
        columns = [
            replace(column, unit=column.unit or "microvolts") if column.role == "eeg" else column
            for column in columns
        ]
    if unused := [column.name for column in columns if column.role == "text" and column.name]:
        notes.append(f"These columns begin with no numbers, and are not used: {', '.join(unused)}.")
    return columns, notes


def _column(table: TextTable, place: int) -> Column:
    name, unit, cells = table.names[place], table.units[place], table.first_cells(place)
    if (found := _WITH_UNIT.fullmatch(name)) and _UNIT.fullmatch(found[2] or found[3] or ""):
        name, unit = found[1], found[2] or found[3]
    words = re.sub(r"[\W_]+", " ", name).strip()
    # Digits with odd signs around them are numbers that must be refused, and not passed over.
    numeric = sum(is_value(cell) or not re.search(r"[^\W\d]|\d[-/]\d", cell) for cell in cells)
    role: Role = "eeg"
    if _MARKER.fullmatch(words):
        role = "marker"
    elif _TRIGGER.fullmatch(words):
        role = "stim" if numeric == len(table.head) else "marker"
    elif 2 * sum(map(is_clock, cells)) > len(cells):
        role = "clock"
    elif 10 * numeric <= len(cells):
        role = "text"
    elif _TIME.fullmatch(words) and not re.search("marker|event|reaction", words, re.I):
        role = "time"
    elif words and _COUNTER.fullmatch(words):
        role = "counter"
    elif any(table.names) and place == 0 and (not words or words.startswith("Unnamed")):
        name, role = "", "text"  # row numbers, which go on evenly where samples were lost
    if role in ("eeg", "time") and has_thousands(cells):
        raise BadInput(
            f"{table.path}: the numbers in column {name or place + 1} seem to have separators "
            "between their thousands, which look like decimal marks. Save them without those."
        )
    if role == "eeg" and has_lost_its_marks(cells):
        raise BadInput(
            f"{table.path}: most numbers in column {name or place + 1} seem to have lost their "
            "decimal points, as in a spreadsheet that expects decimal commas. Use the file as it "
            "was recorded."
        )
    column = Column(place, name, role, unit, decimal_mark(cells, table.mark))
    if role in ("time", "counter") and len(words) <= 2:  # an electrode may be called S or T
        steps = np.diff(_first_values(table, column))
        if len(steps) >= _FEWEST_TO_JUDGE and np.mean(steps < 0) > 0.3:
            return replace(column, role="eeg")
    return column


def _first_values(table: TextTable, column: Column) -> Array:
    try:
        return numbers(table.first_cells(column.place), column.mark)
    except BadCell:  # which is told when the whole column is read
        return np.empty(0)


def _by_behaviour(table: TextTable, column: Column) -> Column:
    """Recognise a counter by its even steps of 1, and timestamps by never going back."""
    values = _first_values(table, column) if column.role == "eeg" else np.empty(0)
    if len(values) < _FEWEST_TO_JUDGE:
        return column
    steps = np.diff(values)
    is_unix = any(1 < values.min() / 10.0**power < 3 for power in (9, 12, 15))
    if np.mean(steps == 1) > 0.85 and not is_unix:
        return replace(column, role="counter")
    rises = np.mean(steps >= 0) > 0.999 and np.count_nonzero(steps) > len(steps) / 20
    return replace(column, role="time") if is_unix or rises else column


def _by_layout(table: TextTable, columns: list[Column]) -> tuple[list[Column], str]:
    """Name the columns of a table without a header."""
    values = [_first_values(table, column) for column in columns]
    roles = [column.role for column in columns]
    signals = [place for place, role in enumerate(roles) if role == "eeg"]
    time = max((place for place, role in enumerate(roles) if role == "time"), default=0)
    steps = np.diff(values[0])
    counts_packets = len(steps) > 0 and np.isin(steps, (0, 1, 2)).mean() > 0.85
    marker, program = None, ""
    if re.search(r"OpenBCI|OBCI", table.preamble):
        stated = re.search(r"Number of channels = (\d+)", table.preamble)
        signals, roles[0] = [place for place in signals if place], "counter"
        count = max(n for n in (0, 4, 8, 16) if n <= len(signals))
        program, signals = "the OpenBCI GUI", signals[: int(stated[1]) if stated else count]
    elif (
        time >= max(2, len(columns) - 2)
        and values[time].min() > 1e9
        and (counts_packets or time + 2 == _UNICORN_COLUMNS)
    ):
        program, marker = "BrainFlow", time + 1 if time + 1 < len(columns) else None
        roles[:time] = ["counter", *("misc" if role == "time" else role for role in roles[1:time])]
        signals = [place for place in signals if 0 < place < time]
        signals = list(range(*_BRAINFLOW_EEG[time + 2])) if time + 2 in _BRAINFLOW_EEG else signals
    elif signals[1:] and np.mean(values[signals[-1]] == 0) > 0.7:
        marker = signals.pop()
    named = []
    for column, role in zip(columns, roles, strict=True):
        if column.place in signals:
            name, unit = str(signals.index(column.place)), ("microvolts" if program else "")
            named.append(replace(column, name=name, role="eeg", unit=unit))
        else:
            role = "marker" if column.place == marker else "misc" if role == "eeg" else role
            named.append(replace(column, role=role))
    return named, (
        (f"It is read as a file of {program}. " if program else "")
        + (
            f"Column {signals[0] + 1} is taken for channel 0"
            if len(signals) == 1
            else f"Columns {', '.join(str(place + 1) for place in signals)} are taken for the "
            f"channels 0 to {len(signals) - 1}"
        )
        + (f", and column {marker + 1} for the markers." if marker else ".")
    )
