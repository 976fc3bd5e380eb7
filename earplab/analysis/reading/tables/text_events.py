"""Collects a table's events, which are in the rows of its samples or have rows of their own."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.arrays import Array
from earplab.analysis.reading.annotations import Annotation
from earplab.analysis.reading.event_fields import is_uninformative, rank
from earplab.analysis.reading.streams import MarkedSpan
from earplab.analysis.reading.tables.text_cells import is_missing

_MOST_ROWS_OUT_OF_ORDER = 100
_TRIGGERS_COUNT = 1.25  # for so much more, since a cable's times are better than a program's
_IS_TRIGGER = re.compile("trig|sti", re.I)


class MarkerColumn:
    """Follows one column of markers from block to block."""

    def __init__(self) -> None:
        self._changes: list[tuple[int, str]] = []  # the sample, and the marker from there on

    @property
    def _held(self) -> str:
        return self._changes[-1][1] if self._changes else ""

    def own_rows(self, markers: Sequence[str], is_empty: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return the rows without samples whose marker is not just held through lost samples."""
        is_own, full = np.zeros(len(markers), bool), np.flatnonzero(~is_empty)
        around = (
            [self._held, *(markers[row] for row in full.tolist()), ""] if is_empty.any() else []
        )
        for row in np.flatnonzero(is_empty).tolist():
            place = int(full.searchsorted(row))
            is_own[row] = markers[row] not in ("", *around[place : place + 2])
        return is_own

    def add(self, markers: Sequence[str], first: int) -> None:
        """Take the markers of the samples from `first` on."""
        pairs = enumerate(itertools.pairwise([self._held, *markers]), first)
        self._changes += [(at, text) for at, (before, text) in pairs if text != before]

    def events(self) -> list[tuple[int, str]]:
        """Return where each marker begins. One that stays for many rows counts once."""
        return [(at, text) for at, text in self._changes if text and not _is_bad(text)]

    def bad_spans(self, count: int) -> Iterator[MarkedSpan]:
        for (first, text), (end, _) in itertools.pairwise([*self._changes, (count, "")]):
            if _is_bad(text, is_held=end - first > 1):
                yield MarkedSpan(first, end)


def joined_events(
    columns: Mapping[str, list[tuple[int, str]]],
) -> tuple[list[tuple[int, str]], list[str]]:
    """Join the events of several columns, and return a sentence on each that is kept apart.

    A column that describes another's events, or has its codes, is named in its own events.
    """

    def order(title: str) -> tuple[int, float]:
        weight = _TRIGGERS_COUNT if _IS_TRIGGER.search(title) else 1
        return rank(title), -weight * len(columns[title])

    events, notes = set[tuple[int, str]](), []
    for title in sorted(columns, key=order):
        new, taken = set(columns[title]) - events, {at for at, _ in events}
        shared = {text for _, text in new} & {text for _, text in events}
        describes = 2 * sum(at in taken for at, _ in new) > len(new)
        if not (describes or shared):
            events |= new
        elif not is_uninformative(title, [text for _, text in columns[title]]):
            events |= {(at, f"{title}={text}") for at, text in columns[title]}
            if not describes:
                notes.append(
                    f"The events in {title} have the codes of others. To keep them apart, they "
                    f"have names such as `{title}={min(shared)}`."
                )
    return sorted(events), notes


def marker_texts(cells: Sequence[str]) -> list[str]:
    """Return each cell's marker, or nothing."""
    texts = {cell: _marker_text(cell) for cell in set(cells)}
    return [texts[cell] for cell in cells]


def placed_by_time(places: Sequence[int], stamps: Array, sample_stamps: Array) -> list[int]:
    """Return the samples of events that have their own rows and timestamps.

    A program may write such a row late, or after all the samples.
    """
    latest = np.fmax.accumulate(np.nan_to_num(sample_stamps, nan=-np.inf))
    lag = _MOST_ROWS_OUT_OF_ORDER
    if (sample_stamps[lag:] < latest[:-lag]).any():  # a clock that went back tells no place
        return list(places)
    first, last = latest.searchsorted(stamps), latest.searchsorted(stamps, "right")
    is_inside = (stamps >= np.fmin.reduce(sample_stamps)) & (stamps <= latest[-1])
    is_misplaced = is_inside & (np.clip(places, first, last) != places)
    return [int(place) for place in np.where(is_misplaced, first, places)]


def _is_bad(text: str, is_held: bool = False) -> bool:
    return Annotation(0, float(is_held), text).is_bad


def _marker_text(cell: str) -> str:
    try:
        code = float(cell.replace(",", "."))
    except ValueError:
        return "" if is_missing(cell) or cell.strip().casefold() == "false" else cell.strip()
    return f"{code:.9g}" if code and np.isfinite(code) else ""
