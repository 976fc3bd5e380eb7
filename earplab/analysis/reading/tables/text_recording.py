"""Reads a table of samples, as OpenBCI, BrainFlow, Muse and home-made sensors write it."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.arrays import Array
from earplab.analysis.reading.markers import codes_in
from earplab.analysis.reading.spool import Spool
from earplab.analysis.reading.streams import RecordedStream, Recording, text_stream
from earplab.analysis.reading.tables.marker_file import (
    is_marker_file,
    marker_file_of,
    read_marker_file,
)
from earplab.analysis.reading.tables.text_cells import BadCell, clock_times_s, is_value, numbers
from earplab.analysis.reading.tables.text_columns import Column, describe_columns
from earplab.analysis.reading.tables.text_events import (
    MarkerColumn,
    joined_events,
    marker_texts,
    placed_by_time,
)
from earplab.analysis.reading.tables.text_table import Row, TextTable, find_table
from earplab.analysis.reading.tables.text_times import row_times_s
from earplab.errors import BadInput
from earplab.files.windows_limits import cause_of

_CHANNEL_ROLES = ("eeg", "stim", "misc", "counter")  # in the stream's order
_FEWEST_SAMPLES, _FEWEST_IN_A_FOLDER = 100, 500
_SPREADSHEET_ROWS = (65_536, 1_048_576)


def holds_samples(path: Path) -> bool:
    """Return whether a text file looks like a recording, and not like notes or a list of trials."""
    if is_marker_file(path):
        return False
    try:
        table = find_table(path)
    except (BadInput, OSError):
        return False
    numeric = sum(sum(map(is_value, cells)) > 1 for _, cells in table.head)
    return numeric >= _FEWEST_IN_A_FOLDER


def read_text_recording(path: Path) -> Recording:
    try:
        table = find_table(path)
        columns, notes = describe_columns(table)
        samples = _Samples(table, columns)
        for block, following in itertools.pairwise(itertools.chain(table.blocks(), [[]])):
            samples.add(block, is_last=not following)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({cause_of(error)})") from None
    if samples.count < _FEWEST_SAMPLES:
        raise BadInput(f"{path}: holds only {samples.count} samples, too few for a recording")
    signal, time_notes = samples.stream()
    by_column = samples.events()
    for index, column in enumerate(samples.channels):
        if column.role == "stim":
            by_column[column] = [(at, str(code)) for at, code in codes_in(signal.channel(index))]
    by_title = {column.title: found for column, found in by_column.items()}
    if file := marker_file_of(path):
        by_title[file.stem], note = samples.events_of(file, signal.times_s)
        notes = [*notes, note]
    events, event_notes = joined_events(by_title)
    places = [min(at, samples.count - 1) for at, _ in events]
    markers = text_stream("events", signal.times_s[places], [text for _, text in events])
    return Recording(
        path,
        [signal, replace(markers, at_samples=tuple(places))],
        repairs=(*notes, *event_notes, *samples.notes, *time_notes),
        has_codes=True,
    )


class _Samples:
    """Collects the samples, the timestamps and the events of a table, block by block."""

    def __init__(self, table: TextTable, columns: list[Column]) -> None:
        self._table = table
        self.channels = [
            column for role in _CHANNEL_ROLES for column in columns if column.role == role
        ]
        self._electrodes = sum(column.role == "eeg" for column in columns)
        if not self._electrodes:
            raise BadInput(f"{table.path}: none of its columns holds the samples of an electrode")
        counters = [column for column in columns if column.role == "counter"]
        times = [column for column in columns if column.role in ("time", "clock")]
        # These need more digits than the samples.
        self._exact: dict[Column, list[Array]] = {column: [] for column in [*times, *counters]}
        self._markers = {column: MarkerColumn() for column in columns if column.role == "marker"}
        self._time = times[0] if times else None
        # For an event in a row without samples: the next sample, the marker and the timestamp.
        self._own_rows: dict[Column, list[tuple[int, str, float]]] = {
            column: [] for column in self._markers
        }
        needed = [*self.channels[: self._electrodes], *times]
        self._least_cells = 1 + max(column.place for column in needed)
        self._spool = Spool(len(self.channels), np.float32)
        self.count = 0
        self.notes = (
            ["Its numbers are read with decimal commas."]
            if any(column.mark == "," for column in self.channels)
            else []
        )

    def add(self, block: list[Row], is_last: bool) -> None:
        if is_last:
            block = self._without_cut_off_end(block)
        width = len(self._table.names)
        cells = list(zip(*([*row, *[""] * width][:width] for _, row in block), strict=True))
        if not cells:
            return
        converted = {
            column: self._converted(column, cells[column.place], block)
            for column in {*self.channels, *self._exact}
        }
        values = np.column_stack([converted[column] for column in self.channels])
        is_empty = np.isnan(values[:, : self._electrodes]).all(1)
        # Where cells were lost on the way, the others may be in the wrong columns.
        values[[len(row) < self._least_cells for _, row in block]] = np.nan
        stamps = converted[self._time] if self._time else np.full(len(block), np.nan)
        is_sample = self._add_markers(cells, is_empty, stamps)
        for column, parts in self._exact.items():
            parts.append(converted[column][is_sample])
        self._spool.append(values[is_sample].astype(np.float32))
        self.count += int(is_sample.sum())

    def events(self) -> dict[Column, list[tuple[int, str]]]:
        events = {column: markers.events() for column, markers in self._markers.items()}
        for column, own_rows in self._own_rows.items():
            places = [place for place, _, _ in own_rows]
            if self._time and places:
                stamps = np.array([stamp for _, _, stamp in own_rows])
                places = placed_by_time(places, stamps, np.concatenate(self._exact[self._time]))
            events[column] += [(at, row[1]) for at, row in zip(places, own_rows, strict=True)]
        return events

    def events_of(self, file: Path, times_s: Array) -> tuple[list[tuple[int, str]], str]:
        """Return the events of a marker file at their samples, and a sentence on that.

        Its times must be on the clock of a column. A table without one counts seconds from 0.
        """
        read = read_marker_file(file)
        stamps, events = read.stamps, read.events
        if not len(stamps):
            return [], f"The file {file.name} is not used, since it has no column of times."
        clocks = [np.concatenate(parts) for c, parts in self._exact.items() if c.role != "counter"]
        for clock in [np.arange(self.count)] if read.counts_samples else clocks or [times_s]:
            latest = np.fmax.accumulate(np.nan_to_num(clock, nan=-np.inf))
            is_inside = (stamps >= np.fmin.reduce(clock)) & (stamps <= latest[-1])
            places = ((latest[1:] + latest[:-1]) / 2).searchsorted(stamps)
            # Times in another unit would all fall into the first moments.
            is_spread = len(stamps) < 3 or np.ptp(places) > self.count / 500
            if 2 * is_inside.sum() > len(stamps) and is_spread:
                placed = [(int(places[n]), e) for n in np.flatnonzero(is_inside) for e in events[n]]
                return placed, (
                    f"{is_inside.sum()} events come from the file {file.name}, at the "
                    f"{'samples' if read.counts_samples else 'times'} in its column {read.column}."
                )
        return (
            [],
            f"The file {file.name} is not used, since its times are not those of the samples.",
        )

    def stream(self) -> tuple[RecordedStream, list[str]]:
        """Return the samples as a stream, and a sentence on each guess about their times."""
        path, rate_hz = self._table.path, self._table.stated_rate_hz
        exact = {column: np.concatenate(parts) for column, parts in self._exact.items()}
        counters = [exact.pop(column) for column in list(exact) if column.role == "counter"]
        times_s, notes = row_times_s(path, exact, counters, rate_hz, self.count)
        return RecordedStream(
            path.stem,
            "EEG",
            "",
            rate_hz,
            tuple(column.name or f"column {column.place + 1}" for column in self.channels),
            times_s,
            self._spool.finished(),
            units=tuple(column.unit for column in self.channels),
            channel_types=tuple(column.role for column in self.channels),
            marked=tuple(
                span for column in self._markers.values() for span in column.bad_spans(self.count)
            ),
            on_own_clock=True,
            holds_markers=True,
        ), notes

    def _without_cut_off_end(self, block: list[Row]) -> list[Row]:
        line, cells = block[-1]
        if line in _SPREADSHEET_ROWS:
            self.notes.append(
                f"It ends at line {line}, where a spreadsheet ends. The rest may have been cut off."
            )
        if len(cells) >= self._least_cells:
            return block
        self.notes.append(f"Its last line, {line}, is not whole and is left out.")
        return block[:-1]

    def _converted(self, column: Column, cells: tuple[str, ...], block: list[Row]) -> Array:
        try:
            if column.role == "clock":
                return clock_times_s(cells)
            return numbers(cells, column.mark)
        except BadCell as bad:
            wanted = "time of day" if column.role == "clock" else "number"
            raise BadInput(
                f"{self._table.path}, line {block[bad.row][0]}, column "
                f"{column.title}: {cells[bad.row].strip()[:40]!r} is no "
                f"{wanted} like the others. Correct or remove that line, or use the file as it "
                "was recorded."
            ) from None

    def _add_markers(
        self, cells: list[tuple[str, ...]], is_empty: NDArray[np.bool_], stamps: Array
    ) -> NDArray[np.bool_]:
        """Return which rows are samples, since some programs give an event a row of its own."""
        texts = {column: marker_texts(cells[column.place]) for column in self._markers}
        is_own = np.zeros(len(is_empty), bool)
        for column, markers in texts.items():
            is_own |= self._markers[column].own_rows(markers, is_empty)
        # Among rows that have lost their samples, one with a marker is such a row too.
        stretches = np.cumsum(~is_empty)
        is_sample = ~is_own | np.isin(stretches, stretches[is_empty & ~is_own])
        before = self.count + np.cumsum(is_sample)
        for column, markers in texts.items():
            self._markers[column].add(list(itertools.compress(markers, is_sample)), self.count)
            self._own_rows[column] += [
                (int(before[row]), markers[row], float(stamps[row]))
                for row in np.flatnonzero(~is_sample)
                if markers[row]
            ]
        return is_sample
