"""Which channel of which stream each of a sensor's electrodes is on."""

import re
from collections.abc import Sequence

from earplab.analysis.preprocessing.channels.montage import ear_of
from earplab.errors import unknown
from earplab.study.sensors import Electrode, Sensor

Labelled = Sequence[tuple[str, Sequence[str]]]  # each stream's name and labels, the likeliest first
AMPLIFIER_REFERENCE = -1


def wiring(sensor: Sensor, streams: Labelled) -> tuple[list[dict[int, Electrode]], list[str]]:
    """Return each stream's electrodes by channel, and why each of the others was not found."""
    wired: list[dict[int, Electrode]] = [{} for _ in streams]
    faults = []
    for electrode in sorted(
        sensor.electrodes, key=lambda electrode: electrode.is_amplifiers_reference
    ):
        if electrode.is_amplifiers_reference and not electrode.stream:
            # It belongs to the amplifier that has most of the electrodes at its place.
            alike = [
                sum(other.is_on_ear == electrode.is_on_ear for other in by_index.values())
                for by_index in wired
            ]
            found: tuple[int, int] | str = (alike.index(max(alike)), AMPLIFIER_REFERENCE)
        else:
            found = locate(electrode, streams)
        if isinstance(found, str):
            if electrode.place != "unused":
                faults.append(f"{electrode.name}: {found}")
        elif other := wired[found[0]].get(found[1]):
            faults.append(f"{electrode.name}: its channel is also that of {other.name}.")
        else:
            wired[found[0]][found[1]] = electrode
    return wired, faults


def locate(electrode: Electrode, streams: Labelled) -> tuple[int, int] | str:
    """Return the indices of an electrode's stream and channel, or the reason why it has none."""
    numbers = [
        n
        for n, labelled in enumerate(streams)
        if is_same_label(electrode.stream or labelled[0], labelled[0])
    ]
    if not numbers:
        return unknown("stream", electrode.stream or "", [name for name, _ in streams])
    if electrode.is_amplifiers_reference:
        return numbers[0], AMPLIFIER_REFERENCE
    wanted = electrode.channel or electrode.name
    for number in numbers:
        for index, label in enumerate(streams[number][1]):
            if is_same_label(wanted, label):
                return number, index
    if wanted.isdecimal() and int(wanted) < len(streams[numbers[0]][1]):
        return numbers[0], int(wanted)
    return unknown("channel", wanted, [label for number in numbers for label in streams[number][1]])


def guessed_electrodes(streams: Labelled) -> list[dict[str, str | None]]:
    """Guess a row for each label, as a start for describing a sensor."""
    rows, labels = [], [label for _, stream_labels in streams for label in stream_labels]
    for number, (stream, stream_labels) in enumerate(streams, start=1):
        for label in stream_labels:
            side, is_twin = ear_of(label), labels.count(label) > 1
            in_ear = "canal" if label.casefold().startswith("e") else "around_ear"
            rows.append(
                {
                    "name": f"{label} ({number})" if is_twin else label,
                    "side": side,
                    "place": in_ear if side else "scalp",
                    "channel": label,
                    "stream": stream if len(streams) > 1 else None,
                }
            )
    return rows


def plain_label(name: str) -> str:
    """Return a name without case or leading zeros, so that L01 is L1."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", name.strip().casefold())


def is_same_label(first: str, other: str) -> bool:
    return plain_label(first) == plain_label(other)
