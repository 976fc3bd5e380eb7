"""Reads and writes calibration.json, which holds the sound level measured on each output."""

import functools
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import AwareDatetime, Field, model_validator

from earplab.rig.jacks import past_streams
from earplab.stage.messages import SERVER_ALIASES, DeviceName, Volume, assigns_jacks_by_count
from earplab.study.folder import Study
from earplab.study.measurements import add_measurement, read_measurements
from earplab.study.settings import Section

# Outside this, a reading is a typing error or a meter that heard something else.
PLAUSIBLE_FULL_SCALE_DB_SPL = (60.0, 150.0)


class Reading(Section):
    hz: float = Field(ge=10, le=96_000)
    played_db_fs: float = Field(ge=-100, le=0)
    db_spl: float

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        low, high = (limit + self.played_db_fs for limit in PLAUSIBLE_FULL_SCALE_DB_SPL)
        if not low <= self.db_spl <= high:
            raise ValueError(f"a reading must be between {low:g} and {high:g} dB SPL")
        return self


class Entry(Section):
    date: AwareDatetime
    device: str
    host_api: str
    output: str
    channel: int
    readings: list[Reading] = Field(min_length=1)
    exclusive: bool = False
    confirmed: bool = False  # the operator says the readings are right, even if implausible
    volume: Volume | None = None
    stream_channels: int | None = None
    sound_server: str | None = None  # if the device is one of its sinks

    @property
    def device_name(self) -> DeviceName:
        state = (self.volume, self.stream_channels, False, self.sound_server)
        return DeviceName(self.device, self.host_api, self.exclusive, *state)

    def full_scale_db_spl(self) -> dict[float, float]:
        return {reading.hz: reading.db_spl - reading.played_db_fs for reading in self.readings}

    def describe(self) -> str:
        levels = (f"{db:.1f} dB SPL at {hz:g} Hz" for hz, db in self.full_scale_db_spl().items())
        return f"output {self.output} of {self.device}, full scale {', '.join(levels)}"


def read_entries(study: Study) -> list[Entry]:
    entries = read_measurements(study.folder / "calibration.json", Entry)
    # Releases 1 and 2 opened as many channels as the rig map had, and did not store that number.
    older = [
        entry
        for entry in entries
        if assigns_jacks_by_count(entry.host_api) and not entry.stream_channels
    ]

    def completed(entry: Entry) -> Entry:
        that_day = [
            past
            for past in older
            if (past.device, past.date.date()) == (entry.device, entry.date.date())
        ]
        in_run = _channels_in_first_run(study.folder, entry.date, entry.device)
        count = max(2, entry.channel, in_run or max(entry.channel for entry in that_day))
        return entry.model_copy(update={"stream_channels": count})

    return [completed(entry) if entry in older else entry for entry in entries]


@functools.cache
def _channels_in_first_run(study_folder: Path, since: datetime, device: str) -> int:
    """Return the highest channel in the first run that an older release played after a date."""
    later = [past for past in past_streams(study_folder, device) if past.started >= since]
    return next((past.channels for past in sorted(later) if not past.is_stated), 0)


def add_entry(study: Study, entry: Entry) -> None:
    add_measurement(study.folder / "calibration.json", entry)


def in_force(entries: list[Entry], device: DeviceName, outputs: Mapping[str, int]) -> list[Entry]:
    """Return the entries that apply now.

    For each output, that is the last entry made on this device and channel, if it was made for that
    output.
    """
    on_device = [
        entry for entry in entries if entry.device_name.has_same_jack(device, entry.channel)
    ]
    if device.sound_server and not any(entry.sound_server for entry in entries):
        # Releases up to 0.3.0 stored only the server. The operator is asked if this was its sink.
        on_device = [entry for entry in entries if entry.device in SERVER_ALIASES]
    last = {entry.channel: entry for entry in on_device}
    return [entry for entry in last.values() if outputs.get(entry.output) == entry.channel]


def volume_fault(device: DeviceName, measured: Mapping[str, DeviceName]) -> str:
    """Return why levels are unknown at the present volume, or "". `measured` names each source."""
    for what, then in measured.items():
        if device.volume and then.volume and device.volume.differs_from(then.volume):
            if device.volume.has_other_port(then.volume):
                return (
                    f"{device.name} plays through {device.volume.port}, but it was "
                    f"{then.volume.port} during {what}. Check that the earphones are plugged in."
                )
            percents = (device.volume.percent, then.volume.percent)
            change = (
                "the balance of its channels, or another of its controls, differs from that"
                if percents[0] == percents[1]
                else "its volume is {}%, and was {}%".format(*percents)
            )
            return (
                f"{device.name}: {change} during {what}. The sound level would be wrong. Set it "
                "back, or measure again."
            )
    return ""


def by_description(entries: Sequence[Entry]) -> dict[str, DeviceName]:
    return {f"the calibration of output {entry.output}": entry.device_name for entry in entries}


def by_output(entries: Sequence[Entry]) -> dict[str, dict[float, float]]:
    """Return each output's full-scale level in dB SPL, by frequency."""
    return {entry.output: entry.full_scale_db_spl() for entry in entries}


def likely_device(entries: list[Entry], name: str | None) -> DeviceName | None:
    """Guess the device without opening any: the last calibrated one that matches `name`."""
    fitting = [
        entry
        for entry in entries
        if (name or "").casefold() in entry.device.casefold()
        or (entry.sound_server and name in SERVER_ALIASES)
    ]
    return fitting[-1].device_name if fitting else None
