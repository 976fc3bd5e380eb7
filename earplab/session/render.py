"""Writes a run to files, with no devices and faster than real time."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from earplab.errors import BadInput, RunFailure
from earplab.files.documents import check_out, replacing_in
from earplab.files.run_record import RunRecord
from earplab.files.storage import read_json, write_json
from earplab.plan.job import Job
from earplab.plan.playthrough import Playthrough
from earplab.plan.rehearsal import Rehearsal, naming_the_paradigm, rehearse
from earplab.rig.calibration import likely_device, read_entries
from earplab.session.preparation import Request, draft, remarks_on
from earplab.session.preview import sketches
from earplab.session.run_json import describe
from earplab.study.folder import Study
from earplab.study.journal import Journal
from earplab.talk.operator import Operator

_FILES = ("audio.wav", "events.tsv", "run.json")
_WAV_LIMIT_BYTES = 2**32 - 2**20


def render(
    study: Study,
    request: Request,
    out: Path,
    with_audio: bool,
    operator: Operator,
    with_pictures: bool = False,
) -> RunRecord:
    """Write the run's files, and return its run.json.

    Prompts take no time, and no key is pressed.
    """
    operator.phase("Checking the paradigm")
    drafted, entries = draft(study, request), read_entries(study)
    drafted = drafted.on_device(likely_device(entries, drafted.settings.audio.device), entries, [])
    drafted = drafted.with_rig(without_calibration="nominal").assuming_thresholds()
    geometry = replace(drafted.job.geometry, refresh_hz=drafted.settings.screen.nominal_refresh_hz)
    drafted = replace(drafted, job=replace(drafted.job, geometry=geometry))
    rehearsal = rehearse(drafted.job)
    record = describe(drafted, rehearsal) | {"status": "completed", "rendered": True}
    record["warnings"] = [*rehearsal.warnings, *remarks_on(drafted, rehearsal)]
    _check_out(out)
    operator.phase(f"Rendering {request.paradigm}", rehearsal.duration_s)
    earlier = (*_FILES, "picture_[0-9][0-9].png") if (out / "run.json").exists() else ()
    try:
        with replacing_in(out, *earlier) as new:
            _write(drafted.job, rehearsal, new, with_audio, operator)
            write_json(new / "run.json", record)
            for number, (_, png) in enumerate(sketches(rehearsal) if with_pictures else (), 1):
                (new / f"picture_{number:02d}.png").write_bytes(png)
    except soundfile.LibsndfileError as error:
        raise RunFailure(f"Cannot write to {out}: {error}") from None
    return record


def _check_out(out: Path) -> None:
    check_out(out)
    in_the_way = [name for name in _FILES if (out / name).exists()]
    if in_the_way and not (
        "run.json" in in_the_way and read_json(out / "run.json").get("rendered")
    ):
        raise BadInput(f"--out: {out} holds a {in_the_way[0]} that is no rendering. It is kept.")


def _write(
    job: Job, rehearsal: Rehearsal, folder: Path, with_audio: bool, operator: Operator
) -> None:
    rate_hz, channels = job.rig.rate_hz, len(job.rig.outputs)
    with contextlib.ExitStack() as files, naming_the_paradigm(job):
        journal = files.enter_context(
            contextlib.closing(Journal(folder, [*rehearsal.detail_names, "status"]))
        )
        wav = None
        if with_audio:
            size_bytes = rehearsal.duration_s * rate_hz * channels * 4
            kind = "WAV" if size_bytes < _WAV_LIMIT_BYTES else "RF64"
            path = folder / "audio.wav"
            wav = soundfile.SoundFile(path, "w", rate_hz, channels, "FLOAT", format=kind)
            files.enter_context(wav)
        run = Playthrough(job)
        journal.add(run.start(), on_lsl_clock=False)
        for block in run.blocks():
            for event in block.events:
                journal.add(event, on_lsl_clock=False)
            if wav:
                for hop in run.sound(block):
                    wav.write(np.ascontiguousarray(hop))
                    operator.progress(wav.frames / rate_hz)
        journal.add(run.end(status="completed"), on_lsl_clock=False)
