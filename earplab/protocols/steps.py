"""Reads a protocol file, and puts its steps in one participant's order."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from earplab.errors import BadInput, unknown
from earplab.files.storage import read_text, shipped_folder
from earplab.files.typed_values import THOUSANDS
from earplab.study.folder import Study, participant_number
from earplab.study.yaml_text import Lined, LinedList, parse_yaml
from earplab.talk.outcome import clock_time

MAX_STEPS = 1000
_SUFFIXES = (".yaml", ".yml")
_TOP_KEYS = ("format_version", "title", "streams", "order", "steps")
_STEP_KEYS = {
    "paradigm": ("paradigm", "parameters", "repeat", "id", "until_found", "control"),
    "steps": ("steps", "order", "repeat", "sensor"),
    "break": ("break",),
    "message": ("message",),
}
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_ORDERS = ("fixed", "shuffled", "latin_square")


@dataclass(frozen=True)
class Play:
    line: int
    paradigm: str
    id: str  # by which later steps take its results
    values: Lined = field(default_factory=Lined, repr=False)
    until_found: bool | None = None  # None leaves it to the command
    control: bool = False
    sensor: int | None = None  # which of the sensors that the operator names, from 1


@dataclass(frozen=True)
class Pause:
    line: int
    text: str
    seconds: float | None  # None waits for the operator
    is_break: bool

    def in_words(self) -> str:
        if not self.is_break:
            return f"Message: {' '.join(self.text.split())}"
        return f"Break for {clock_time(self.seconds)}" if self.seconds else "Break"


Step = Play | Pause


@dataclass
class Protocol:
    path: Path
    title: str = ""
    streams: tuple[str, ...] = ()
    steps: list[Step] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)  # by line

    @property
    def sensor_count(self) -> int:
        return max((step.sensor or 1 for step in self.steps if isinstance(step, Play)), default=1)


def protocol_files(study: Study) -> dict[str, Path]:
    folders = (shipped_folder() / "protocols", study.folder / "protocols")
    files = (path for folder in folders for path in sorted(folder.glob("[!.]*")))
    return {path.stem: path for path in files if path.suffix.lower() in _SUFFIXES}


def find_protocol(study: Study, name: str) -> Path | None:
    """Return the protocol's path, or None if `name` should be treated as a paradigm's name."""
    if Path(name).suffix.lower() in _SUFFIXES:
        return locate_protocol(study, name)
    return None if name in study.catalogue().paradigms else protocol_files(study).get(name)


def locate_protocol(study: Study, name: str) -> Path:
    path, known = Path(name).expanduser(), protocol_files(study)
    if path.is_file():
        return path.absolute()
    if len(path.parts) == 1 and path.stem in known:
        return known[path.stem]
    raise BadInput(f"{name}: no such file, and {unknown('protocol', path.stem, known)}")


def read_protocol(path: Path, participant: str) -> Protocol:
    """Read a protocol. If the file is valid YAML, errors are collected instead of raised."""
    return parse_protocol(read_text(path), path, participant)


def of_one_paradigm(name: str) -> Protocol:
    return Protocol(Path(name), name, steps=[Play(0, name, name)])


def parse_protocol(text: str, path: Path, participant: str) -> Protocol:
    content = parse_yaml(text, str(path))
    if not isinstance(content, Lined):
        raise BadInput(f"{path}, line 1: a protocol is a mapping, with its list under `steps:`")
    if content.get("format_version", "1") != "1":
        raise BadInput(
            f"{path}, line {content.lines['format_version']}: format_version: this earplab reads "
            f"version 1, not {content['format_version']!r}"
        )
    return _Reader(path, participant).read(content)


def latin_row(size: int, number: int) -> list[int]:
    """Return the row of a Williams Latin square for participant `number`.

    Over `size` participants (twice as many if `size` is odd), each item comes equally often in each
    position, and directly after each other item.
    """
    row = (number - 1) % (size * (1 + size % 2))
    first = [(place + 1) // 2 if place % 2 else -(place // 2) for place in range(size)]
    order = [(item + row) % size for item in first]
    return order[::-1] if row >= size else order


class _Reader:
    def __init__(self, path: Path, participant: str) -> None:
        self._protocol = Protocol(path)
        self._number = participant_number(participant)
        self._rng = np.random.default_rng(list(hashlib.sha256(participant.encode()).digest()))

    def read(self, content: Lined) -> Protocol:
        protocol = self._protocol
        self._check_keys(content, _TOP_KEYS)
        protocol.title = self._text(content, "title") or protocol.path.stem
        streams = content.get("streams") or []
        streams = [streams] if isinstance(streams, str) else streams
        if isinstance(streams, list) and all(isinstance(name, str) for name in streams):
            protocol.streams = tuple(streams)
        else:
            self._fault(content.lines["streams"], "streams: must be a list of names or types")
        protocol.steps = self._group(content, 1)
        if not protocol.faults and not any(isinstance(step, Play) for step in protocol.steps):
            self._fault(1, "no step plays a paradigm")
        return protocol

    def _fault(self, line: int, text: str) -> None:
        if (line, text) not in self._protocol.faults:  # a repeat reads its steps again
            self._protocol.faults.append((line, text))

    def _check_keys(self, mapping: Lined, allowed: tuple[str, ...]) -> None:
        for key in mapping:
            if key not in allowed:
                self._fault(mapping.lines[key], unknown("key", key, allowed))

    def _text(self, mapping: Lined, key: str) -> str:
        value = mapping.get(key, "")
        if isinstance(value, str):
            return value.strip()
        self._fault(mapping.lines[key], f"{key}: must be text. Put it in quotes.")
        return ""

    def _group(self, group: Lined, line: int) -> list[Step]:
        items = group.get("steps")
        if not isinstance(items, LinedList) or not items:
            self._fault(group.lines.get("steps", line), "steps: must be a list of steps")
            return []
        order = self._text(group, "order").lower().replace("-", "_").replace(" ", "_") or "fixed"
        if order not in _ORDERS:
            self._fault(group.lines["order"], f"order: {unknown('order', order, _ORDERS)}")
        parts = []
        for item, item_line in zip(items, items.lines, strict=True):
            parts.append(self._step(item, item_line))
            self._check_count(sum(map(len, parts)), item_line)
        # Breaks and messages keep their places, and the rest move between them.
        places = [n for n, part in enumerate(parts) if any(isinstance(step, Play) for step in part)]
        picks = list(range(len(places)))
        if order == "shuffled":
            picks = list(self._rng.permutation(len(places)))
        elif order == "latin_square" and places:
            picks = latin_row(len(places), self._number)
        moved = {place: parts[places[pick]] for place, pick in zip(places, picks, strict=True)}
        return [step for n, part in enumerate(parts) for step in moved.get(n, part)]

    def _step(self, item: Any, line: int) -> list[Step]:
        if isinstance(item, str):
            name = item.strip().lower()
            return [Pause(line, "", None, True) if name == "break" else Play(line, name, name)]
        kinds = [kind for kind in _STEP_KEYS if isinstance(item, Lined) and kind in item]
        if len(kinds) != 1:
            self._fault(
                line, f"a step is a paradigm's name, or has one of: {', '.join(_STEP_KEYS)}"
            )
            return []
        self._check_keys(item, _STEP_KEYS[kinds[0]])
        if "message" in item:
            return [Pause(line, self._text(item, "message"), None, False)]
        if "break" in item:
            return [Pause(line, "", self._break_s(item), True)]
        steps: list[Step] = []
        for _ in range(self._repeats(item)):
            once = self._group(item, line) if "steps" in item else self._play(item)
            steps += self._with_sensor(once, item) if "sensor" in item else once
            self._check_count(len(steps), line)
            if not once:
                break
        return steps

    def _with_sensor(self, steps: list[Step], group: Lined) -> list[Step]:
        if (text := group["sensor"]) not in tuple("123456789"):
            self._fault(group.lines["sensor"], f"sensor: must be 1, 2 or so on, not {text!r}")
            return steps
        return [
            replace(step, sensor=step.sensor or int(text)) if isinstance(step, Play) else step
            for step in steps
        ]

    def _check_count(self, count: int, line: int) -> None:
        if count > MAX_STEPS:
            raise BadInput(f"{self._protocol.path}, line {line}: more than {MAX_STEPS} steps")

    def _play(self, item: Lined) -> list[Step]:
        name, values = self._text(item, "paradigm").lower(), item.get("parameters") or Lined()
        if not isinstance(values, Lined):
            self._fault(item.lines["parameters"], "parameters: must be `key: value` lines")
            values = Lined()
        early, is_control = self._switch(item, "until_found"), bool(self._switch(item, "control"))
        step_id = self._text(item, "id").lower() or name + ("_control" if is_control else "")
        return [Play(item.lines["paradigm"], name, step_id, values, early, is_control)]

    def _switch(self, item: Lined, key: str) -> bool | None:
        if key in item and (text := str(item[key]).lower()) not in _SWITCHES:
            self._fault(item.lines[key], f"{key}: must be true or false, not {text!r}")
        return _SWITCHES.get(str(item.get(key)).lower())

    def _repeats(self, item: Lined) -> int:
        text = item.get("repeat", "1")
        if isinstance(text, str) and text.isdecimal() and len(text) < 9 and int(text) > 0:
            return int(text)
        self._fault(item.lines["repeat"], f"repeat: must be a whole number from 1, not {text!r}")
        return 1

    def _break_s(self, item: Lined) -> float | None:
        value = item["break"]
        if value is None or str(value).lower() == "operator":
            return None
        try:
            seconds = math.nan if THOUSANDS.fullmatch(value) else float(value)
        except (TypeError, ValueError):
            seconds = math.nan
        if 0 < seconds <= 7200:
            return seconds
        fault = f"break: must be seconds, up to 7200, or the word operator; not {value!r}"
        self._fault(item.lines["break"], fault)
        return None
