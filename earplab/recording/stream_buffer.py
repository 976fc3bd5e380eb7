"""Buffers the last seconds of a live stream, in the same form as a stream read from a file."""

import collections
import contextlib
import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pylsl

from earplab.analysis.arrays import Array
from earplab.analysis.reading.headers import channel_header
from earplab.analysis.reading.streams import RecordedStream
from earplab.recording.streams import Stream

_PULL_EVERY_S, _SEARCH_S, _SILENT_S = 0.05, 0.7, 5.0
_CHUNK_SAMPLES = 4096
_TYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}


class StreamBuffer:
    """Reads a stream in a thread, for monitoring only. The recorder has a separate inlet."""

    def __init__(self, stream: Stream, keep_s: float, most_bytes: float = math.inf) -> None:
        self.stream, self._keep_s, self._bytes_left = stream, keep_s, most_bytes
        self.latest_s = -math.inf  # the last sample's timestamp
        self.heard_s: float | None = None  # when something last came, on this computer's clock
        self.least_lag_s = math.inf  # from a sample's timestamp to its arrival
        self._chunks: collections.deque[tuple[float, Array, Array]] = collections.deque()
        self._about: dict[str, Any] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        # No daemon: a thread that is inside liblsl while the process exits crashes it.
        threading.Thread(target=self._listen, name="stream-buffer", daemon=False).start()

    @property
    def has_overflowed(self) -> bool:
        return self._bytes_left < 0

    def close(self) -> None:
        self._closing.set()

    def snapshot(self, after_s: float = -math.inf) -> tuple[RecordedStream, float] | None:
        """Return the data that has arrived since `after_s`, and the time of the last arrival."""
        with self._lock:
            chunks = [chunk for chunk in self._chunks if chunk[0] > after_s]
        if not chunks:
            return None
        _, timestamps_s, values = zip(*chunks, strict=True)
        stream = self.stream
        held = RecordedStream(
            stream.name,
            stream.type,
            stream.uid,
            stream.rate_hz,
            times_s=np.concatenate(timestamps_s),
            values=np.concatenate([chunk.T for chunk in values], axis=1).T,
            host=stream.host,
            **self._about,
        )
        return held, chunks[-1][0]

    def _listen(self) -> None:
        uid = self.stream.uid
        while self._goes_on(0):
            found = pylsl.resolve_byprop("uid", uid, timeout=_SEARCH_S) or self._successors(uid)
            # pylsl raises this for a time-out and for a lost stream.
            with contextlib.suppress(RuntimeError):
                if found and found[0].channel_format() in _TYPES:
                    uid = found[0].uid()
                    self._follow(found[0])
            self._closing.wait(0.2)

    def _successors(self, lost_uid: str) -> list[Any]:
        """Find the stream once its program has been started again, as the recorder does.

        liblsl's own recovery would also take a twin on another computer.
        """
        was = replace(self.stream, uid="")
        found = pylsl.resolve_streams(_SEARCH_S) if was.source_id else []
        return [
            info
            for info in found
            if replace(Stream.of(info), uid="") == was and info.uid() != lost_uid
        ]

    def _goes_on(self, after_s: float) -> bool:
        return not self._closing.wait(after_s) and threading.main_thread().is_alive()

    def _follow(self, found: Any) -> None:
        inlet = pylsl.StreamInlet(found, 60, recover=False)
        count, info = found.channel_count(), inlet.info(timeout=2)
        header = channel_header(info.as_xml(), count)
        self._about = {
            "labels": header.labels,
            "units": header.units,
            "channel_types": header.types,
        }
        self._about["simulated"] = info.desc().child_value("simulated") == "true"
        chunk = np.empty((_CHUNK_SAMPLES, count), _TYPES[found.channel_format()])
        is_behind, offset_s = False, inlet.time_correction(timeout=3)
        searched_s = pylsl.local_clock()
        while self._goes_on(0 if is_behind else _PULL_EVERY_S):
            # A computer that is switched off does not close its connection.
            if pylsl.local_clock() > max(searched_s, self.heard_s or 0) + _SILENT_S:
                if self._successors(found.uid()):
                    return
                searched_s = pylsl.local_clock()
            timestamps_s = np.array(inlet.pull_chunk(max_samples=len(chunk), dest_obj=chunk)[1])
            is_behind = len(timestamps_s) == len(chunk)
            if len(timestamps_s):
                # An inlet that corrects the timestamps itself stalls after each reconnection.
                with contextlib.suppress(RuntimeError):
                    offset_s = inlet.time_correction(timeout=0.0)
                self._keep(timestamps_s + offset_s, chunk[: len(timestamps_s)].copy())

    def _keep(self, timestamps_s: Array, values: Array) -> None:
        now_s = pylsl.local_clock()
        with self._lock:
            self._chunks.append((now_s, timestamps_s, values))
            while self._chunks[0][0] < now_s - self._keep_s:
                self._chunks.popleft()
            self.least_lag_s = min(self.least_lag_s, now_s - float(np.median(timestamps_s[-3:])))
            self.heard_s, self.latest_s = now_s, float(timestamps_s[-1])
        self._bytes_left -= values.nbytes
        if self.has_overflowed:
            self.close()
