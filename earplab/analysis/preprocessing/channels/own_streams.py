"""Finds a recording's EEG streams, and which of them are this participant's.

A recorder takes every stream on the network, so a file may hold another room's amplifier too.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.channels.channel_types import is_unnamed
from earplab.analysis.preprocessing.channels.montage import (
    ear_of,
    ears_in_foreign_names,
    is_scalp_name,
)
from earplab.analysis.preprocessing.channels.roles import SensorMismatch
from earplab.analysis.preprocessing.channels.wiring import (
    AMPLIFIER_REFERENCE,
    is_same_label,
    locate,
    plain_label,
    wiring,
)
from earplab.analysis.reading.markers import named_streams
from earplab.analysis.reading.streams import RecordedStream, Recording, carries_eeg
from earplab.errors import BadInput
from earplab.study.report_settings import ReportSettings
from earplab.study.sensors import Electrode, Sensor

_SLOWEST_VAGUE_HZ = 100
Streams = Sequence[RecordedStream]


class WhichAmplifier(NoVerdict):
    """Only the user can say which of the `candidates` was on this participant."""

    def __init__(self, reason: str, candidates: Streams) -> None:
        super().__init__(reason)
        self.candidates = candidates


def eeg_streams(recording: Recording, options: ReportSettings) -> list[RecordedStream]:
    """Return the EEG streams with distinct names, the likeliest first."""
    streams = recording.streams
    if options.stream:
        streams = named_streams(recording, options.stream, "report.stream")
    likely = [
        stream
        for stream in streams
        if stream.is_sampled
        and len(stream.times_s) > 1
        and (options.stream or carries_eeg(stream.type))
    ]
    fast = [
        stream
        for stream in likely
        if carries_eeg(stream.type, for_sure=True) or not 0 < stream.rate_hz < _SLOWEST_VAGUE_HZ
    ]
    ordered = sorted(
        fast or likely, key=lambda stream: (stream.type.casefold() != "eeg", -len(stream.labels))
    )
    names = [stream.name for stream in ordered]
    return [
        replace(stream, name=f"{stream.name} {names[:place].count(stream.name) + 1}")
        if stream.name in names[:place]
        else stream
        for place, stream in enumerate(ordered)
    ]


def own_streams(
    recording: Recording, channel_map: ChannelMap
) -> tuple[list[RecordedStream], list[str]]:
    """Return the participant's EEG streams, and a sentence on each choice that was made.

    `WhichAmplifier` is raised if several could be the one on the ears, and none has been named.
    """
    options, sensor = channel_map.options, channel_map.sensor
    numbered = _numbered_namesakes(recording, options)
    if "stream" in channel_map.asked and options.stream in numbered:
        return [numbered[options.stream]], []
    with_samples = eeg_streams(recording, options)
    # If ours sent nothing, the other one must not take its place.
    streams = [*with_samples, *([] if options.stream else _empty_streams(recording, with_samples))]
    named = [stream for stream in streams if sensor and _is_named_by(sensor, stream)]
    if sensor:
        stand_ins = _stand_ins(sensor, streams, named)
        # A name that two streams share names neither.
        namesakes = _among(stand_ins, list(numbered.values()))
        if namesakes and (ours := _among(named, list(numbered.values()))):
            raise _which([*ours, *namesakes], numbered, sensor)
        kept = _without(streams, [*stand_ins, *_other_earpieces(sensor, streams, named)])
        rivals = _rivals_for_sensor(sensor, kept)
    else:
        kept, rivals = streams, _rivals_by_name(streams, options)
    chosen = [stream for stream in kept if stream.name == channel_map.chosen_stream]
    if any(stream.is_attached for stream in rivals):  # attaching a file says whose it is
        kept = _without(kept, [stream for stream in rivals if not stream.is_attached])
    elif _among(chosen, rivals) and not _among(chosen, list(numbered.values())):
        kept = _among(kept, [*chosen, *named])
    elif rivals:
        raise _which(rivals, numbered, sensor)
    elif sensor and chosen and not named:
        attached = [stream for stream in kept if stream.is_attached]
        kept = _among(kept, [*chosen, *attached, *_partners(sensor, kept, chosen)])
    kept = _among(kept, with_samples)
    remarks = [
        f"The stream {stream.name} is left out, as another is named as this participant's."
        for stream in _without(with_samples, kept)
    ]
    if len(kept) > 1 and not (named or chosen or any(stream.is_attached for stream in kept)):
        remarks.append(
            f"The streams {' and '.join(stream.name for stream in kept)} are taken to be on one "
            "head. If one was on another person, name yours as report.stream in the settings."
        )
    if channel_map.chosen_stream and kept and not (chosen or named or kept[0].is_attached):
        lacking = f"report.stream names {channel_map.chosen_stream}, which is not in the recording"
        if channel_map.has_own_stream:
            advice = f'If {kept[0].name} is the right one, give --set "stream={kept[0].name}"'
            raise WhichAmplifier(f"{lacking}. {advice}", kept)
        remarks.append(f"{lacking}, so {kept[0].name} is used.")
    return kept, remarks


def which_amplifier(recording: Recording, channel_map: ChannelMap) -> str:
    """Return a clause if the user must still say which stream is the participant's, or else ""."""
    try:
        own_streams(recording, channel_map)
    except WhichAmplifier as question:
        return str(question)
    except BadInput:  # names that do not fit are told where they are used
        pass
    return ""


def _among(streams: Streams, others: Streams) -> list[RecordedStream]:
    """Compare streams by their timestamps' identity, since a namesake is renamed."""
    return [
        stream for stream in streams if any(stream.times_s is other.times_s for other in others)
    ]


def _without(streams: Streams, others: Streams) -> list[RecordedStream]:
    return [stream for stream in streams if not _among([stream], others)]


def _empty_streams(recording: Recording, with_samples: Streams) -> list[RecordedStream]:
    names = {stream.name for stream in with_samples}
    return [
        stream
        for stream in recording.streams
        if stream.is_sampled and len(stream.times_s) < 2 and stream.name not in names
        if carries_eeg(stream.type, for_sure=True)
    ]


def _numbered_namesakes(recording: Recording, options: ReportSettings) -> dict[str, RecordedStream]:
    """Return the EEG streams that share their name with another, as `NAME 1`, `NAME 2`."""
    by_name: dict[str, list[RecordedStream]] = {}
    for stream in eeg_streams(recording, options.without(["stream"])):
        as_recorded = _among(recording.streams, [stream])[0]
        by_name.setdefault(as_recorded.name, []).append(as_recorded)
    return {
        f"{name} {number}": stream
        for name, streams in by_name.items()
        for number, stream in enumerate(streams, start=1)
        if len(streams) > 1
    }


def _is_named_by(sensor: Sensor, stream: RecordedStream) -> bool:
    return any(
        electrode.stream and is_same_label(electrode.stream, stream.name)
        for electrode in sensor.electrodes
    )


def _telling_electrodes(sensor: Sensor) -> list[Electrode]:
    """Return those that one head has only once. Two of its amplifiers may each have a Cz."""
    recorded = [
        electrode
        for electrode in sensor.electrodes
        if electrode.place != "unused" and not electrode.is_amplifiers_reference
    ]
    return [electrode for electrode in recorded if electrode.is_on_ear] or recorded


def _has_label(stream: RecordedStream, wanted: str) -> bool:
    return plain_label(wanted) in map(plain_label, stream.labels)


def _holders(electrode: Electrode, streams: Streams, is_placed: bool) -> list[RecordedStream]:
    """Return the streams that have an electrode's channel, whichever stream the sensor names.

    Nearly every stream has a channel 0. So once the electrode `is_placed` in one, a channel with a
    scalp electrode's label does not count.
    """
    wanted = electrode.channel or electrode.name
    return [
        stream
        for stream in streams
        if _has_label(stream, wanted)
        or (
            wanted.isdecimal()
            and int(wanted) < len(stream.labels)
            and not (is_placed and is_scalp_name(stream.labels[int(wanted)]))
        )
    ]


def _stand_ins(sensor: Sensor, streams: Streams, named: Streams) -> list[RecordedStream]:
    """Return the streams that would fit the sensor, if it did not name another."""
    others, found = _without(streams, named), []
    labelled = [(stream.name, stream.labels) for stream in streams]
    for electrode in _telling_electrodes(sensor) if others else ():
        if not electrode.stream:
            continue
        found += _holders(electrode, others, is_placed=True)
        if not isinstance(place := locate(electrode, labelled), str):
            label = streams[place[0]].labels[place[1]]
            found += [stream for stream in others if _has_label(stream, label)]
        elif not _without(streams, found):
            raise SensorMismatch(
                f"the sensor {sensor.name} does not fit: {electrode.name}: {place}"
            )
    return _among(others, found)


def _other_earpieces(sensor: Sensor, streams: Streams, named: Streams) -> list[RecordedStream]:
    """Return the streams that have ear electrodes, and none of a sensor that is in another."""
    holders = list(named)
    for electrode in _telling_electrodes(sensor):
        holders += _holders(electrode, streams, is_placed=True)
    others = _without(streams, holders) if holders else []
    return [stream for stream in others if any(_sides(stream)) and not stream.is_attached]


def _sides(stream: RecordedStream, names: Sequence[str] = ()) -> Sequence[str | None]:
    names = names or stream.labels
    return ears_in_foreign_names(names) if stream.is_foreign else list(map(ear_of, names))


def _partners(sensor: Sensor, streams: Streams, chosen: Streams) -> list[RecordedStream]:
    """Return the streams that hold the rest of a sensor, if the chosen one holds a part of it."""
    chosen_first = [*chosen, *_without(streams, chosen)]
    wired = wiring(sensor, [(stream.name, stream.labels) for stream in chosen_first])[0]
    holders = [
        stream
        for stream, by_channel in zip(chosen_first, wired, strict=True)
        if by_channel.keys() - {AMPLIFIER_REFERENCE}
    ]
    return holders if _among(chosen, holders) else []


def _rivals_for_sensor(sensor: Sensor, streams: Streams) -> list[RecordedStream]:
    rivals: list[RecordedStream] = []
    for electrode in _telling_electrodes(sensor) if len(streams) > 1 else ():
        wanted = electrode.channel or electrode.name
        is_placed = any(_has_label(stream, wanted) for stream in streams)
        holders = _holders(electrode, streams, is_placed)
        if len(holders) > 1 and not electrode.stream:
            rivals += holders
    return _among(streams, rivals)


def _rivals_by_name(streams: Streams, options: ReportSettings) -> list[RecordedStream]:
    """Return the streams that have electrodes on the same ear, or that no label tells apart."""
    given = {plain_label(name) for name in (*options.left, *options.right)}

    def ears(stream: RecordedStream) -> set[str]:
        names = options.channels if stream is streams[0] and options.channels else stream.labels
        return {side for side in _sides(stream, names) if side} | given & {*map(plain_label, names)}

    rivals: list[RecordedStream] = []
    for first, second in itertools.combinations(streams, 2):
        are_unnamed = all(map(is_unnamed, (*first.labels, *second.labels)))
        are_alike = first.labels == second.labels or (are_unnamed and options.channels)
        if are_alike or ears(first) & ears(second):
            rivals += [first, second]
    return _among(streams, rivals)


def _which(
    rivals: Streams, numbered: dict[str, RecordedStream], sensor: Sensor | None
) -> WhichAmplifier:
    names = [
        next((name for name in numbered if _among([stream], [numbered[name]])), stream.name)
        for stream in rivals
    ]
    fit = f"fit the sensor {sensor.name}" if sensor else "could be the one on the ears"
    advice = 'Say which was on this participant, with --set "stream=NAME"'
    if numbered.keys() & set(names):
        advice += (
            ". The numbers hold only for this one recording, so give each amplifier a name of its "
            "own in its LSL program"
        )
    else:
        advice += " or as report.stream in the settings"
    return WhichAmplifier(
        f"the amplifiers {' and '.join(f'“{name}”' for name in names)} each {fit}, and one may "
        f"have been on another person. {advice}",
        rivals,
    )
