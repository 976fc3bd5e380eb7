"""Reads XDF through pyxdf. It recovers what is whole from a cut-off file, and says how much."""

import collections
import contextlib
import gzip
import io
import logging
import mmap
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from earplab.analysis.reading.headers import channel_header
from earplab.analysis.reading.streams import RecordedStream, Recording, is_unix_time
from earplab.analysis.reading.xdf_samples import LENGTH_FORMATS, SampleChunks
from earplab.errors import BadInput
from earplab.files.windows_limits import cause_of

_MAGIC = b"XDF:"
_GZIP_MAGIC = b"\x1f\x8b"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_CLOCK_OFFSET_TAG, _CLOCK_OFFSET = 4, struct.Struct("<HIdd")
_Content = bytes | mmap.mmap


def is_xdf(path: Path) -> bool:
    """Return whether a file begins as XDF does, whatever its name."""
    for opener in (open, gzip.open):
        with contextlib.suppress(OSError, EOFError, zlib.error), opener(path, "rb") as file:
            if file.read(len(_MAGIC)) == _MAGIC:
                return True
    return False


def read_xdf(path: Path, *, synchronise: bool = True, with_signals: bool = True) -> Recording:
    """Read an XDF file. With `synchronise`, all timestamps are moved to the recorder's clock.

    Without `with_signals`, numeric streams keep their timestamps and lose their values.
    """

    samples = SampleChunks(with_signals)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        total_bytes = path.stat().st_size
        whole, lost_bytes, timeouts = _whole_part(path, samples)
    except zlib.error as error:
        raise BadInput(f"{path}: cannot be read as XDF ({error})") from None
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({cause_of(error)})") from None
    try:
        with io.BytesIO(whole) as source:
            streams, _ = pyxdf.load_xdf(
                source,
                synchronize_clocks=synchronise,
                dejitter_timestamps=False,
                on_chunk=samples.on_chunk,
            )
        converted = [_converted(stream, samples) for stream in streams]
    except Exception as error:  # pyxdf raises whatever a damaged file leads it to
        raise BadInput(f"{path}: cannot be read as XDF ({type(error).__name__}: {error})") from None
    closed = bool(streams) and all("footer" in stream for stream in streams)
    repairs = tuple(
        _timeout_sentence(stream, timeouts[stream["info"]["stream_id"]])
        for stream in streams
        # Where all offsets are 0, there is one clock and nothing was repaired.
        if timeouts[stream["info"]["stream_id"]] and any(stream.get("clock_values") or [1])
    )
    return Recording(
        path, converted, max(0, total_bytes - lost_bytes), total_bytes, closed, repairs
    )


def _timeout_sentence(stream: dict[str, Any], count: int) -> str:
    name = _child(stream["info"], "name")
    if stream.get("clock_values"):
        return f"Failed readings of the clock of the stream {name}: {count}. The others are used."
    return (
        f"The recorder could never read the clock of the stream {name}. If that stream came from "
        "another computer, its times are wrong."
    )


def _timed_out_stream(chunk: bytes) -> int | None:
    """Return the stream's number if this chunk is a clock offset that was never measured.

    When its query times out, LabRecorder writes two variables that it has not set, mostly as 0.
    """
    if len(chunk) != 1 + chunk[0] + _CLOCK_OFFSET.size:
        return None
    tag, number, at_s, offset_s = _CLOCK_OFFSET.unpack_from(chunk, 1 + chunk[0])
    is_measured = 1e-9 < abs(at_s) + abs(offset_s) < 1e11
    return number if tag == _CLOCK_OFFSET_TAG and not is_measured else None


def _whole_part(path: Path, samples: SampleChunks) -> tuple[bytes, int, collections.Counter[int]]:
    """Return the whole chunks without their numeric samples, and how many bytes were not whole.

    Failed clock offsets are left out, and counted for each stream.
    """
    timeouts = collections.Counter[int]()
    with path.open("rb") as file, contextlib.ExitStack() as cleanup:
        content: _Content = file.read(len(_MAGIC))
        if content[:2] == _GZIP_MAGIC:
            content = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(path.read_bytes())
        elif content == _MAGIC:
            content = cleanup.enter_context(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        if content[: len(_MAGIC)] != _MAGIC:
            raise BadInput(f"{path}: cannot be read as XDF (it is empty, or another kind of file)")
        kept, lost_bytes = [_MAGIC], len(content) - len(_MAGIC)
        for position, end in _whole_spans(content):
            position = max(position, len(_MAGIC))
            while position < end:
                chunk = content[position : _chunk_end(content, position)]
                position += len(chunk)
                if (number := _timed_out_stream(chunk)) is not None:
                    timeouts[number] += 1
                    lost_bytes -= len(chunk)
                elif emptied := samples.emptied(chunk):
                    kept.append(emptied)
                    lost_bytes -= len(chunk)
        return b"".join(kept), lost_bytes, timeouts


def _whole_spans(content: _Content) -> list[tuple[int, int]]:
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


def _chunk_end(content: _Content, position: int) -> int | None:
    """Return where a chunk ends, or None if none starts here.

    A cut-off chunk ends beyond the file's end.
    """
    try:
        width = content[position]
        (length,) = struct.unpack_from(LENGTH_FORMATS[width], content, position + 1)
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


def _converted(stream: dict[str, Any], samples: SampleChunks) -> RecordedStream:
    info = stream["info"]
    number, count = info["stream_id"], int(_child(info, "channel_count"))
    header = channel_header(samples.headers.get(number, ""), count)
    values = samples.values_of(number)
    times_s, offsets_at_s = np.asarray(stream["time_stamps"], float), stream.get("clock_times", [])
    # LSL's offsets say nothing of Unix time, and carried so far they would be off by hours.
    if (
        len(times_s)
        and is_unix_time(np.median(times_s))
        and not any(map(is_unix_time, offsets_at_s))
    ):
        times_s = np.concatenate(samples.timestamps[number])
    return RecordedStream(
        name=_child(info, "name") or "",
        type=_child(info, "type") or "",
        uid=_child(info, "uid") or "",
        rate_hz=max(0.0, float(_child(info, "nominal_srate") or 0)),
        labels=header.labels,
        units=header.units,
        channel_types=header.types,
        times_s=times_s,
        values=stream["time_series"] if values is None else values,
        simulated=_child(info, "desc", "simulated") == "true",
        host=_child(info, "hostname") or "",
    )
