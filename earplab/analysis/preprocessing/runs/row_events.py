"""Times the events that a table holds in the rows of its samples."""

from dataclasses import replace

from earplab.analysis.reading.streams import Recording
from earplab.analysis.timing.dejitter import dejitter


def with_timed_rows(recording: Recording) -> Recording:
    """Give each such event the fitted time of its sample.

    The row's own timestamp is late by as much as the wireless link was.
    """
    if not any(stream.at_samples for stream in recording.streams):
        return recording
    signal, events = recording.streams
    times_s = dejitter(signal).times_s[list(events.at_samples)]
    return replace(recording, streams=[signal, replace(events, times_s=times_s)])
