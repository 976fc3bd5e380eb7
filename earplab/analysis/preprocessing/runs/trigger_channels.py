"""Events that an amplifier has recorded in channels of its own stream."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from earplab.analysis.preprocessing.channels.channel_types import is_trigger
from earplab.analysis.preprocessing.triggers import trigger_onsets
from earplab.analysis.reading.event_fields import is_uninformative, rank
from earplab.analysis.reading.markers import codes_in, is_event_stream, timed_events_in
from earplab.analysis.reading.streams import RecordedStream, Recording, is_marker_type, text_stream
from earplab.analysis.timing.dejitter import dejitter

_ENOUGH_TRIGGERS = 0.8  # of the markers


def marker_streams(recording: Recording) -> list[RecordedStream]:
    return [
        stream for stream in recording.streams if is_event_stream(stream) and len(stream.times_s)
    ]


def trigger_events(recording: Recording, chosen: str | None = None) -> list[tuple[float, str]]:
    """Return the events of the `chosen` channel, or else of those that are triggers by their name.

    The first channel with codes gives plain codes, and each further one events such as `D12=1`.
    """
    timed: list[tuple[float, str]] = []
    for stream in (stream for stream in recording.streams if stream.is_sampled):
        for index in _trigger_channels(stream, recording, chosen):
            label, channel = stream.labels[index], stream.channel(index)
            found = codes_in(channel)
            if chosen and not found:  # it may hold a sound's pulses, or rest high
                found = [(int(at) + 1, 1) for at in trigger_onsets(channel)]
            if found and not (timed and is_uninformative(label, [str(code) for _, code in found])):
                times_s, prefix = dejitter(stream).times_s, f"{label}=" if timed else ""
                timed += [(float(times_s[at]), f"{prefix}{code}") for at, code in found]
    return sorted(timed)


def with_events(recording: Recording, timed: list[tuple[float, str]]) -> Recording:
    """Add events to the longest marker stream, whose markers may be their runs' starts and ends."""
    if not timed:
        return recording
    host = max(marker_streams(recording), key=lambda stream: len(stream.times_s), default=None)
    times_s, texts = zip(*(timed_events_in(host) if host else []), *timed, strict=True)
    joined = text_stream(host.name if host else "triggers", times_s, texts)
    others = [stream for stream in recording.streams if stream is not host]
    return replace(recording, streams=[*others, joined])


def without_doubles(
    recording: Recording, triggers: list[tuple[float, str]], meaning: Callable[[str], str]
) -> tuple[Recording, list[tuple[float, str]]]:
    """Take each kind of event from the triggers or from the markers, but never from both.

    A trigger's time is the better one, so the markers count only if many triggers are missing.
    """
    markers = {
        number: timed_events_in(stream)
        for number, stream in enumerate(recording.streams)
        if is_event_stream(stream)
    }
    by_cable = Counter(meaning(event) for _, event in triggers)
    by_program = Counter(meaning(event) for timed in markers.values() for _, event in timed)
    doubles = sorted(by_cable.keys() & by_program.keys())
    from_cable = {kind for kind in doubles if by_cable[kind] >= _ENOUGH_TRIGGERS * by_program[kind]}
    streams = list(recording.streams)
    for number, timed in markers.items() if from_cable else ():
        kept = [(at_s, event) for at_s, event in timed if meaning(event) not in from_cable]
        streams[number] = text_stream(
            streams[number].name, [at_s for at_s, _ in kept], [event for _, event in kept]
        )
    notes = [
        f"`{kind}` is both in the triggers ({by_cable[kind]}) and in the markers "
        f"({by_program[kind]}). Only the {'triggers' if kind in from_cable else 'markers'} are "
        "used."
        for kind in doubles
    ]
    from_program = set(doubles) - from_cable
    return replace(recording, streams=streams, repairs=(*recording.repairs, *notes)), [
        (at_s, event) for at_s, event in triggers if meaning(event) not in from_program
    ]


def _trigger_channels(
    stream: RecordedStream, recording: Recording, chosen: str | None
) -> list[int]:
    labels = dict(enumerate(stream.labels))
    if recording.has_codes and marker_streams(recording):  # its reader has taken these already
        kinds = stream.channel_types
        labels = {n: label for n, label in labels.items() if not kinds or kinds[n] != "stim"}
    if chosen:
        return [n for n, label in labels.items() if chosen.casefold() in (label.casefold(), str(n))]
    named = [n for n in labels if is_trigger(labels[n]) or is_marker_type(stream.type)]
    return sorted(named, key=lambda index: rank(labels[index]))
