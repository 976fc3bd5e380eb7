"""A session's hearing thresholds, by ear and frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from earplab.analysis.responses.findings import Curve, Metric
from earplab.analysis.verdicts.runs.run_result import RunResult

_UNITS = {"threshold_db_spl": "dB SPL", "threshold_db_fs": "dB FS"}


@dataclass(frozen=True)
class Audiogram(Curve):
    """A curve with a line for each ear, over Hz."""


def add_audiogram(run: RunResult, earlier: Sequence[RunResult]) -> None:
    """Add the audiogram, with the session's earlier thresholds.

    The latest at each frequency counts.
    """
    run.give_up("it measures hearing, and no EEG response")
    finding, results = run.findings[0], run.record.get("results") or {}
    key = next((key for key in _UNITS if results.get(key)), None)
    if not key:
        finding.notes.append("The recording holds no threshold.")
        return
    found: dict[str, dict[float, float]] = {"right": {}, "left": {}}
    who = (run.paradigm, run.participant, run.session, run.origin_label)
    for each in (*earlier, run):
        if (each.paradigm, each.participant, each.session, each.origin_label) == who:
            for ear, db in ((each.record.get("results") or {}).get(key) or {}).items():
                found.setdefault(ear, {})[each.parameters.get("tone_hz", 1000)] = (
                    math.nan if db is None else db
                )
    hz = run.parameters.get("tone_hz", 1000)
    for ear, db in results[key].items():
        said = "no threshold was found" if db is None else f"{db:g} {_UNITS[key]}"
        finding.notes.append(f"{ear.title()} ear at {hz:g} Hz: {said}.")
        finding.metrics += [] if db is None else [Metric(key, f"{ear} ear", db)]
    finding.notes.append(
        "These are not dB HL, and no clinical audiogram."
        + (
            " The rig was not calibrated, so they compare only with each other."
            if key == "threshold_db_fs"
            else ""
        )
    )
    all_hz = sorted({tone_hz for by_hz in found.values() for tone_hz in by_hz})
    lines = {
        f"{ear} ear": [by_hz.get(tone_hz, math.nan) for tone_hz in all_hz]
        for ear, by_hz in found.items()
    }
    finding.curves.append(Audiogram("Audiogram", all_hz, lines, x_label="Hz", y_label=_UNITS[key]))
