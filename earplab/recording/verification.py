"""Reads a recording back, and compares it with the journal."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from earplab.analysis.reading.xdf import RecordedStream, read_xdf
from earplab.errors import BadInput
from earplab.recording.streams import Stream
from earplab.study.journal import read_table

_SAME_TIME_S = 1e-6
_MAY_LACK_S = 1.0
_RATE_TOLERANCE = 0.01
_LONGEST_GAP_S = 0.5
_CATCH_UP_S = 30.0


@dataclass
class Verification:
    markers: int = 0
    samples: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def verify(xdf: Path, events_tsv: Path, streams: Sequence[Stream]) -> Verification:
    """`streams` are the marker stream, the details stream, and then all others."""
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
    run_s = sent[-1][1] - sent[0][1] if sent else 0.0
    for stream in streams[2:]:
        count = result.samples[stream.name] = len(recorded[stream.uid].times_s)
        # By count, not by time stamps: some amplifiers stamp with a clock of their own.
        held_s = count / stream.rate_hz if stream.is_eeg else np.inf
        if sent and (held_s <= 0 or held_s < run_s * (1 - _RATE_TOLERANCE) - _MAY_LACK_S):
            result.problems.append(
                f"the stream {stream.name!r} holds {held_s:.1f} s of a run of {run_s:.1f} s"
            )
        elif stream.is_eeg and (lost_s := _lost_s(recorded[stream.uid])) > _LONGEST_GAP_S:
            result.problems.append(f"the stream {stream.name!r} has lost {lost_s:.1f} s in a gap")
    if result.problems and recording.damage:
        result.problems.append(recording.damage.rstrip("."))
    return result


def _lost_s(stream: RecordedStream) -> float:
    """Time in gaps that the samples after them do not make up for, as they do after a backlog."""
    times_s = stream.times_s
    gaps = np.flatnonzero(np.diff(times_s) > _LONGEST_GAP_S + 1 / stream.rate_hz)
    late_s = times_s - np.arange(len(times_s)) / stream.rate_hz
    reach = round(_CATCH_UP_S * stream.rate_hz) + 1
    steps_s = [
        late_s[gap + 1 :][:reach].min() - late_s[max(0, gap - reach) : gap + 1].min()
        for gap in gaps
    ]
    return float(sum(step_s for step_s in steps_s if step_s > _LONGEST_GAP_S))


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
