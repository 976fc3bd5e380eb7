"""Decides how a run's channels are named: by the command, the run's own copy, or the settings."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from earplab.errors import BadInput
from earplab.files.run_record import RunRecord
from earplab.files.validation import validated
from earplab.study.assumed_references import (
    Wiring,
    confirmed_wirings,
    how_to_confirm,
    unconfirmed_reference,
)
from earplab.study.folder import Study
from earplab.study.report_settings import CHANNEL_MAP_KEYS, ReportSettings
from earplab.study.sensors import Sensor, find_sensor, sensor_of_run

_REPLACED_BY_A_SENSOR = ("channels", "left", "right", "ignore", "reference", "stream")


class DamagedRun(BadInput):
    """A file in one run's folder is invalid. That must not cost the other runs."""


@dataclass(frozen=True)
class ChannelMap:
    options: ReportSettings
    sensor: Sensor | None = None
    asked: Collection[str] = ()  # the keys that the command itself gave; `sensor` may be one
    has_own_names: bool = False  # whether `options.channels` are the run's own copy
    only_if_unlabelled: bool = False  # whether they were set after a run that stored none
    remarks: tuple[str, ...] = ()
    # `report.stream` beside a sensor, which may need further streams.
    chosen_stream: str | None = None
    has_own_stream: bool = False  # whether that was chosen for this very run
    has_fixed_mains: bool = False  # whether `options.mains_hz` holds whatever the hum says
    full_sensor: Sensor | None = None  # if `sensor` lacks its reference, as that is unconfirmed

    @classmethod
    def of(
        cls, options: ReportSettings, sensor: Sensor | None, asked: Collection[str] = ()
    ) -> "ChannelMap":
        """Make a channel map.

        A sensor replaces the naming settings, unless the command gives those too.
        """
        if sensor and "channels" not in asked:
            chosen = None if "stream" in asked else options.stream
            options = options.without(set(_REPLACED_BY_A_SENSOR) - set(asked))
            return cls(options, sensor, asked, chosen_stream=chosen, has_own_stream=bool(chosen))
        return cls(options, None, asked)

    def with_wiring(self, confirmed: frozenset[Wiring]) -> "ChannelMap":
        """Leave out an amplifier's reference that the sensor assumes and nobody has confirmed."""
        sensor = self.sensor
        if not (sensor and (reference := unconfirmed_reference(sensor, confirmed))):
            return self
        electrodes = [electrode for electrode in sensor.electrodes if electrode != reference]
        return replace(
            self,
            sensor=sensor.model_copy(update={"electrodes": electrodes}),
            full_sensor=sensor,
            remarks=(*self.remarks, how_to_confirm(sensor, reference)),
        )

    def stored(self) -> dict[str, Any]:
        """Return `report` for run.json."""
        chosen = {"stream": self.chosen_stream} if self.chosen_stream else {}
        return self.options.channel_map() | chosen

    def digest(self) -> str:
        """Return a hash of all settings that a verdict on the ears depends on."""
        keys = {*CHANNEL_MAP_KEYS, "mains_hz", "evoked_band_hz"} - {"reference"}
        electrodes = (
            [electrode.model_dump() for electrode in self.sensor.electrodes] if self.sensor else []
        )
        about = [self.options.model_dump(mode="json", include=keys), electrodes]
        return hashlib.sha256(json.dumps(about, sort_keys=True).encode()).hexdigest()[:16]

    def fitting_anything(self) -> "ChannelMap":
        return ChannelMap(self.options.without(CHANNEL_MAP_KEYS))


@dataclass(frozen=True)
class AnalysisOptions:
    """What the settings and the command say of all runs."""

    options: ReportSettings
    asked: Collection[str] = ()
    sensor: Sensor | None = None
    wirings: frozenset[Wiring] = frozenset()  # that the user has confirmed

    @classmethod
    def of(cls, study: Study, values: Mapping[str, Any], sensor: str | None) -> "AnalysisOptions":
        """Combine the study's settings with the `values` of `--set`."""
        asked = [key.removeprefix("report.") for key in values]
        found = find_sensor(study, sensor) if sensor else None
        return cls(study.report_settings(values), asked, found, confirmed_wirings(study))

    def for_run(self, record: RunRecord, folder: Path | None) -> ChannelMap:
        """Return the run's own map. `DamagedRun` is raised if what is stored with it is invalid."""
        try:
            stored_sensor, corrected = sensor_of_run(record, folder)
        except BadInput as error:
            if not self.sensor:
                raise DamagedRun(
                    f"{str(error).rstrip('.')}. So its sensor is unknown. Mend or delete that file"
                ) from None
            stored_sensor, corrected = None, ""
        stored = {
            key: value for key, value in record.get("report", {}).items() if key not in self.asked
        }
        todays = self.options
        if record.get("simulated") and "stream" not in self.asked:  # it names the real amplifier
            todays = todays.without(["stream"])
        try:
            options = validated(ReportSettings, todays.model_dump() | stored, "run.json: report")
        except BadInput as error:
            raise DamagedRun(str(error).rstrip(".")) from None
        channel_map = ChannelMap.of(
            options,
            self.sensor or stored_sensor,
            [*self.asked, *(["sensor"] if self.sensor else [])],
        )
        remarks = [corrected] if corrected and not self.sensor else []
        if self.sensor and stored_sensor and stored_sensor != self.sensor:
            remarks.append(
                f"It is analysed as {self.sensor.name}, but was recorded as {stored_sensor.name}."
            )
        is_todays = bool(channel_map.options.channels) and "channels" not in (*self.asked, *stored)
        exported = {(name, reference) for name, reference in record.get("confirmed_wirings", [])}
        return replace(
            channel_map,
            has_own_names="channels" in stored,
            has_own_stream="stream" in stored,
            has_fixed_mains="mains_hz" in self.asked or record.get("fixed_mains") is True,
            only_if_unlabelled=is_todays and "report" in record,
            remarks=tuple(remarks),
        ).with_wiring(self.wirings | exported)
