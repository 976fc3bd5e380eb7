"""Joins streams that were recorded twice, or sent by an amplifier that was started again."""

from dataclasses import replace

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.spool import Spool
from earplab.analysis.reading.streams import RecordedStream, Recording

SAME_TIME_S = 0.005  # two streams' clocks are synchronised each by itself
_BLOCK_SAMPLES = 100_000


def without_duplicates(recording: Recording) -> Recording:
    kept: list[RecordedStream] = []
    repairs = list(recording.repairs)
    for stream in recording.streams:
        for place, other in enumerate(kept):
            if _are_alike(stream, other) and (united := _as_one(other, stream)):
                kept[place] = united[0]
                repairs += united[1]
                break
        else:
            kept.append(stream)
    return replace(recording, streams=kept, repairs=tuple(dict.fromkeys(repairs)))


def _are_alike(stream: RecordedStream, other: RecordedStream) -> bool:
    keys = ("name", "type", "labels", "rate_hz", "host", "is_text")
    is_same = all(getattr(stream, key) == getattr(other, key) for key in keys)
    return is_same and len(stream.times_s) > 0 and len(other.times_s) > 0


def _as_one(kept: RecordedStream, other: RecordedStream) -> tuple[RecordedStream, list[str]] | None:
    twice = [f"The stream {kept.name} was recorded twice, and counts once."]
    if not (kept.is_sampled or other.is_sampled):
        fresh = _fresh_events(kept, other)
        return (_with_events(kept, other, fresh), twice) if fresh.mean() < 0.9 else None
    first, second = sorted((kept, other), key=lambda stream: np.median(stream.times_s[:5]))
    gap_s = float(np.median(second.times_s[:5]) - np.median(first.times_s[-5:]))
    if gap_s > 0:
        said = f"The amplifier was started again after {gap_s:.1f} s. Its two streams are joined."
        return _joined(first, second, 0, (len(first.times_s),), (said,)), []
    if (start := _place_in(first, second)) is None:
        return None
    return _joined(first, second, len(first.times_s) - start, (), ()), twice


def _fresh_events(stream: RecordedStream, other: RecordedStream) -> Array:
    order = stream.times_s.argsort()
    firsts, ends = (
        np.searchsorted(stream.times_s[order], other.times_s + offset_s)
        for offset_s in (-SAME_TIME_S, SAME_TIME_S)
    )
    return np.array(
        [
            not any(list(stream.values[at]) == list(value) for at in order[first:end])
            for value, first, end in zip(other.values, firsts, ends, strict=True)
        ]
    )


def _with_events(stream: RecordedStream, other: RecordedStream, fresh: Array) -> RecordedStream:
    if not fresh.any():
        return stream
    times_s = np.concatenate([stream.times_s, other.times_s[fresh]])
    values = [*stream.values, *(other.values[at] for at in np.flatnonzero(fresh))]
    order = times_s.argsort(kind="stable")
    ordered = [values[at] for at in order]
    return replace(
        stream, times_s=times_s[order], values=ordered if stream.is_text else np.array(ordered)
    )


def _place_in(first: RecordedStream, second: RecordedStream) -> int | None:
    """Return where the second stream begins within the first, if it holds the same samples."""
    if not second.values.size:
        return None
    near = np.flatnonzero(np.abs(first.times_s - second.times_s[0]) < SAME_TIME_S)
    count = min(50, len(second.times_s))
    theirs = second.block(slice(0, count))
    fitting = (at for at in near if np.array_equal(first.block(slice(at, at + count)), theirs))
    return next(map(int, fitting), None)


def _joined(
    first: RecordedStream,
    second: RecordedStream,
    skip: int,
    restarts: tuple[int, ...],
    repairs: tuple[str, ...],
) -> RecordedStream:
    if skip >= len(second.times_s):
        return first
    spool = Spool(len(first.labels), first.channel(0, slice(1)).dtype)
    for stream, start in ((first, 0), (second, skip)):
        for at in range(start, len(stream.times_s), _BLOCK_SAMPLES):
            spool.append(stream.block(slice(at, at + _BLOCK_SAMPLES)))
    later = (at - skip + len(first.times_s) for at in second.restarts)
    return replace(
        first,
        times_s=np.concatenate([first.times_s, second.times_s[skip:]]),
        values=spool.finished(),
        restarts=(*first.restarts, *restarts, *later),
        repairs=(*first.repairs, *second.repairs, *repairs),
    )
