"""Finds other programs' LSL streams, with their headers and their addresses."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pylsl

from earplab.analysis.reading.headers import channel_header
from earplab.analysis.reading.streams import RecordedStream, carries_eeg
from earplab.errors import RunFailure
from earplab.recording.peers import addresses_of, ports_of

OUR_SOURCES = "earplab-"
_SEARCH_S, _MOST_SEARCHES = 1.0, 6
_TEXT_FORMAT = 3


@dataclass(frozen=True)
class Stream:
    uid: str
    name: str
    type: str
    host: str
    rate_hz: float
    channels: int = 0  # 0 for a text stream
    source_id: str = ""

    @classmethod
    def of(cls, info: Any) -> "Stream":
        named = (info.uid(), info.name(), info.type(), info.hostname())
        count = info.channel_count() if info.channel_format() != _TEXT_FORMAT else 0
        return cls(*named, info.nominal_srate(), count, info.source_id())

    @property
    def is_eeg(self) -> bool:
        """Return whether the stream carries EEG. Some amplifiers state no sample rate."""
        if self.rate_hz > 0:
            return carries_eeg(self.type)
        return self.channels > 0 and carries_eeg(self.type, for_sure=self.channels < 4)

    def is_called(self, word: str) -> bool:
        """Return whether `word` is the stream's name or type. `EEG` matches any amplifier."""
        folded = word.casefold()
        return folded in (self.name.casefold(), self.type.casefold()) or (
            folded == "eeg" and self.is_eeg
        )


class StreamFinder:
    """Finds the available streams.

    A search takes a second, so `keep_looking` runs it in a thread.
    """

    def __init__(self) -> None:
        self.latest: list[Any] | None = None  # pylsl's StreamInfo
        self.started: Sequence[Stream] = ()  # by this earplab; their headers are wanted too
        self._looking: threading.Event | None = None
        self._headers: dict[str, RecordedStream | None] = {}
        self._addresses: dict[frozenset[str], set[str]] = {}

    def keep_looking(self) -> None:
        def look(done: threading.Event) -> None:
            while not done.is_set() and threading.main_thread().is_alive():
                found = self.search()
                self.fetch_headers(found, self.started)
                self.latest = None if done.is_set() else found

        if not self._looking:
            self._looking = threading.Event()
            # No daemon: a thread that is inside liblsl while the process exits crashes it.
            threading.Thread(target=look, args=(self._looking,), daemon=False).start()

    def search(self) -> list[Any]:
        return pylsl.resolve_streams(_SEARCH_S)

    def including(self, stream: Stream) -> list[Any]:
        """Return the available streams, once a stream that has just been started is among them."""
        found = self.latest or []
        for _ in range(_MOST_SEARCHES):
            if any(info.uid() == stream.uid for info in found):
                return found
            found = self.search()
        raise RunFailure(
            f"The stream {stream.name} was started, but LSL cannot find it. Let Python through "
            "the firewall."
        )

    def fetch_headers(self, found: Sequence[Any], also: Sequence[Stream] = ()) -> None:
        """Fetch the headers of other programs' EEG streams, and of those in `also`."""
        wanted = {stream.uid for stream in (*other_streams(found), *also) if stream.is_eeg}
        for info in found:
            if info.uid() in wanted and not self._headers.get(info.uid()):
                self._headers[info.uid()] = _header_of(info)

    def headers(self, streams: Sequence[Stream]) -> list[RecordedStream]:
        """Return the headers fetched so far: EEG streams with their labels and no samples."""
        return [
            header
            for stream in sorted(streams, key=str)
            if (header := self._headers.get(stream.uid))
        ]

    def peers(self, found: Sequence[Any], streams: Sequence[Stream]) -> tuple[set[str], set[int]]:
        """Return the addresses and ports at which these streams answer a search."""
        uids = frozenset(stream.uid for stream in streams)
        infos = [info for info in found if info.uid() in uids]
        if uids not in self._addresses:
            elsewhere = [info for info in infos if not info.source_id().startswith(OUR_SOURCES)]
            self._addresses[uids] = addresses_of(elsewhere) if elsewhere else set()
        return self._addresses[uids], {port for i in infos for port in ports_of(i, "service")}

    def close(self) -> None:
        if self._looking:
            self._looking.set()
        self._looking = self.latest = None


def _header_of(found: Any) -> RecordedStream | None:
    try:
        info = pylsl.StreamInlet(found, 1, recover=False).info(timeout=2)
    except RuntimeError:  # a time-out, or it is gone
        return None
    stream, count = Stream.of(found), found.channel_count()
    header = channel_header(info.as_xml(), count)
    about = (stream.name, stream.type, stream.uid, stream.rate_hz or 1000, header.labels)
    return RecordedStream(
        *about, np.zeros(2), np.zeros((2, count)), units=header.units, channel_types=header.types
    )


def other_streams(found: Sequence[Any]) -> list[Stream]:
    """Return other programs' streams, without those that any earplab sends."""
    return [Stream.of(info) for info in found if not info.source_id().startswith(OUR_SOURCES)]


def namesakes_of_ours(found: Sequence[Any], marker_stream: Stream) -> list[str]:
    """Warn of other marker streams that someone could take for ours in LabRecorder."""
    return [
        f"Another stream is also called {marker_stream.name}, on {info.hostname()}."
        for info in found
        if info.name() == marker_stream.name and info.uid() != marker_stream.uid
    ]
