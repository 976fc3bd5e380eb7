"""Runs as EEG-BIDS, through mne-bids. Nothing that names a person or a computer goes in."""

import json
import re
from importlib import metadata
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import mne
import mne_bids
import numpy as np

from earplab.analysis.signal.channels import Channels
from earplab.analysis.signal.excerpt import Excerpt
from earplab.analysis.signal.onsets import stored_latency
from earplab.analysis.signal.runs import FoundRun

_SIMULATED = "SIMULATED data, which says nothing about any sensor or person."
_COLUMNS: dict[str, dict[str, str]] = {
    "onset": {
        "Description": "The marker's time, from the first sample. No delay of the rig is in it: "
        "see StimulusLatency."
    },
    "duration": {"Description": "As planned."},
    "trial_type": {"Description": "The marker's text."},
    "value": {"Description": "A number for each text, within this run."},
    "sample": {"Description": "The nearest sample, from 0."},
    "trial": {"Description": "Counts marked sounds and pictures. A gap was never presented."},
    "to": {"Description": "The ear, or the angle in degrees, that a sound went to."},
    "level_db": {"Description": "A sound's level, in the unit that level_unit gives."},
    "level_unit": {"Description": "SPL, peSPL, LAeq, LCpeak, SL, or FS for digital full scale."},
    "key": {"Description": "The key that was pressed."},
    "after": {"Description": "The stimulus before that press."},
    "rt_ms": {"Description": "The time from that stimulus to the press.", "Units": "ms"},
    "uncertainty_ms": {"Description": "How much earlier the press may have been.", "Units": "ms"},
    "status": {"Description": "How the run ended."},
}


def write_run(
    path: mne_bids.BIDSPath,
    run: FoundRun,
    excerpt: Excerpt,
    channels: Channels,
    about: dict[str, Any],
) -> None:
    """`about` goes into the sidecar, and must have `PowerLineFrequency`."""
    rate_hz, kinds = excerpt.rate_hz, ["misc"] * len(channels.names)
    values = np.array([excerpt.channel(index) for index in range(len(kinds))])
    for index in channels.electrodes:
        kinds[index] = "eeg"
        values[index] *= 1e-6 * channels.microvolts
    # BrainVision's header is a list with commas, and BIDS tables have no quoting.
    names = [re.sub(r'[,"]', "_", name) for name in channels.names]
    raw = mne.io.RawArray(
        np.nan_to_num(values, posinf=0, neginf=0), mne.create_info(names, rate_hz, kinds)
    )
    raw.info["line_freq"] = about["PowerLineFrequency"]
    faults = excerpt.faults(channels.electrodes)
    raw.info["bads"] = [names[index] for index, fault in faults.items() if fault]
    onsets_s = excerpt.onsets_s(np.array([marker.time_s for marker in run.markers]))
    rows = [
        {
            **marker.details,
            "onset": onset_s,
            "duration": marker.duration_s,
            "trial_type": marker.text,
        }
        for marker, onset_s in zip(run.markers, onsets_s, strict=True)
    ]
    rows += [
        {"onset": start, "duration": end - start, "trial_type": "BAD_ACQ_SKIP"}
        for start, end in excerpt.gaps_s()
    ]
    rows = sorted(
        (row for row in rows if 0 <= row["onset"] <= raw.times[-1]), key=lambda row: row["onset"]
    )
    texts = [_cell(row["trial_type"]) for row in rows]
    codes = {text: code for code, text in enumerate(sorted(set(texts)), start=1)}
    raw.set_annotations(mne.Annotations([row["onset"] for row in rows], 0, texts))
    mne_bids.write_raw_bids(
        raw, path, event_id=codes or None, format="BrainVision", allow_preload=True
    )
    for row, text in zip(rows, texts, strict=True):
        row |= {"value": codes[text], "sample": round(row["onset"] * rate_hz)}
    _write_events(path.copy().update(suffix="events", extension=".tsv", datatype="eeg").fpath, rows)
    sidecar = path.copy().update(suffix="eeg", extension=".json", datatype="eeg")
    mne_bids.update_sidecar_json(sidecar, about | _about_run(run, excerpt))


def describe_dataset(root: Path, simulated: bool) -> None:
    version = metadata.version("earplab")
    mne_bids.make_dataset_description(
        path=root,
        name="SIMULATED " * simulated + "ear-sensor validation",
        generated_by=[{"Name": "earplab", "Version": version}],
        overwrite=True,
    )
    readme = (
        f"{_SIMULATED}\n\n"
        * simulated
        + f"Recorded and exported with earplab {version}. Each task is a paradigm. The signals are "
        "as recorded, at the measured sample rate, with straight lines through lost samples. Add "
        "the "
        "authors to dataset_description.json, and the reference to the sidecars, before you "
        "share this.\n\n"
    )
    path = root / "README"
    path.write_text(readme + path.read_text(encoding="utf-8-sig"), encoding="utf-8")


def _about_run(run: FoundRun, excerpt: Excerpt) -> dict[str, Any]:
    saved = stored_latency(run)
    latency = saved and {key: saved[key] for key in ("kind", "mean_ms", "sd_ms", "clock", "stale")}
    about = {
        "Parameters": _without_folders(run.record.get("parameters")),
        "Seed": run.record.get("seed"),
        "RunStatus": run.record.get("status") or ("unfinished" if run.unfinished else "completed"),
        "ClockModel": excerpt.timing.model,
        "StimulusLatency": latency,
        "EarphoneDelayMs": run.record.get("rig", {}).get("earphone_delay_ms"),
    }
    return {key: "n/a" if value is None else value for key, value in about.items()}


def _without_folders(value: Any) -> Any:
    """A path often holds a user's name."""
    if isinstance(value, dict):
        return {key: _without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_folders(item) for item in value]
    paths = (PurePosixPath(value), PureWindowsPath(value)) if isinstance(value, str) else ()
    return next((path.name for path in paths if path.is_absolute()), value)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.7f}".rstrip("0").rstrip(".")
    text = value if isinstance(value, str) else "" if value is None else json.dumps(value)
    return " ".join(text.replace('"', "'").split()) or "n/a"


def _write_events(path: Path, rows: list[dict[str, Any]]) -> None:
    """mne-bids's own table, but to a fraction of a sample, and with the paradigm's details."""
    columns = list(dict.fromkeys([*list(_COLUMNS)[:5], *(key for row in rows for key in row)]))
    lines = [map(_cell, columns), *([_cell(row.get(key)) for key in columns] for row in rows)]
    path.write_text("".join("\t".join(line) + "\n" for line in lines), encoding="utf-8", newline="")
    own = {"Description": "A detail that the paradigm gave."}
    sidecar: dict[str, Any] = {_cell(key): _COLUMNS.get(key, own) for key in columns}
    sidecar["StimulusPresentation"] = {"SoftwareName": "earplab"}
    path.with_suffix(".json").write_text(json.dumps(sidecar, indent=2) + "\n", encoding="utf-8")
