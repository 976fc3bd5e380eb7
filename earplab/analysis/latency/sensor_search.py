"""Choosing the sensor among a recording's streams, and getting its onsets in LSL time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.latency import edges
from earplab.analysis.latency.edges import Polarity
from earplab.analysis.preprocessing.quality.bad_segments import find_bad_segments
from earplab.analysis.preprocessing.spans import NONE, mask_of, merged, spans_of
from earplab.analysis.reading.markers import events_in, is_event_stream
from earplab.analysis.reading.streams import RecordedStream, is_unix_time
from earplab.analysis.timing.dejitter import ClockModel, Timing, dejitter
from earplab.analysis.timing.timestamps import repaired_timestamps
from earplab.errors import BadInput, unknown

_LEAST_CONTRAST = 4.0
FEWEST_TRIALS = 3
_TRACES_KEPT = 100
_WITNESSES = 8
_UNCERTAIN_S = 0.005


@dataclass(frozen=True)
class SensorOptions:
    """What the user has said of the sensor. What is None is found from the data."""

    channel: str | None = None  # a label or an index; in an event stream, the event's text
    polarity: Polarity | None = None
    clock: ClockModel | None = None
    # The stimulus at a given sample rate, or None if that rate cannot carry it.
    waveform: Callable[[float], Array | None] = lambda _: None


@dataclass(frozen=True)
class Probe:
    """The photodiode, microphone or box that answers the markers."""

    stream: RecordedStream
    channel: str
    method: str
    onsets_s: Array
    covers_s: tuple[float, float]
    polarity: Polarity | None = None
    timing: Timing | None = None  # an event stream has none
    traces: tuple[tuple[Array, Array], ...] = ()  # seconds from the marker, and values
    blind_s: Array = field(default_factory=lambda: NONE)  # when its signal is missing


def search_sensor(
    streams: list[RecordedStream],
    markers_s: Array,
    window_s: tuple[float, float],
    sensor_options: SensorOptions,
) -> Probe:
    """Find a sampled channel that responds to the markers, or else an event that does."""
    streams = [s for s in streams if len(s.times_s) > 1 and (s.is_sampled or is_event_stream(s))]
    if not streams:
        raise BadInput("there is no sensor: no stream besides the markers holds any samples")
    reach_s = (markers_s[0] + window_s[0], markers_s[-1] + window_s[1])
    overlapping = [
        s for s in streams if s.times_s.min() < reach_s[1] and s.times_s.max() > reach_s[0]
    ]
    if not overlapping:
        times_s = streams[0].times_s
        is_unix = is_unix_time(times_s[-1]) != is_unix_time(markers_s[0])
        raise BadInput(
            f"the streams do not overlap in time: the markers run from {markers_s[0]:.1f} to "
            f"{markers_s[-1]:.1f} s, and {streams[0].name!r} from {times_s.min():.1f} to "
            f"{times_s.max():.1f} s. "
            + ("One is in Unix time." if is_unix else "Were they stamped by different clocks?")
        )
    sampled = [stream for stream in overlapping if not is_event_stream(stream)]
    channels = [(s, n) for s in sampled for n in _channels(s, sensor_options.channel, sampled)]
    events = [
        (stream, text, times_s)
        for stream in filter(is_event_stream, overlapping)
        for text, times_s in events_in(stream).items()
    ]
    wanted_events = [event for event in events if sensor_options.channel in (None, event[1])]
    if sensor_options.channel is not None and not channels and not wanted_events:
        known = [label for stream in sampled for label in stream.labels] + [e[1] for e in events]
        raise BadInput(f"--channel: {unknown('channel', sensor_options.channel, known[:80])}")
    refusal = BadInput("no sensor signal: no event follows the markers at a steady delay")
    if channels:
        try:
            return _sampled_sensor(channels, markers_s, window_s, sensor_options)
        except BadInput as error:
            refusal = error
    if sensor := _event_sensor(wanted_events, markers_s, window_s):
        return sensor
    raise refusal


def _channels(stream: RecordedStream, wanted: str | None, among: list[RecordedStream]) -> list[int]:
    if wanted is None:
        return list(range(len(stream.labels)))
    folded = wanted.casefold()
    if any(folded == label.casefold() for other in among for label in other.labels):
        return [index for index, label in enumerate(stream.labels) if label.casefold() == folded]
    return [int(wanted)] if wanted.isdecimal() and int(wanted) < len(stream.labels) else []


def first_in_window(markers_s: Array, onsets_s: Array, window_s: tuple[float, float]) -> Array:
    """Return each marker's latency, or NaN where no onset falls in its window."""
    following_s = np.append(onsets_s, np.inf)[np.searchsorted(onsets_s, markers_s + window_s[0])]
    return np.where(following_s - markers_s <= window_s[1], following_s - markers_s, np.nan)


def _event_sensor(
    events: list[tuple[RecordedStream, str, Array]], markers_s: Array, window_s: tuple[float, float]
) -> Probe | None:
    """Return the earliest event that follows the markers steadily.

    A box may also send the end of each flash.
    """
    steady = []
    for stream, text, times_s in events:
        latencies_s = first_in_window(markers_s, np.sort(times_s), window_s)
        latencies_s = latencies_s[~np.isnan(latencies_s)]
        if len(latencies_s) < max(FEWEST_TRIALS, len(markers_s) / 2):
            continue
        between_s = np.median(np.diff(np.sort(times_s)))
        # By chance, delays would spread over the window, or over the time between two events.
        if np.ptp(np.quantile(latencies_s, [0.25, 0.75])) < min(np.ptp(window_s), between_s) / 8:
            sensor = Probe(stream, text, "event", np.sort(times_s), (-np.inf, np.inf))
            steady.append((float(np.median(latencies_s)), sensor))
    return min(steady, key=lambda found: found[0])[1] if steady else None


def _sampled_sensor(
    channels: list[tuple[RecordedStream, int]],
    markers_s: Array,
    window_s: tuple[float, float],
    sensor_options: SensorOptions,
) -> Probe:
    each_once = {id(stream): stream for stream, _ in channels}
    timings = {
        key: dejitter(
            stream, sensor_options.clock, repaired_timestamps(stream, (markers_s[0], markers_s[-1]))
        )
        for key, stream in each_once.items()
    }
    paces = {
        key: edges.SearchLengths(timing.rate_hz, spacing_s(markers_s))
        for key, timing in timings.items()
    }
    # Raw timestamps may run backwards within a chunk, and searching needs an order.
    ordered = {key: np.maximum.accumulate(timing.times_s) for key, timing in timings.items()}
    windows = {key: _windows(times_s, markers_s, window_s) for key, times_s in ordered.items()}
    answers = [
        (
            edges.response_of(_trace(stream, index), paces[id(stream)], windows[id(stream)]),
            stream,
            index,
        )
        for stream, index in channels
        if len(windows[id(stream)]) >= FEWEST_TRIALS
    ]
    if not answers:
        raise BadInput(f"the sensor's stream overlaps fewer than {FEWEST_TRIALS} of the markers")
    response, stream, index = max(answers, key=lambda answer: answer[0].contrast)
    trace, stream_windows, timing = _trace(stream, index), windows[id(stream)], timings[id(stream)]
    _check(
        response, trace, stream, index, stream_windows, paces[id(stream)], chosen=len(answers) == 1
    )

    pace, polarity = paces[id(stream)], sensor_options.polarity or response.polarity
    dead_s = min(0.25, np.ptp(window_s) / 2)
    if response.oscillates:
        waveform = sensor_options.waveform(stream.rate_hz or timing.rate_hz)
        rough = edges.rises(edges.loudness(trace, pace), pace, stream_windows, dead_s)
        fine = [edges.tone_onset(trace, place, pace, waveform) for place in rough]
        places = np.array([place for place in fine if place is not None])
        method = "half of the envelope's rise" if waveform is None else "matched waveform"
    else:
        places = edges.rises(
            trace if polarity == "positive" else -trace, pace, stream_windows, dead_s
        )
        method = "half of the rise"
    times_s = ordered[id(stream)]
    return Probe(
        stream,
        stream.labels[index],
        method,
        np.sort(np.interp(places, np.arange(len(trace)), timing.times_s)),
        (times_s[0] - window_s[0], times_s[-1] - window_s[1] / 2),
        None if response.oscillates else polarity,
        timing,
        _traces(times_s, trace, markers_s, (window_s[0], max(window_s[1], 0.25))),
        _blind_s(stream, index, timing),
    )


def spacing_s(markers_s: Array) -> float:
    return float(np.quantile(np.diff(markers_s), 0.05))


def _blind_s(stream: RecordedStream, index: int, timing: Timing) -> Array:
    """Return the spans in which the sensor's signal is missing.

    The other channels decide, since a sensor may rightly rest on one value.
    """
    others = [other for other in range(len(stream.labels)) if other != index][:_WITNESSES]
    bad_segments = find_bad_segments(stream.channel, others, timing.rate_hz)
    witnesses = [
        other for other in others if other not in bad_segments.faults(0, len(timing.places))
    ]
    dark = ~np.isfinite(stream.channel(index))
    if witnesses:
        masks = [mask_of(bad_segments.spans(witness), len(dark)) for witness in witnesses]
        still = np.append(False, np.diff(_trace(stream, index)) == 0)
        dark |= np.all(masks, axis=0) & still & (np.mean(masks) < 0.7)
    uncertain = [
        (span.first, span.end) for span in timing.uncertain_spans if span.offset_s > _UNCERTAIN_S
    ]
    is_part = sum(end - first for first, end in uncertain) < len(dark) / 2
    marked = [(span.first, span.end) for span in stream.marked if not span.channels]
    listed = [*timing.unplaced, *marked, *(uncertain if is_part else ())]
    after = np.flatnonzero(np.diff(timing.places) > 1) + 1
    spans = merged(spans_of(dark), np.reshape(listed, (-1, 2)).astype(int), np.c_[after, after])
    return merged(timing.times_s[np.clip(spans - np.array([1, 0]), 0, len(dark) - 1)])


def _trace(stream: RecordedStream, index: int) -> Array:
    trace = stream.channel(index).astype(float)
    known = np.isfinite(trace)
    if known.all() or not known.any():
        return np.nan_to_num(trace, nan=0, posinf=0, neginf=0)
    return np.interp(np.arange(len(trace)), np.flatnonzero(known), trace[known])


def _windows(times_s: Array, markers_s: Array, window_s: tuple[float, float]) -> list[slice]:
    starts, ends = (np.searchsorted(times_s, markers_s + edge_s) for edge_s in window_s)
    return [slice(start, end) for start, end in zip(starts, ends, strict=True) if end - start > 3]


def _traces(
    times_s: Array, trace: Array, markers_s: Array, window_s: tuple[float, float]
) -> tuple[tuple[Array, Array], ...]:
    return tuple(
        (times_s[window] - marker_s, trace[window].copy())
        for marker_s in markers_s[:: max(1, len(markers_s) // _TRACES_KEPT)]
        for window in _windows(times_s, np.array([marker_s]), window_s)
    )


def _check(
    response: edges.Response,
    trace: Array,
    stream: RecordedStream,
    index: int,
    windows: list[slice],
    pace: edges.SearchLengths,
    chosen: bool,
) -> None:
    named = f"channel {stream.labels[index]!r} of {stream.name!r}"
    span = trace[windows[0].start : windows[-1].stop]
    if chosen and not np.ptp(span):
        raise BadInput(
            f"{named} is flat, at {span[0]:g}. The sensor is not connected, or is saturated."
        )
    if response.contrast < _LEAST_CONTRAST:
        at_rail = max(np.mean(span == rail) for rail in (span.min(), span.max()))
        if chosen and at_rail > 0.2:
            raise BadInput(f"{named} is saturated for {at_rail:.0%} of the time. Lower its gain.")
        raise BadInput(
            f"no sensor signal: {named if chosen else 'every channel'} is no different after the "
            "markers than between them. Is the sensor connected, and placed on the stimulus?"
        )
    if edges.is_saturated(trace, pace, windows):
        raise BadInput(
            f"{named} is saturated: its answer is cut off flat, so half of the rise would come "
            "too early. Lower the gain, the brightness or the volume."
        )
