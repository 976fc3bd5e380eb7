"""Stores the operator's note on a run, and the time at which each line was typed."""

import contextlib
import difflib
from datetime import datetime
from pathlib import Path

from earplab.errors import BadInput
from earplab.files.storage import read_json, read_text, write_atomically, write_json
from earplab.talk.outcome import clock_time

NOTE_FILES = _NOTE, _TIMES = "note.txt", "note_times.json"
UNREADABLE = f"({_NOTE} is not plain text, and cannot be read)"


def read_note(folder: Path) -> str:
    return read_text(folder / _NOTE) if (folder / _NOTE).exists() else ""


def write_note(folder: Path, text: str) -> None:
    if not text.strip():
        for name in (_NOTE, _TIMES):
            (folder / name).unlink(missing_ok=True)
        return
    text, earlier = text.encode(errors="replace").decode(), []
    with contextlib.suppress(BadInput):
        earlier = timed_lines(folder)
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    lines = [{"text": line, "typed": at} for line, at in _timed(text, earlier, now)]
    write_atomically(folder / _NOTE, text.encode())
    write_json(folder / _TIMES, {"lines": lines})


def timed_lines(folder: Path) -> list[tuple[str, str | None]]:
    """Return each line of the note with its time. A line added in another program has no time."""
    stored = []
    with contextlib.suppress(BadInput, KeyError, TypeError):
        stored = [
            (str(line["text"]), line["typed"]) for line in read_json(folder / _TIMES)["lines"]
        ]
    return _timed(read_note(folder), stored, None)


def note_with_times(folder: Path, run_unix_s: tuple[float, float] | None) -> str:
    """Return the note with a time before each line.

    `run_unix_s` holds the times of the run's start and end markers, if they are known.
    """
    try:
        said, lines = [], timed_lines(folder)
    except BadInput:
        return UNREADABLE
    for line, typed in lines:
        with contextlib.suppress(TypeError, ValueError):
            at = datetime.fromisoformat(typed)  # type: ignore[arg-type]
            when = f"{at:%Y-%m-%d %H:%M:%S}"
            if run_unix_s and run_unix_s[0] - 1 <= at.timestamp() <= run_unix_s[1]:
                when += f", {clock_time(max(0, at.timestamp() - run_unix_s[0]))} into the run"
            line = f"[{when}] {line}"
        said.append(line)
    return "\n".join(said)


def _timed(
    text: str, earlier: list[tuple[str, str | None]], for_new: str | None
) -> list[tuple[str, str | None]]:
    """Pair each line with a time. An edited line keeps the time at which it was begun."""
    lines = [line for line in text.splitlines() if line.strip()]
    times: list[str | None] = [for_new] * len(lines)
    matcher = difflib.SequenceMatcher(None, [line for line, _ in earlier], lines, autojunk=False)
    for _, first, end, new_first, new_end in matcher.get_opcodes():
        for old, new in zip(range(first, end), range(new_first, new_end), strict=False):
            times[new] = earlier[old][1]
    return list(zip(lines, times, strict=True))
