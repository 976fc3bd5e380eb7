"""The one XDF reader, on pyxdf. It takes what is whole from a cut-off file, and says how much."""

import gzip
import io
import logging
import mmap
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from earplab.errors import BadInput

_MAGIC = b"XDF:"
_GZIP_MAGIC = b"\x1f\x8b"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_LENGTH_FORMATS = {1: "<B", 4: "<I", 8: "<Q"}


@dataclass(frozen=True)
class RecordedStream:
    name: str
    type: str
    uid: str
    rate_hz: float  # nominal; 0 if irregular
    labels: tuple[str, ...]  # a channel with none is called by its index
    times_s: NDArray[np.float64]  # as stamped: no line has been fitted through them
    values: Any  # samples by channels: an array, or lists of text
    simulated: bool = False

    @property
    def is_text(self) -> bool:
        return not isinstance(self.values, np.ndarray)


@dataclass(frozen=True)
class Recording:
    path: Path
    streams: list[RecordedStream]
    recovered_bytes: int
    total_bytes: int
    closed: bool  # whether the recorder wrote every stream's footer

    @property
    def damage(self) -> str | None:
        """A sentence on what was recovered, unless the file is whole."""
        if self.closed and self.recovered_bytes == self.total_bytes:
            return None
        spans_s = [np.ptp(stream.times_s) for stream in self.streams if len(stream.times_s)]
        samples = sum(len(stream.times_s) for stream in self.streams)
        return (
            f"{self.path.name} is cut off or damaged. Recovered: {max(spans_s, default=0):.1f} s "
            f"and {samples} samples, from {self.recovered_bytes} of its {self.total_bytes} bytes."
        )


def read_xdf(path: Path, *, synchronise: bool = True, with_signals: bool = True) -> Recording:
    """With `synchronise`, all stamps are moved to the recorder's clock.

    Without `with_signals`, numeric streams keep their stamps and lose their values.
    """

    def stamps_only(values: Any, stamps: Any, header: Any, _id: int) -> tuple[Any, Any, Any]:
        return (values[:, :0].copy() if isinstance(values, np.ndarray) else values), stamps, header

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        total_bytes = path.stat().st_size
        source, recovered_bytes = _whole_part(path, total_bytes)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror})") from None
    try:
        with source:
            streams, _ = pyxdf.load_xdf(
                source,
                synchronize_clocks=synchronise,
                dejitter_timestamps=False,
                on_chunk=None if with_signals else stamps_only,
            )
        converted = [_converted(stream) for stream in streams]
    except Exception as error:  # pyxdf raises whatever a damaged file leads it to
        raise BadInput(f"{path}: cannot be read as XDF ({type(error).__name__}: {error})") from None
    closed = bool(streams) and all("footer" in stream for stream in streams)
    return Recording(path, converted, recovered_bytes, total_bytes, closed)


def _whole_part(path: Path, total_bytes: int) -> tuple[io.BufferedIOBase, int]:
    """The file itself if all its chunks are whole, and otherwise those that are."""
    with path.open("rb") as file:
        magic = file.read(len(_MAGIC))
        if magic.startswith(_GZIP_MAGIC):
            return gzip.GzipFile(path), total_bytes
        if magic != _MAGIC:
            raise BadInput(f"{path}: cannot be read as XDF (it is empty, or another kind of file)")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            spans = _whole_spans(content)
            if spans != [(0, total_bytes)]:
                whole = b"".join(content[start:end] for start, end in spans)
                return io.BytesIO(whole), len(whole)
    return path.open("rb"), total_bytes


def _whole_spans(content: mmap.mmap) -> list[tuple[int, int]]:
    spans, start, position = [], 0, len(_MAGIC)
    while True:
        previous = position
        while (end := _chunk_end(content, position)) and end <= len(content):
            previous, position = position, end
        # Where nonsense follows a chunk, the damage most likely began inside that chunk.
        spans.append((start, position if end else previous))
        # After damage in the middle, the recorder's next boundary mark is a safe place to go on.
        boundary = content.find(_BOUNDARY, position)
        if boundary < 0:
            return spans
        start = position = boundary + len(_BOUNDARY)


def _chunk_end(content: mmap.mmap, position: int) -> int | None:
    """Beyond the file's end if the chunk is cut off; None if no chunk starts here."""
    try:
        width = content[position]
        (length,) = struct.unpack_from(_LENGTH_FORMATS[width], content, position + 1)
        (tag,) = struct.unpack_from("<H", content, position + 1 + width)
    except (IndexError, struct.error):
        return len(content) + 1
    except KeyError:
        return None
    return position + 1 + width + length if 1 <= tag <= 64 and length >= 2 else None


def _child(node: Any, *names: str) -> Any:
    for name in names:
        node = node[name][0] if isinstance(node, dict) and node.get(name) else None
    return node


def _converted(stream: dict[str, Any]) -> RecordedStream:
    info = stream["info"]
    described = (_child(info, "desc", "channels") or {}).get("channel", [])
    labels = [_child(channel, "label") for channel in described]
    labels += [None] * (int(_child(info, "channel_count")) - len(labels))
    return RecordedStream(
        name=_child(info, "name") or "",
        type=_child(info, "type") or "",
        uid=_child(info, "uid") or "",
        rate_hz=float(_child(info, "nominal_srate") or 0),
        labels=tuple(label or str(index) for index, label in enumerate(labels))[
            : int(_child(info, "channel_count"))
        ],
        times_s=np.asarray(stream["time_stamps"], float),
        values=stream["time_series"],
        simulated=_child(info, "desc", "simulated") == "true",
    )
