"""Finds how many channels earlier runs opened, since on Windows that number decides the jacks."""

import contextlib
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from earplab.study.folder import Study, read_runs


class PastStream(NamedTuple):
    started: datetime
    channels: int
    is_stated: bool  # releases 1 and 2 opened as many as the rig map had, and did not store that


def past_streams(study_folder: Path, device: str) -> Iterator[PastStream]:
    for session in study_folder.glob("data/*/*"):
        for _, record in read_runs(session):
            with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
                audio = record["rig"]["audio"] or {}
                started = datetime.fromisoformat(record["started"])
                if audio["device"] == device:
                    stated = audio.get("stream_channels")
                    count = int(stated or max(2, *record["rig"]["outputs"].values()))
                    yield PastStream(started.astimezone(), count, bool(stated))


def moved_jacks(study: Study, audio: Mapping[str, Any]) -> str:
    """Return a warning if outputs may leave by other jacks than in the last run, or "".

    A calibration would show that too, but a trigger has none, and is loud.
    """
    outputs = [name for name, channel in study.settings().audio.outputs.items() if channel > 2]
    if not (outputs and (count := audio.get("stream_channels"))):
        return ""
    last = max(past_streams(study.folder, audio["device"]), default=None)
    if not last or last.channels in (2, count):
        return ""
    return (
        f"{audio['device']} is now opened with {count} channels, and not {last.channels} as in the "
        f"last run. So these outputs may have moved to other jacks: {', '.join(outputs)}. Check "
        "them before anyone listens."
    )
