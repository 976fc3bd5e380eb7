"""The testing helper: a paradigm played with no devices, to a scripted participant."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from earplab.errors import BadInput
from earplab.plan.block import Onset, Outcome, Press
from earplab.plan.director import Director
from earplab.plan.job import Geometry, Job
from earplab.plan.paradigm import Catalogue, load_file, plugin_sha256
from earplab.plan.parameters import Surroundings, parse_parameters
from earplab.plan.rehearsal import naming
from earplab.plan.schedule import Cue, Schedule
from earplab.sound.rig import Rig
from earplab.sound.safety import Guard
from earplab.sound.source import Samples
from earplab.storage import shipped_folder

Responder = Callable[[dict[str, Any]], Press | None]


@dataclass(frozen=True)
class DryRun:
    """`events` are the rows of events.tsv. `audio` is frames by left and right ear, at `rate_hz`,
    where a full-scale sine is 110 dB SPL. `results` and `achieved` are as in run.json."""

    events: list[dict[str, Any]]
    audio: Samples
    rate_hz: int
    results: dict[str, Any]
    achieved: dict[str, Any]

    @property
    def markers(self) -> list[str]:
        """The events' texts, in order."""
        return [event["trial_type"] for event in self.events]


def dry_run(
    file: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    respond: Responder | None = None,
    seed: int = 0,
    name: str | None = None,
) -> DryRun:
    """Play the paradigm in `file` on a nominal pair of earphones, and return what happened.

    Parameters
    ----------
    respond
        Gets the event of each marked sound or picture, and may return a `Press`, whose `time_s`
        counts from that onset. Prompts pass by themselves.
    name
        Which paradigm, if the file has several and none is named like it.
    """
    job = _job(Path(file).absolute(), name, parameters or {}, seed)
    rate_hz, guard = job.rig.rate_hz, Guard(job.rig)
    events = [_event(0, Cue(0, job.start_marker, "start"))]
    audio: list[Samples] = [np.zeros((0, 2), np.float32)]
    frames = 0
    with naming(job):
        director = Director(job)
        planned = director.next(None)
        while planned:
            cues, outcome = _answered(planned, frames / rate_hz, respond)
            events += [_event(frames / rate_hz, cue) for cue in cues]
            length = planned.frames(rate_hz)
            audio += planned.mix.hops(guard) if planned.mix else [np.zeros((length, 2), np.float32)]
            frames += length
            planned = director.next(outcome)
    events.append(_event(frames / rate_hz, Cue(0, job.end_marker, "end")))
    context = director.context
    return DryRun(events, np.concatenate(audio), rate_hz, context._results, context._achieved)


def _event(block_s: float, cue: Cue) -> dict[str, Any]:
    onset_s = block_s + cue.at_s
    return {"onset": onset_s, "duration": cue.duration_s, "trial_type": cue.marker, **cue.details}


def _answered(
    planned: Schedule, block_s: float, respond: Responder | None
) -> tuple[list[Cue], Outcome]:
    cues, presses = planned.cues(), []
    stimuli = [cue for cue in cues if cue.is_stimulus]
    for cue in stimuli:
        answer = respond(_event(block_s, cue)) if respond else None
        # As on the stage, a key counts only while the block runs, and only if it listens.
        if (
            answer
            and answer.key in planned.keys
            and 0 < cue.at_s + answer.time_s < planned.duration_s
        ):
            presses.append(Press(answer.key, cue.at_s + answer.time_s))
            if marker := planned.keys[answer.key]:
                cues.append(Cue(presses[-1].time_s, marker, "key", details={"key": answer.key}))
    outcome = Outcome(
        tuple(sorted(presses, key=lambda press: press.time_s)),
        tuple(Onset(cue.marker, cue.at_s) for cue in stimuli),
    )
    return sorted(cues, key=lambda cue: cue.at_s), outcome


def _job(path: Path, name: str | None, values: Mapping[str, Any], seed: int) -> Job:
    found = {paradigm.name: paradigm for paradigm in load_file(path)}
    if not found:
        raise BadInput(f"{path}: declares no paradigm")
    paradigm = Catalogue(found).get(name or (next(iter(found)) if len(found) == 1 else path.stem))
    folders = (path.parent.parent / "stimuli", Path.cwd(), shipped_folder() / "stimuli")
    rig = Rig(without_calibration="nominal")
    parameters = parse_parameters(
        paradigm.model, values, paradigm.name, Surroundings(rig.rate_hz, folders)
    )
    return Job(
        paradigm=paradigm.name,
        plugin_path=path,
        plugin_sha256=plugin_sha256(path),
        parameters=parameters.model_dump(mode="json"),
        personal_texts=(),
        seed=seed,
        start_marker=paradigm.start_marker,
        end_marker=paradigm.end_marker,
        rig=rig,
        geometry=Geometry(),
        stimulus_folders=folders,
        speech_cache=None,
        voice="en",
    )
