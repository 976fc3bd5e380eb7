"""Reads a recording back, and compares it with the journal."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.runs.found_runs import FoundRun, Marker
from earplab.analysis.reading.streams import RecordedStream, Recording
from earplab.analysis.reading.xdf import read_xdf
from earplab.errors import BadInput
from earplab.recording.signal_check import check_signal
from earplab.recording.streams import Stream
from earplab.study.journal import read_table

_SAME_TIME_S = 1e-6


@dataclass
class Verification:
    markers: int = 0
    samples: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def verify(
    xdf: Path,
    events_tsv: Path,
    streams: Sequence[Stream],
    channel_map: ChannelMap,
    is_eeg: bool = True,
) -> Verification:
    """Check that the XDF file holds every marker of the journal, and a usable signal.

    `streams` are the marker stream, the details stream, and then all others.
    """
    result = Verification()
    try:
        recording = read_xdf(xdf, synchronise=False, with_signals=False)
    except BadInput as error:
        result.problems.append(str(error))
        return result
    recorded = {stream.uid: stream for stream in recording.streams}
    journal = read_table(events_tsv)
    sent = [(row["trial_type"], float(row["lsl_time"] or "nan")) for row in journal]
    for stream in streams:
        if stream.uid not in recorded:
            result.problems.append(f"the stream {stream.name!r} is not in the recording")
            return result
    markers, details = (recorded[stream.uid] for stream in streams[:2])
    found = list(zip(_texts(markers), markers.times_s, strict=True))
    result.markers = len(found)
    if problem := _difference(sent, found):
        result.problems.append(problem)
    described = sum(json.loads(text)["type"] == "event" for text in _texts(details))
    if described != len(sent):
        result.problems.append(f"the recording has details for {described} of {len(sent)} markers")
    result.samples = {stream.name: len(recorded[stream.uid].times_s) for stream in streams[2:]}
    amplifiers = [stream for stream in streams[2:] if stream.is_eeg]
    empty = [stream for stream in amplifiers if len(recorded[stream.uid].times_s) < 2]
    result.problems += [f"the stream {stream.name!r} holds no samples" for stream in empty if sent]
    if found and len(empty) < len(amplifiers):
        check = check_signal(*_as_the_report_reads(xdf, streams), channel_map, is_eeg)
        result.problems += check.problems
        result.warnings = check.warnings
    if result.problems and recording.damage:
        result.problems.append(recording.damage.rstrip("."))
    return result


def _as_the_report_reads(xdf: Path, streams: Sequence[Stream]) -> tuple[Recording, FoundRun]:
    """Read the requested streams as the report does. A remote recorder may record others too."""
    recording, uids = read_xdf(xdf), [stream.uid for stream in streams]
    requested = {stream.uid: stream for stream in recording.streams if stream.uid in uids}
    ends_s = requested[uids[0]].times_s[[0, -1]]
    run = FoundRun("", [Marker(float(at_s), "", "mark") for at_s in ends_s])
    return replace(recording, streams=list(requested.values())), run


def _texts(stream: RecordedStream) -> list[str]:
    return [sample[0] for sample in stream.values]


def _difference(sent: list[tuple[Any, float]], found: list[tuple[str, float]]) -> str | None:
    for number, (ours, theirs) in enumerate(zip(sent, found, strict=False), start=1):
        if ours[0] != theirs[0] or not abs(ours[1] - theirs[1]) < _SAME_TIME_S:
            return (
                f"marker {number} is {theirs[0]!r} at {theirs[1]:.6f} in the recording, "
                f"but {ours[0]!r} at {ours[1]:.6f} in the journal"
            )
    if len(sent) != len(found):
        return f"the recording holds {len(found)} markers, and the journal {len(sent)}"
    return None
