"""Writes a run's impedances into electrodes.tsv, where BIDS has them."""

import json
from datetime import datetime
from typing import Any

import mne_bids

from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun
from earplab.analysis.preprocessing.runs.exported_runs import exported_name
from earplab.study.impedances import METHODS, Measurement

_COLUMNS = {
    "impedance_method": {"Description": "How the impedance was taken.", "Levels": METHODS},
    "impedance_frequency": {"Description": "The frequency of the test current.", "Units": "Hz"},
    "impedance_out_of_range": {"Description": "Whether it was too high for the meter."},
    "impedance_time": {
        "Description": "When the impedance was taken, from the run's start. It is the last one "
        "before the run, or else the first one after it.",
        "Units": "min",
    },
}


def write_electrodes(
    path: mne_bids.BIDSPath,
    amplifier_run: AmplifierRun,
    measurements: list[Measurement],
    started: str | None,
) -> None:
    """Write the file if an electrode has an impedance. `measurements` are in order of time."""
    channels = amplifier_run.channels
    names = [channels.names[index] for index in channels.electrodes]
    names += filter(None, [channels.amplifier_reference])
    if not any(name in measured.kohm for measured in measurements for name in names):
        return
    start = datetime.fromisoformat(started).astimezone() if started else None
    rows: list[list[Any]] = [["name", "x", "y", "z", "impedance", *_COLUMNS]]
    for name in names:
        own = [measured for measured in measurements if name in measured.kohm]
        earlier = [measured for measured in own if not start or measured.date <= start]
        cells: list[Any] = [None] * 5
        for measurement in earlier[-1:] or own[:1]:
            minutes = start and round((measurement.date - start).total_seconds() / 60, 1)
            is_open = str(measurement.kohm[name] is None).lower()
            cells = [
                measurement.kohm[name],
                measurement.method,
                measurement.frequency_hz,
                is_open,
                minutes,
            ]
        rows.append([exported_name(name), None, None, None, *cells])
    stem = path.directory / path.copy().update(suffix=None, extension=None).basename
    lines = ("\t".join("n/a" if cell is None else str(cell) for cell in row) for row in rows)
    unplaced = {
        "EEGCoordinateSystem": "Other",
        "EEGCoordinateUnits": "n/a",
        "EEGCoordinateSystemDescription": "The electrodes' positions were not measured.",
    }
    # A coordinate system holds for the session, and may not name a run.
    session = path.directory / f"sub-{path.subject}_ses-{path.session}_coordsystem.json"
    for file, text in (
        (stem.with_name(f"{stem.name}_electrodes.tsv"), "\n".join(lines)),
        (stem.with_name(f"{stem.name}_electrodes.json"), json.dumps(_COLUMNS, indent=2)),
        (session, json.dumps(unplaced, indent=2)),
    ):
        file.write_text(f"{text}\n", encoding="utf-8", newline="")
