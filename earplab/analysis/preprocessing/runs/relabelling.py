"""Correcting which sensor runs were recorded with."""

from collections.abc import Sequence
from pathlib import Path

from earplab.analysis.preprocessing.channels.own_streams import eeg_streams
from earplab.analysis.preprocessing.channels.wiring import wiring
from earplab.analysis.preprocessing.runs.locating import find_recordings, runs_in
from earplab.errors import BadInput
from earplab.study.folder import Study
from earplab.study.report_settings import CHANNEL_MAP_KEYS
from earplab.study.sensors import correct_sensor, find_sensor


def relabel_runs(study: Study, paths: Sequence[Path], name: str) -> list[Path]:
    """Relabel runs, and return their folders. None is changed unless the sensor fits them all."""
    sensor, options = find_sensor(study, name), study.settings().report.without(CHANNEL_MAP_KEYS)
    folders: dict[Path, None] = {}
    for file in (file for path in paths for file in find_recordings(path)[0]):
        recording, located = runs_in(study, file, options)
        if not (located and (folder := located[0].folder)):
            raise BadInput(
                f"{file} is in no run's folder. For such a file, give `report` --sensor."
            )
        streams = [(stream.name, stream.labels) for stream in eeg_streams(recording, options)]
        if faults := wiring(sensor, streams)[1] if streams else ["it holds no EEG."]:
            raise BadInput(
                f"{folder}: the sensor {name} does not fit. {faults[0]} Nothing was changed."
            )
        folders[folder] = None
    for folder in folders:
        correct_sensor(folder, sensor)
    return list(folders)
