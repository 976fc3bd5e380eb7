"""Notices a stream that the recorder would confuse with one of ours, or would fail to take up."""

import socket
import time
from collections.abc import Sequence
from dataclasses import replace

import pylsl

from earplab.recording.streams import OUR_SOURCES, Stream

# A stream that has ended is listed for a while yet, beside the one of its restarted program.
_FORGOTTEN_AFTER_S, _TOGETHER_S, _LOOKS_EVERY_S = 2.0, 2.5, 0.2


class TwinWatch:
    """When a stream breaks off, liblsl goes on with any that has its name and source ID."""

    def __init__(self, streams: Sequence[Stream], sees_all_hosts: bool) -> None:
        self._streams = [s for s in streams if not s.source_id.startswith(OUR_SOURCES)]
        self._hosts = {socket.gethostname(), *(stream.host for stream in streams)}
        self._sees_all_hosts = sees_all_hosts
        self._resolver = None
        if self._streams:
            self._resolver = pylsl.ContinuousResolver(forget_after=_FORGOTTEN_AFTER_S)
        self._listed_s = time.monotonic() + _FORGOTTEN_AFTER_S  # by then, each has answered
        self._due_s, self._doubled_since_s = 0.0, dict[str, float]()

    def fault(self) -> str:
        """Call this often. Return why the run must stop, or ""."""
        if not self._resolver or time.monotonic() < self._due_s:
            return ""
        self._due_s = time.monotonic() + _LOOKS_EVERY_S
        present = [Stream.of(info) for info in self._resolver.results()]
        seen = [s for s in present if self._sees_all_hosts or s.host in self._hosts]
        return next(filter(None, (self._fault_of(ours, seen) for ours in self._streams)), "")

    def close(self) -> None:
        self._resolver = None

    def _fault_of(self, ours: Stream, seen: Sequence[Stream]) -> str:
        others = {stream.uid for stream in self._streams} - {ours.uid}
        namesakes = [s for s in seen if s.name == ours.name and s.uid not in others]
        twins = [s for s in namesakes if ours.source_id and s.source_id == ours.source_id]
        twins = [s for s in twins if (s.type, s.channels) == (ours.type, ours.channels)]
        now_s = time.monotonic()
        if len(twins) < 2:
            self._doubled_since_s.pop(ours.uid, None)
        is_doubled = len(twins) > 1 and (
            now_s > self._doubled_since_s.setdefault(ours.uid, now_s) + _TOGETHER_S
        )
        if is_doubled or any(twin.host != ours.host for twin in twins):
            return (
                f"A second stream is called {ours.name} and has the same source ID, so the run "
                "was stopped before LSL could confuse the two. Give each amplifier its own name."
            )
        was = replace(ours, uid="", source_id="")
        restarted = [s for s in namesakes if replace(s, uid="", source_id="") == was]
        is_gone = not twins and ours.uid not in {stream.uid for stream in namesakes}
        if restarted and is_gone and now_s > self._listed_s:
            return (
                f"The program that sends {ours.name} was started again, and the recorder cannot "
                "take up its new stream. So the run was stopped."
            )
        return ""
