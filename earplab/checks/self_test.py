"""Tests screen flips, LSL and the recorder with a short run that is black and silent."""

from collections.abc import Iterator

import numpy as np

from earplab.errors import BadInput, RunFailure
from earplab.rig.readiness import Readiness
from earplab.session.console import Console
from earplab.session.preparation import Request
from earplab.study.journal import read_table
from earplab.talk.operator import Operator

_FLIPS, _FRAMES_APART = 30, 8
_LOG_LINES = 30


def self_test(console: Console, refresh_hz: float) -> Iterator[Readiness]:
    half_ms = 1000 * _FRAMES_APART / 2 / refresh_hz
    values = {"trials": _FLIPS, "pattern": "flash", "color": "black", "lead_in_s": 0.5}
    values |= {"stimulus_ms": half_ms, "isi_ms": half_ms}
    request = Request("vep", "test", values=values, record="embedded", simulate=True, yes=True)
    try:
        result = console.run(request, Operator())
    except (BadInput, RunFailure) as error:
        yield Readiness("Self-test", "problem", str(error), "Send this report to the project.")
        return
    recording = result.record.get("recording", {})
    if result.folder and recording.get("verified"):
        rows = read_table(result.folder / "events.tsv")
        onsets_s = [float(row["onset"] or 0) for row in rows if row["trial_type"] == "vep"]
        errors_ms = 1000 * np.diff(onsets_s) - 2 * half_ms
        late = _FLIPS - len(onsets_s) + int((np.abs(errors_ms) > 500 / refresh_hz).sum())
        text = (
            f"{len(onsets_s)} of {_FLIPS} shown, intervals with an SD of {errors_ms.std():.2f} "
            f"ms, {late} off by a frame"
        )
        fix = "Close other programs, and use the full screen." if late else ""
        yield Readiness("Flips", "warning" if late else "good", text, fix)
        samples = sum(recording["samples"].values())
        text = f"{recording['markers']} markers and {samples} SIMULATED samples arrived intact"
        yield Readiness("LSL and recorder", "good", text)
    else:
        yield Readiness("Self-test", "problem", result.reason, "Send this report to the project.")
    log = console.study.logs / "stage.log"
    for line in log.read_text(errors="replace").splitlines()[-_LOG_LINES:] if log.exists() else ():
        yield Readiness("Stage log", "unknown", line)
