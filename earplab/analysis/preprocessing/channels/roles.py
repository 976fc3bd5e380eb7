"""What each amplifier's channels are called, what they hold, and what their reference is."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.channels.channel_types import (
    electrodes_of,
    is_in_counts,
    is_scaled,
    is_trigger,
    is_unnamed,
    scales_of,
)
from earplab.analysis.preprocessing.channels.montage import (
    ear_of,
    ears_in_foreign_names,
    is_only_a_side,
)
from earplab.analysis.preprocessing.channels.wiring import AMPLIFIER_REFERENCE, wiring
from earplab.analysis.reading.streams import RecordedStream
from earplab.errors import BadInput, unknown
from earplab.study.report_settings import ReportSettings, Unit
from earplab.study.sensors import Electrode

_KEYWORDS = ("none", "average")
_MOST_TOLD = 8


class SensorMismatch(BadInput):
    """None of a sensor's electrodes is in the recording."""


@dataclass(frozen=True)
class Channels:
    names: list[str]  # of all in the stream
    electrodes: list[int]
    trigger: int | None
    microvolts: list[float]  # in each one's unit
    ears: dict[str, str]
    reference: list[int] | None  # None is the average, and an empty list the amplifier's own
    notes: list[str]
    amplifier_reference: str = (
        ""  # the electrode that the amplifier measures against, if that is known
    )
    sides: dict[str, str] = field(default_factory=dict)  # as a sensor gives them
    places: dict[str, str] = field(default_factory=dict)
    is_in_counts: bool = False  # then `microvolts` is only a guess

    def only_ears(self) -> "Channels":
        return replace(
            self, electrodes=[index for index in self.electrodes if self.names[index] in self.ears]
        )

    def is_on_scalp(self, name: str) -> bool:
        """With a sensor, a channel that it does not name may be connected to nothing."""
        return self.places.get(name) == "scalp" or (
            name not in self.ears and not (self.places and is_unnamed(name))
        )

    @property
    def own_ear_reference(self) -> str:
        return self.amplifier_reference if self.amplifier_reference in self.ears else ""


def describe_channels(streams: Sequence[RecordedStream], channel_map: ChannelMap) -> list[Channels]:
    """Name each stream's channels and find their roles.

    `channels`, `unit` and numbers in place of names refer to the first stream.
    """
    if not streams:
        return []
    options, notes = channel_map.options, list(channel_map.remarks)
    if channel_map.only_if_unlabelled and not all(map(is_unnamed, streams[0].labels)):
        options = options.without(["channels"])
        notes.append("Its own labels are used, since report.channels was set after this run.")
    elif options.channels and "channels" not in channel_map.asked and not channel_map.has_own_names:
        notes.append("Its channels are named by report.channels, as that stands today.")
    wired: list[dict[int, Electrode]] = [{} for _ in streams]
    if channel_map.sensor:
        wired, faults = wiring(
            channel_map.sensor, [(stream.name, stream.labels) for stream in streams]
        )
        if not any(by_index.keys() - {AMPLIFIER_REFERENCE} for by_index in wired):
            raise SensorMismatch(f"the sensor {channel_map.sensor.name} does not fit: {faults[0]}")
        notes += [f"Not in the recording: {fault}" for fault in faults[:_MOST_TOLD]]
    all_names = [
        _given_names(streams[0], options),
        *(_distinct(stream.labels) for stream in streams[1:]),
    ]
    all_names = [
        _with_electrodes(names, by_index) for names, by_index in zip(all_names, wired, strict=True)
    ]
    if twice := _folded(options.left) & _folded(options.right):
        raise BadInput(f"report.left and report.right both name {twice.pop()!r}")
    wanted = {key: getattr(options, key) or [] for key in ("left", "right", "ignore", "reference")}
    wanted["trigger_channel"] = [options.trigger_channel or ""]
    found = {key: _found(all_names, names, key) for key, names in wanted.items()}
    described = [
        _described(
            stream,
            names,
            {key: by_stream[number] for key, by_stream in found.items()},
            options,
            number,
        )
        for number, (stream, names) in enumerate(zip(streams, all_names, strict=True))
    ]
    if channel_map.sensor:
        described = [
            _as_the_sensor_says(channels, by_index, channel_map)
            for channels, by_index in zip(described, wired, strict=True)
        ]
    described[0].notes[:0] = notes
    return _told_apart(_scaled(described, streams, options.unit), streams)


def _scaled(
    described: list[Channels], streams: Sequence[RecordedStream], unit: Unit | None
) -> list[Channels]:
    """Add the scales. A count's size goes to the streams in counts, if there are any."""
    pairs = list(zip(described, streams, strict=True))
    in_counts = [is_in_counts(stream, channels.electrodes) for channels, stream in pairs]
    scaled = []
    for number, (channels, stream) in enumerate(pairs):
        is_meant = in_counts[number] if isinstance(unit, float) and any(in_counts) else not number
        given = unit if is_meant else None
        # The study's amplifier may send counts, and this file may be from another one.
        if is_misfit := isinstance(given, float) and is_scaled(stream, channels.electrodes):
            given = None
        scales, notes = scales_of(stream, channels.electrodes, channels.names, given)
        if is_misfit:
            notes.append(f"Its values are no counts, so report.unit, {unit:g}, is not used for it.")
        is_unknown = in_counts[number] and not given
        notes = [*channels.notes, *([] if is_unknown else notes)]
        scaled.append(replace(channels, microvolts=scales, notes=notes, is_in_counts=is_unknown))
    return scaled


def _with_electrodes(names: list[str], wired: dict[int, Electrode]) -> list[str]:
    taken = _folded([electrode.name for electrode in wired.values()])
    return [
        wired[index].name
        if index in wired
        else f"{name} ({index})"
        if name.casefold() in taken
        else name
        for index, name in enumerate(names)
    ]


def _as_the_sensor_says(
    channels: Channels, wired: dict[int, Electrode], channel_map: ChannelMap
) -> Channels:
    """Apply the sensor's description.

    Channels that it does not name stay electrodes, but belong to no ear.
    """
    assert channel_map.sensor
    names, options = channels.names, channel_map.options
    used = {index: electrode for index, electrode in wired.items() if electrode.place != "unused"}
    ignored = {
        index for index, name in enumerate(names) if name.casefold() in _folded(options.ignore)
    }
    electrodes = sorted(
        (set(channels.electrodes) - set(wired) | set(used)) - ignored - {AMPLIFIER_REFERENCE}
    )
    notes = _left_out(names, electrodes, channels.trigger)
    reference, wanted = channels.reference, _folded(channel_map.sensor.reference)
    if "reference" not in channel_map.asked and (wanted or AMPLIFIER_REFERENCE in used):
        references = [
            index for index, electrode in used.items() if electrode.name.casefold() in wanted
        ]
        reference = (
            None
            if "average" in wanted
            else [index for index in references if index != AMPLIFIER_REFERENCE]
        )
    sides = {electrode.name: str(electrode.side) for electrode in used.values() if electrode.side}
    ears = {
        electrode.name: sides[electrode.name] for electrode in used.values() if electrode.is_on_ear
    }
    return replace(
        channels,
        electrodes=electrodes,
        ears=channels.ears if {"left", "right"} & {*channel_map.asked} else ears,
        reference=reference,
        notes=notes,
        amplifier_reference=used[AMPLIFIER_REFERENCE].name if AMPLIFIER_REFERENCE in used else "",
        sides=sides,
        places={electrode.name: electrode.place for electrode in used.values()},
    )


def _left_out(names: list[str], electrodes: list[int], trigger: int | None) -> list[str]:
    left_out = [name for n, name in enumerate(names) if n not in electrodes and n != trigger]
    notes = [f"Not taken for electrodes: {', '.join(left_out)}."] if left_out else []
    if sided := [name for name in left_out if is_only_a_side(name)]:
        notes.append(sided_names_advice(sided) + ".")
    return notes


def sided_names_advice(names: Sequence[str]) -> str:
    return (
        f"A channel with a name like {names[0]} may hold a copy of the sound. If it is an "
        "electrode, name it in the sensor, or in report.left or report.right"
    )


def _described(
    stream: RecordedStream,
    names: list[str],
    found: dict[str, list[int]],
    options: ReportSettings,
    number: int,
) -> Channels:
    given = [] if number else options.channels
    kinds = [kind.casefold() for kind in stream.channel_types] or [""] * len(names)
    triggers = [n for n, name in enumerate(names) if is_trigger(name) or kinds[n] == "stim"]
    chosen = found["trigger_channel"] or triggers
    trigger = None if _folded([options.trigger_channel or ""]) == {"none"} else _first(chosen)
    named = {*found["left"], *found["right"], *found["reference"]}
    sided = {n for n, label in enumerate(stream.labels) if is_only_a_side(label)}
    candidates = [n for n, name in enumerate(given) if name] or sorted(
        (set(electrodes_of(stream)) - sided) | (sided & named)
    )
    unused = {*triggers, *chosen, *found["ignore"]}
    electrodes = [n for n in candidates if n not in unused]
    notes = _left_out(names, electrodes, trigger)
    ears: dict[str, str] = {}
    sides = ears_in_foreign_names(names) if stream.is_foreign else list(map(ear_of, names))
    for side in ("left", "right"):
        by_name = [n for n in electrodes if sides[n] == side]
        on_side = found[side] if any(getattr(options, side)) else by_name
        ears |= {
            names[n]: side for n in on_side if n in found[side] or n not in found[_other(side)]
        }
    keyword = next(iter(_folded(options.reference or []) & set(_KEYWORDS)), "")
    reference = found["reference"]
    if not any(options.reference or []):
        reference = [n for n, name in enumerate(names) if name.casefold() == "cz"]
    return Channels(
        names, electrodes, trigger, [], ears, None if keyword == "average" else reference, notes
    )


def _given_names(stream: RecordedStream, options: ReportSettings) -> list[str]:
    count, given = len(stream.labels), options.channels
    if len(given) > count:
        raise BadInput(
            f"report.channels: {len(given)} names, but {stream.name!r} has {count} channels"
        )
    if len(_folded(given)) < len(list(filter(None, given))):
        raise BadInput("report.channels: a name is given twice")
    named = (name or label for name, label in zip(given, stream.labels, strict=False))
    return _distinct([*named, *stream.labels[len(given) :]])


def _found(all_names: list[list[str]], wanted: Sequence[str], key: str) -> list[list[int]]:
    """Return the indices of the wanted channels in each stream."""
    found: list[list[int]] = [[] for _ in all_names]
    is_keyword = key in ("reference", "trigger_channel") and len(wanted) == 1
    for name in filter(None, wanted):
        if is_keyword and name.casefold() in _KEYWORDS:
            continue
        places = [
            (number, index)
            for number, names in enumerate(all_names)
            for index, candidate in enumerate(names)
            if candidate.casefold() == name.casefold() and not (number and name.isdecimal())
        ]
        if not places and not (name.isdecimal() and int(name) < len(all_names[0])):
            known = [channel_name for names in all_names for channel_name in names]
            raise BadInput(f"report.{key}: {unknown('channel', name, known)}")
        for number, index in places or [(0, int(name))]:
            found[number].append(index)
    return found


def _told_apart(described: list[Channels], streams: Sequence[RecordedStream]) -> list[Channels]:
    """Add the stream's name to channels whose names clash: two amplifiers may each have a Cz."""
    taken: set[str] = set()
    apart = []
    for channels, stream in zip(described, streams, strict=True):
        new = {
            name: f"{name} ({stream.name})" if name.casefold() in taken else name
            for name in channels.names
        }
        taken |= _folded([channels.names[index] for index in channels.electrodes])
        ears = {new.get(name, name): side for name, side in channels.ears.items()}
        apart.append(replace(channels, names=list(new.values()), ears=ears))
    return apart


def _distinct(labels: Sequence[str]) -> list[str]:
    names: list[str] = []
    for index, label in enumerate(labels):
        name = " ".join(label.split()) or str(index)
        while name.casefold() in map(str.casefold, names):
            name = f"{name} ({index})"
        names.append(name)
    return names


def _folded(names: Sequence[str]) -> set[str]:
    return {name.casefold() for name in names if name}


def _first(indices: list[int]) -> int | None:
    return indices[0] if indices else None


def _other(side: str) -> str:
    return "right" if side == "left" else "left"
