"""The other streams: which to record, and whether the EEG keeps coming."""

import queue
import socket
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pylsl

from earplab.analysis.reading.xdf import carries_eeg
from earplab.errors import BadInput
from earplab.study.settings import RecorderSettings

OUR_SOURCES = "earplab-"
_SEARCH_S = 1.0
_STALLED_AFTER_S = 1.5


@dataclass(frozen=True)
class Stream:
    uid: str
    name: str
    type: str
    host: str
    rate_hz: float

    @classmethod
    def of(cls, info: Any) -> "Stream":
        return cls(info.uid(), info.name(), info.type(), info.hostname(), info.nominal_srate())

    @property
    def is_eeg(self) -> bool:
        return self.rate_hz > 0 and carries_eeg(self.type)

    def is_called(self, word: str) -> bool:
        """By name or by type. `EEG` stands for any amplifier's."""
        folded = word.casefold()
        return folded in (self.name.casefold(), self.type.casefold()) or (
            folded == "eeg" and self.is_eeg
        )


class Lookout:
    """Finds the streams in sight. That takes a second, unless it has been told to keep looking."""

    def __init__(self) -> None:
        self.latest: list[Any] | None = None  # pylsl's StreamInfo
        self._looking: threading.Event | None = None

    def keep_looking(self) -> None:
        def look(done: threading.Event) -> None:
            while not done.is_set() and threading.main_thread().is_alive():
                found = self.search()
                self.latest = None if done.is_set() else found

        if not self._looking:
            self._looking = threading.Event()
            # No daemon: a thread that is inside liblsl while the process exits crashes it.
            threading.Thread(target=look, args=(self._looking,), daemon=False).start()

    def search(self) -> list[Any]:
        return pylsl.resolve_streams(_SEARCH_S)

    def close(self) -> None:
        if self._looking:
            self._looking.set()
        self._looking = self.latest = None


def foreign(found: Sequence[Any]) -> list[Stream]:
    """No earplab's markers or simulation is ever taken for somebody else's stream."""
    return [Stream.of(info) for info in found if not info.source_id().startswith(OUR_SOURCES)]


def wanted_streams(
    found: Sequence[Any], settings: RecorderSettings, required: Sequence[str] = ()
) -> list[Stream]:
    streams = foreign(found)
    wanted = [*(settings.streams or ()), *required]
    for word in wanted:
        if not any(stream.is_called(word) for stream in streams):
            in_sight = ", ".join(f"{it.name} ({it.type})" for it in streams) or "none"
            raise BadInput(f"the stream {word!r} is needed, but is not there. In sight: {in_sight}")
    if settings.streams is not None:
        streams = [stream for stream in streams if any(map(stream.is_called, wanted))]
    return streams


def choose_streams(
    found: Sequence[Any], settings: RecorderSettings, required: Sequence[str], own_markers: Stream
) -> tuple[list[Stream], list[str]]:
    """What to record, and warnings."""
    streams = wanted_streams(found, settings, required)
    expected = {
        host.casefold() for host in (socket.gethostname(), own_markers.host, *settings.hosts)
    }
    warnings = [
        f"The stream {stream.name} comes from {stream.host}, which is not in recorder.hosts."
        for stream in streams
        if stream.host.casefold() not in expected
    ]
    warnings += [
        f"Another stream is also called {own_markers.name}, on {info.hostname()}."
        for info in found
        if info.name() == own_markers.name and info.uid() != own_markers.uid
    ]
    return streams, warnings


@dataclass(frozen=True)
class Silence:
    """A stream has sent nothing since `since_s`; with `until_s`, it has come back."""

    stream: Stream
    since_s: float
    until_s: float | None = None


class StreamWatch:
    """Listens to each EEG stream, only to count its samples."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self.news: queue.SimpleQueue[Silence] = queue.SimpleQueue()
        self.silent: set[Stream] = set()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._watch, args=(stream,), daemon=True)
            for stream in streams
            if stream.is_eeg
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(timeout=2)

    def _watch(self, stream: Stream) -> None:
        found: list[Any] = []
        while not found:
            if self._closing.is_set():
                return
            found = pylsl.resolve_byprop("uid", stream.uid, timeout=1)
        inlet, last_s = pylsl.StreamInlet(found[0], max_buflen=2), pylsl.local_clock()
        while not self._closing.is_set():
            try:
                arrived = inlet.flush() > 0 or inlet.pull_sample(timeout=0.2)[0] is not None
            except RuntimeError:  # lost for good: it has no source ID to be found again by
                arrived = False
            now_s = pylsl.local_clock()
            if arrived and stream in self.silent:
                self.silent.discard(stream)
                self.news.put(Silence(stream, last_s, now_s))
            elif now_s - last_s > _STALLED_AFTER_S and not arrived and stream not in self.silent:
                self.silent.add(stream)
                self.news.put(Silence(stream, last_s))
            last_s = now_s if arrived else last_s
            time.sleep(0.05)
