"""Markers in a recording, however their program chose to send them."""

import collections
from typing import Any

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.arrays import Array
from earplab.analysis.reading.event_fields import events_of_rows
from earplab.analysis.reading.streams import RecordedStream, Recording
from earplab.errors import BadInput, unknown

_MOST_CODES = 256
_SAME_TIME_S, _STATES_EVERY_S = 0.001, 0.02
RESTING_SHARE = 0.6  # of the time. Pulses are shorter than the pauses between them
_UPPER_LINES = 0xFF00
_DETAILS_TYPE = "Metadata"


def events_in(stream: RecordedStream) -> dict[str, Array]:
    """Return the times of each marker text or code."""
    times: dict[str, list[float]] = collections.defaultdict(list)
    for time_s, event in timed_events_in(stream):
        times[event].append(time_s)
    return {event: np.array(found) for event, found in times.items()}


def timed_events_in(stream: RecordedStream) -> list[tuple[float, str]]:
    """Return each event with its time, in the order of their arrival."""
    if not stream.is_text and _holds_states(stream):
        return _changes(stream)
    rows = stream.values
    if not stream.is_text:
        rows = [list(map(_as_code, row)) for row in stream.block(slice(None)).tolist()]
    by_row = zip(stream.times_s.tolist(), events_of_rows(stream.labels, rows), strict=True)
    timed = [(time_s, event) for time_s, events in by_row for event in events]
    return timed if stream.is_text else list(dict.fromkeys(timed))


def _holds_states(stream: RecordedStream) -> bool:
    """Return whether a numeric stream sends all the time, and not once for each event."""
    if stream.is_sampled or len(stream.labels) == 1 or len(stream.times_s) < 100:
        return stream.is_sampled
    return bool(np.median(np.diff(stream.times_s)) < _STATES_EVERY_S)


def _changes(stream: RecordedStream) -> list[tuple[float, str]]:
    """Return the times at which a channel changes to a code."""
    timed = set()
    for column in map(stream.channel, range(len(stream.labels))):
        # With more values, it is a signal, a counter or a clock.
        if len(np.unique(column)) <= min(_MOST_CODES, len(column) / 4):
            at = np.flatnonzero(np.diff(column, prepend=column[:1]) != 0)
            timed |= {(float(stream.times_s[n]), f"{column[n]:.9g}") for n in at}
    return sorted(timed)


def codes_in(channel: NDArray[Any]) -> list[tuple[int, int]]:
    """Return each sample at which a trigger channel takes on a code, with the code.

    An analogue channel has none.
    """
    values = np.nan_to_num(channel.astype(float))
    at = np.flatnonzero(values[1:] != values[:-1]) + 1
    if not len(at) or len(at) > len(values) / 2 or (values[at] % 1).any():
        return []
    codes = _without_idle_lines(values.astype(np.int64))[at]
    lasts = np.diff(at, append=len(values))
    # The lines of a port do not all switch within one sample.
    is_passing = np.append((lasts[:-1] == 1) & (codes[1:] > 0), False) & (np.median(lasts) > 1)
    return [(int(a), int(b)) for a, b in zip(at, codes * ~is_passing, strict=True) if b > 0]


def _without_idle_lines(levels: NDArray[np.int64]) -> NDArray[np.int64]:
    """Set a port's resting level to 0, and remove the lines that never fall.

    A LiveAmp rests at -1, and an active-low port at 255. Where each code is held until the next,
    there is no resting level.
    """
    settled = levels[1:]  # some amplifiers begin with one sample of 0
    always_high = int(np.bitwise_and.reduce(settled))
    rests = np.mean(settled == settled[0]) > RESTING_SHARE
    # A cable for 8 bits leaves the upper lines of a 16-bit port open, and so high.
    is_idle = (rests and settled[0] == always_high) or (settled == always_high & ~0xFF).any()
    idle = always_high if is_idle else _UPPER_LINES * (always_high & _UPPER_LINES == _UPPER_LINES)
    return np.where(rests & (levels == settled[0]), 0, levels & ~max(0, idle))


def is_event_stream(stream: RecordedStream) -> bool:
    return stream.type != _DETAILS_TYPE and not stream.is_sampled


def named_streams(recording: Recording, name: str, option: str) -> list[RecordedStream]:
    found = [stream for stream in recording.streams if stream.name == name]
    if not found:
        names = [stream.name for stream in recording.streams]
        raise BadInput(f"{recording.path}: {option}: {unknown('stream', name, names)}")
    return found


def find_marker(
    recording: Recording, marker: str, stream_name: str | None
) -> tuple[RecordedStream, Array]:
    if stream_name:
        streams = named_streams(recording, stream_name, "--marker-stream")
    else:
        streams = [stream for stream in recording.streams if is_event_stream(stream)]
    events = [(stream, events_in(stream)) for stream in streams]
    holding = [
        (stream, times[key])
        for stream, times in events
        if (key := marker.strip() if stream.is_text else _as_code(marker)) in times
    ]
    if not holding:
        known = list(dict.fromkeys(text[:40] for _, times in events for text in times))[:30]
        raise BadInput(f"{recording.path}: {unknown('marker', marker, known)}")
    first_s = holding[0][1]
    for _, times_s in holding[1:]:
        if len(times_s) != len(first_s) or np.abs(times_s - first_s).max() > _SAME_TIME_S:
            names = " and ".join(repr(stream.name) for stream, _ in holding)
            raise BadInput(
                f"{recording.path}: the marker {marker!r} is in {names}. "
                "Choose one with --marker-stream."
            )
    return holding[0][0], np.sort(first_s)


def _as_code(marker: str | float) -> str:
    try:
        code = float(marker)
    except ValueError:
        return str(marker)
    return f"{code:.9g}" if abs(code) < 1e9 else repr(code)  # Unix times must still differ
