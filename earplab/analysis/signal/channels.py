"""Which stream is the EEG, and what each of its channels is called and holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earplab.analysis.reading.markers import named_streams
from earplab.analysis.reading.xdf import RecordedStream, Recording, carries_eeg
from earplab.analysis.signal.montage import ear_of
from earplab.errors import BadInput, unknown
from earplab.study.report_settings import ReportSettings

_TRIGGER = re.compile(r"trig(ger)?s?\d?|status|sti ?0?14|stim|ttl|markers?\d?|events?", re.I)
_NO_ELECTRODE = re.compile(r"acc|gyr|mag|quat|count|batt|valid|time|packet|sample|imp", re.I)
_ELECTRODE_TYPES = ("", "eeg", "emg", "eog", "exg", "ref", "bip", "data", "signal")
_MICROVOLTS = {"uv": 1, "µv": 1, "μv": 1, "microvolt": 1, "mv": 1e3, "millivolt": 1e3}
_MICROVOLTS |= {"v": 1e6, "volt": 1e6, "nv": 1e-3, "nanovolt": 1e-3}


@dataclass(frozen=True)
class Channels:
    names: list[str]  # of all in the stream
    electrodes: list[int]
    trigger: int | None
    microvolts: float  # in one of the stream's units
    ears: dict[str, str]
    notes: list[str]

    def find(self, name: str, key: str) -> int:
        return _find(self.names, name, key)


def eeg_streams(recording: Recording, options: ReportSettings) -> list[RecordedStream]:
    """The likeliest first. An amplifier that was started again has left several."""
    streams = recording.streams
    if options.stream:
        streams = named_streams(recording, options.stream, "report.stream")
    regular = [it for it in streams if it.rate_hz > 0 and not it.is_text and len(it.times_s) > 1]
    likely = [it for it in regular if options.stream or carries_eeg(it.type)]
    return sorted(likely, key=lambda it: (it.type.casefold() != "eeg", -len(it.labels)))


def describe_channels(stream: RecordedStream, options: ReportSettings) -> Channels:
    count, given = len(stream.labels), options.channels
    if len(given) > count:
        raise BadInput(
            f"report.channels: {len(given)} names, but {stream.name!r} has {count} channels"
        )
    if len({name.casefold() for name in given if name}) < len(list(filter(None, given))):
        raise BadInput("report.channels: a name is given twice")
    names = _distinct(
        [
            *(it or own for it, own in zip(given, stream.labels, strict=False)),
            *stream.labels[len(given) :],
        ]
    )
    trigger = next((n for n, name in enumerate(names) if _TRIGGER.fullmatch(name)), None)
    unused = {trigger, *(_find(names, name, "ignore") for name in options.ignore if name)}
    if wanted := options.trigger_channel:
        trigger = None if wanted.casefold() == "none" else _find(names, wanted, "trigger_channel")
    candidates = [n for n, name in enumerate(given) if name] or [
        n for n in range(count) if _is_electrode(stream, n)
    ]
    electrodes = [n for n in candidates if n not in unused and n != trigger]
    notes = []
    if left_out := [name for n, name in enumerate(names) if n not in electrodes and n != trigger]:
        notes.append(f"Not taken for electrodes: {', '.join(left_out)}.")
    ears = {
        names[_find(names, it, side)]: side
        for side in ("left", "right")
        for it in getattr(options, side)
        if it
    }
    if twice := {it.casefold() for it in options.left if it} & {
        it.casefold() for it in options.right
    }:
        raise BadInput(f"report.left and report.right both name {twice.pop()!r}")
    ears = ears or {name: side for name in names if (side := ear_of(name))}
    return Channels(
        names, electrodes, trigger, _microvolts(stream, electrodes, options, notes), ears, notes
    )


def _find(names: Sequence[str], name: str, key: str) -> int:
    folded = [it.casefold() for it in names]
    if name.casefold() in folded:
        return folded.index(name.casefold())
    if name.isdecimal() and int(name) < len(names):
        return int(name)
    raise BadInput(f"report.{key}: {unknown('channel', name, names)}")


def _distinct(labels: Sequence[str]) -> list[str]:
    names: list[str] = []
    for index, label in enumerate(labels):
        name = " ".join(label.split()) or str(index)
        while name.casefold() in map(str.casefold, names):
            name = f"{name} ({index})"
        names.append(name)
    return names


def _is_electrode(stream: RecordedStream, index: int) -> bool:
    kind = stream.channel_types[index] if stream.channel_types else ""
    steps = np.diff(stream.values[:2000, index].astype(float))
    counts = np.mean(steps == 1) > 0.9
    return kind.casefold() in _ELECTRODE_TYPES and not (
        counts or _NO_ELECTRODE.match(stream.labels[index])
    )


def _microvolts(
    stream: RecordedStream, electrodes: list[int], options: ReportSettings, notes: list[str]
) -> float:
    own = next((stream.units[n] for n in electrodes if stream.units), "")
    stated = options.unit or own
    if factor := _MICROVOLTS.get(stated.strip().casefold().removesuffix("s")):
        return factor
    steps = np.abs(np.diff(stream.values[:5000, electrodes].astype(float), axis=0))
    steps = steps[steps > 0]
    in_volts = len(steps) > 0 and np.median(steps) < 1e-3
    guess = "volts" if in_volts else "microvolts"
    notes.append(
        f"The stream states no known unit, and is taken to be in {guess}; see report.unit."
    )
    return 1e6 if in_volts else 1
