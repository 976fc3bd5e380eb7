"""Numeric sample chunks, read whole with NumPy. pyxdf takes one sample at a time, ten times slower.

pyxdf still reads the file, with each of these chunks emptied, and is handed their timestamps
through its `on_chunk` hook. So headers, texts and the synchronisation of clocks remain its work.
"""

import struct
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import ParseError, fromstring

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.reading.spool import Spool

LENGTH_FORMATS = {1: "<B", 4: "<I", 8: "<Q"}
_HEADER, _SAMPLES = 2, 3
_TYPES = {"float32": "<f4", "double64": "<f8"} | {f"int{8 * n}": f"<i{n}" for n in (1, 2, 4, 8)}


@dataclass
class _Layout:
    sample: np.dtype[Any]
    period_s: float
    spool: Spool
    last_s: float = 0.0


class SampleChunks:
    def __init__(self, with_signals: bool) -> None:
        self._with_signals = with_signals
        self.headers: dict[int, str] = {}
        self.timestamps: dict[int, list[Any]] = defaultdict(list)  # as they were written
        self._layouts: dict[int, _Layout] = {}
        self._held: dict[int, deque[tuple[Any, Any]]] = defaultdict(deque)

    def emptied(self, chunk: bytes) -> bytes | None:
        """Store a chunk's samples, and return what pyxdf is to read in its place.

        Return None if the chunk is invalid.
        """
        tag_at = 1 + chunk[0]
        if len(chunk) < tag_at + 6:
            return chunk
        tag, stream = struct.unpack_from("<HI", chunk, tag_at)
        if tag == _HEADER:
            self._note_header(stream, chunk[tag_at + 6 :])
        if tag != _SAMPLES or stream not in self._layouts:
            return chunk
        try:
            values, timestamps_s = _samples(chunk[tag_at + 6 :], self._layouts[stream])
        except (KeyError, IndexError, ValueError, struct.error):
            return None
        if self._with_signals:
            self._layouts[stream].spool.append(values)
        self._held[stream].append((np.empty((len(timestamps_s), 0)), timestamps_s))
        return struct.pack("<BBHIBB", 1, 8, _SAMPLES, stream, 1, 0)

    def on_chunk(
        self, values: Any, timestamps: Any, header: Any, stream: int
    ) -> tuple[Any, Any, Any]:
        values, timestamps = (
            self._held[stream].popleft() if self._held[stream] else (values, timestamps)
        )
        self.timestamps[stream].append(timestamps)
        return values, timestamps, header

    def values_of(self, stream: int) -> Any:
        """Return a stream's values, or None for a stream that was left to pyxdf."""
        return self._layouts[stream].spool.finished() if stream in self._layouts else None

    def _note_header(self, stream: int, xml: bytes) -> None:
        self.headers[stream] = xml.decode(errors="replace")
        try:
            info = fromstring(self.headers[stream])
            kind = _TYPES[info.findtext("channel_format", "")]
            count = info.findtext("channel_count")
            rate_hz = float(info.findtext("nominal_srate", ""))
            sample = np.dtype((kind, (int(count or ""),)))
        except (ParseError, KeyError, ValueError):
            return  # texts, or nonsense: both are left to pyxdf
        self._layouts[stream] = _Layout(
            sample, 1 / rate_hz if rate_hz > 0 else 0.0, Spool(sample.shape[0], sample.base)
        )


def _samples(content: bytes, layout: _Layout) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Parse values and timestamps.

    A sample is a byte that says whether a timestamp follows, that timestamp, and its values.
    """
    (count,) = struct.unpack_from(LENGTH_FORMATS[content[0]], content, 1)
    first, size = 1 + content[0], layout.sample.itemsize
    if len(content) - first == count * (9 + size):
        stamped = np.dtype([("flag", "u1"), ("stamp", "<f8"), ("values", layout.sample)])
        samples = np.frombuffer(content, stamped, count, first)
        if not samples["flag"].all():
            raise ValueError
        values, timestamps_s = samples["values"].copy(), samples["stamp"].copy()
    else:
        rows, timestamps, at, last_s = [], [], first, layout.last_s
        for _ in range(count):
            has_timestamp = content[at]
            last_s = (
                struct.unpack_from("<d", content, at + 1)[0]
                if has_timestamp
                else last_s + layout.period_s
            )
            at += (9 if has_timestamp else 1) + size
            rows.append(content[at - size : at])
            timestamps.append(last_s)
        if at != len(content):
            raise ValueError
        values = np.frombuffer(b"".join(rows), layout.sample)
        timestamps_s = np.array(timestamps, float)
    layout.last_s = float(timestamps_s[-1]) if count else layout.last_s
    return values, timestamps_s
