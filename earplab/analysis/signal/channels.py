"""What each amplifier's channels are called, what they hold, and what they are taken against."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from earplab.analysis.reading.streams import RecordedStream
from earplab.analysis.signal.montage import ear_of
from earplab.analysis.signal.roles import electrodes_of, is_trigger, scales_of
from earplab.errors import BadInput, unknown
from earplab.study.report_settings import ReportSettings

_KEYWORDS = ("none", "average")


@dataclass(frozen=True)
class Channels:
    names: list[str]  # of all in the stream
    electrodes: list[int]
    trigger: int | None
    microvolts: list[float]  # in each one's unit
    ears: dict[str, str]
    reference: list[int] | None  # None is the average, and an empty list the amplifier's own
    notes: list[str]


def describe_channels(streams: Sequence[RecordedStream], options: ReportSettings) -> list[Channels]:
    """`channels`, `unit` and numbers in place of names are about the first stream."""
    if not streams:
        return []
    all_names = [_given_names(streams[0], options), *(_distinct(it.labels) for it in streams[1:])]
    if twice := _folded(options.left) & _folded(options.right):
        raise BadInput(f"report.left and report.right both name {twice.pop()!r}")
    wanted = {key: getattr(options, key) or [] for key in ("left", "right", "ignore", "reference")}
    wanted["trigger_channel"] = [options.trigger_channel or ""]
    found = {key: _found(all_names, names, key) for key, names in wanted.items()}
    described = [
        _described(stream, names, {key: it[number] for key, it in found.items()}, options, number)
        for number, (stream, names) in enumerate(zip(streams, all_names, strict=True))
    ]
    return _told_apart(described, streams)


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
    candidates = [n for n, name in enumerate(given) if name] or electrodes_of(stream)
    unused = {*triggers, *chosen, *found["ignore"]}
    electrodes = [n for n in candidates if n not in unused]
    scales, notes = scales_of(stream, electrodes, names, None if number else options.unit)
    if left_out := [name for n, name in enumerate(names) if n not in electrodes and n != trigger]:
        notes.insert(0, f"Not taken for electrodes: {', '.join(left_out)}.")
    ears: dict[str, str] = {}
    for side in ("left", "right"):
        by_name = [n for n in electrodes if ear_of(names[n]) == side]
        own = found[side] if any(getattr(options, side)) else by_name
        ears |= {names[n]: side for n in own if n in found[side] or n not in found[_other(side)]}
    keyword = next(iter(_folded(options.reference or []) & set(_KEYWORDS)), "")
    reference = found["reference"]
    if not any(options.reference or []):
        reference = [n for n, name in enumerate(names) if name.casefold() == "cz"]
    return Channels(
        names, electrodes, trigger, scales, ears, None if keyword == "average" else reference, notes
    )


def _given_names(stream: RecordedStream, options: ReportSettings) -> list[str]:
    count, given = len(stream.labels), options.channels
    if len(given) > count:
        raise BadInput(
            f"report.channels: {len(given)} names, but {stream.name!r} has {count} channels"
        )
    if len(_folded(given)) < len(list(filter(None, given))):
        raise BadInput("report.channels: a name is given twice")
    named = (it or own for it, own in zip(given, stream.labels, strict=False))
    return _distinct([*named, *stream.labels[len(given) :]])


def _found(all_names: list[list[str]], wanted: Sequence[str], key: str) -> list[list[int]]:
    """For each stream, its channels among those that are wanted."""
    found: list[list[int]] = [[] for _ in all_names]
    is_keyword = key in ("reference", "trigger_channel") and len(wanted) == 1
    for name in filter(None, wanted):
        if is_keyword and name.casefold() in _KEYWORDS:
            continue
        places = [
            (number, index)
            for number, names in enumerate(all_names)
            for index, own in enumerate(names)
            if own.casefold() == name.casefold() and not (number and name.isdecimal())
        ]
        if not places and not (name.isdecimal() and int(name) < len(all_names[0])):
            known = [own for names in all_names for own in names]
            raise BadInput(f"report.{key}: {unknown('channel', name, known)}")
        for number, index in places or [(0, int(name))]:
            found[number].append(index)
    return found


def _told_apart(described: list[Channels], streams: Sequence[RecordedStream]) -> list[Channels]:
    """Two amplifiers may each have a Cz, or a channel 0."""
    taken: set[str] = set()
    apart = []
    for channels, stream in zip(described, streams, strict=True):
        new = {
            it: f"{it} ({stream.name})" if it.casefold() in taken else it for it in channels.names
        }
        taken |= _folded([channels.names[index] for index in channels.electrodes])
        ears = {new[name]: side for name, side in channels.ears.items()}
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
