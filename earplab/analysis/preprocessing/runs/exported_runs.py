"""Rebuilds a run from earplab's own BIDS export, so that it reports as it did before."""

import re
from collections.abc import Collection, Mapping
from typing import Any, cast

from earplab.analysis.preprocessing.runs.found_runs import FoundRun, markers_of_rows, unfinished
from earplab.analysis.reading.streams import Recording
from earplab.errors import BadInput
from earplab.files.run_record import RunRecord
from earplab.study.sensors import NO_CHANNEL

_ADDED_COLUMNS = ("value", "sample", "channel", "channels")


def exported_name(channel: str) -> str:
    """Return a channel's name in the export.

    BrainVision's header is a list with commas, BIDS tables have no quoting, and a spreadsheet runs
    a name that begins like a formula.
    """
    return re.sub(r'[,"]|^[-+=@]', "_", channel)


def paradigm_of_task(task: str, paradigms: Collection[str]) -> str | None:
    """Return the paradigm that a BIDS task is named after. A label has only letters and digits."""
    return next((name for name in paradigms if name.replace("_", "").lower() == task.lower()), None)


def exported_run(recording: Recording, paradigms: Collection[str]) -> FoundRun:
    sidecar = {key: value for key, value in recording.sidecar.items() if value != "n/a"}
    about, task = sidecar.get("Analysis", {}), recording.task.removesuffix("Control")
    record = dict(about.get("record", {}))
    paradigm = record.get("paradigm") or paradigm_of_task(task, paradigms) or task
    stated = {
        "parameters": sidecar.get("Parameters"),
        "seed": sidecar.get("Seed"),
        "status": sidecar.get("RunStatus"),
        "simulated": sidecar.get("Simulated"),
        "control": sidecar.get("Control") is True or task != recording.task,
        "sensor": "Sensor" in sidecar
        and sensor_by_name(sidecar["Sensor"], sidecar.get("StreamOfReference", {})),
    }
    record |= {key: value for key, value in stated.items() if value or key == "parameters"}
    record["rig"] = record.get("rig", {}) | {"earphone_delay_ms": sidecar.get("EarphoneDelayMs", 0)}
    latency = sidecar.get("StimulusLatency")
    by_kind = record.get("latency", dict.fromkeys(("sound", "light"), latency) if latency else {})
    unstated = {"sensor": None, "date": "undated", "changes": ["the rig had changed"]}
    record["latency"] = {kind: unstated | entry for kind, entry in by_kind.items()}
    rows = [
        {key: cell for key, cell in row.items() if key not in _ADDED_COLUMNS}
        for row in recording.event_rows
    ]
    if not rows:
        raise BadInput(f"{recording.path}: its events.tsv is missing or empty")
    ends = (rows[0]["trial_type"], rows[-1]["trial_type"])
    return FoundRun(
        paradigm,
        markers_of_rows(rows, [text for text in ends if str(text).endswith(("_start", "_end"))]),
        cast(RunRecord, record),
        about.get("unfinished", unfinished(record.get("status", "completed"))),
        about.get("jumps_s", []),
    )


def sensor_by_name(sensor: Mapping[str, Any], streams: Mapping[str, str | None]) -> dict[str, Any]:
    """Return the sensor for channels that have their electrodes' names, as in the export.

    `streams` says which amplifier measures against which electrode.
    """
    electrodes = []
    for electrode in sensor["electrodes"]:
        is_reference = (electrode.get("channel") or "").casefold() == NO_CHANNEL
        stream = streams.get(electrode["name"])
        wired = {"channel": NO_CHANNEL if is_reference else None, "stream": stream}
        electrodes.append(electrode | wired | {"name": exported_name(electrode["name"])})
    reference = [exported_name(name) for name in sensor.get("reference", [])]
    return {**sensor, "electrodes": electrodes, "reference": reference}
