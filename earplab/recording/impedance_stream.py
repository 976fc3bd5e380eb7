"""Reads impedances from the LSL stream that some amplifiers' programs send."""

import time

import numpy as np

from earplab.errors import BadInput
from earplab.recording.ownership import on_our_computers
from earplab.recording.stream_buffer import StreamBuffer
from earplab.recording.streams import Stream, StreamFinder, other_streams
from earplab.study.bound_streams import read_bindings
from earplab.study.folder import Study

_WAITS_S, _LISTENS_S = 8.0, 1.0


def _impedance_stream(study: Study) -> Stream:
    found = other_streams(StreamFinder().search())
    streams = [
        stream
        for stream in on_our_computers(found, study.settings().recorder, read_bindings(study))
        if stream.channels and "impedance" in f"{stream.type} {stream.name}".casefold()
    ]
    if not streams:
        raise BadInput(
            "no LSL stream has “impedance” in its type or its name. Start the impedance check in "
            "the amplifier's own program. If that runs on another computer, put its name in "
            "recorder.hosts."
        )
    if len(streams) > 1:  # one could be another participant's
        names = ", ".join(f"{stream.name} on {stream.host}" for stream in streams)
        raise BadInput(f"several streams send impedances: {names}. Stop all but one.")
    return streams[0]


def streamed_impedances(study: Study) -> list[tuple[str, float, str]]:
    """Return each channel's label, its median value over a second, and its stated unit."""
    stream = _impedance_stream(study)
    buffer, deadline_s = StreamBuffer(stream, _WAITS_S), time.monotonic() + _WAITS_S
    try:
        while not buffer.snapshot() and time.monotonic() < deadline_s:
            time.sleep(0.1)
        time.sleep(_LISTENS_S)
        found = buffer.snapshot()
    finally:
        buffer.close()
    if not found:
        raise BadInput(f"the stream {stream.name} sent no value in {_WAITS_S:g} s.")
    held = found[0]
    sent = [column[~np.isnan(column)] for column in held.values.T.astype(float)]
    medians = [float(np.median(column)) if len(column) else 0.0 for column in sent]
    return list(zip(held.labels, medians, held.units, strict=True))
