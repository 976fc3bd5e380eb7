"""Carries out `earplab run`, `earplab check` and `earplab latency run`."""

import contextlib
import json
import os
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from earplab.cli.terminal import Terminal, on_interrupt
from earplab.protocols.steps import (
    Play,
    locate_protocol,
    of_one_paradigm,
    protocol_files,
    read_protocol,
)
from earplab.rig.calibration import likely_device, read_entries
from earplab.rig.day_dose import dose_in_words
from earplab.session.console import Console
from earplab.session.preparation import Request, draft
from earplab.session.protocols.protocol_plan import Plan
from earplab.session.protocols.protocol_run import ProtocolRun
from earplab.session.result import Result
from earplab.simulate.local_lsl import local_lsl_environment
from earplab.study.folder import Study
from earplab.talk.outcome import clock_time, summary

if TYPE_CHECKING:  # SciPy is slow to import, and an ordinary run does not need it
    from earplab.analysis.latency.sensor_search import SensorOptions

_EXIT_STATUS = {"completed": 0, "failed": 1, "aborted": 130}


@dataclass(frozen=True)
class Scoring:
    """Holds the options for analysing and printing a latency check."""

    sensor_options: "dict[str, SensorOptions]"
    sensor_stream: str | None = None
    as_json: bool = False


@contextlib.contextmanager
def sitting(
    study: Study, request: Request, terminal: Terminal
) -> Iterator[tuple[Console, threading.Event]]:
    """Open the console, and yield it with an event that Ctrl-C sets.

    The event stays set, even if Ctrl-C came while a run was being closed.
    """
    study.create()
    if request.is_simulated:
        os.environ.update(local_lsl_environment(study.cache))
    interrupted = threading.Event()

    def interrupt() -> None:
        interrupted.set()
        console.stop()

    with Console(study) as console, terminal, on_interrupt(interrupt):
        console.connect(request.amplifier)  # now, since it takes seconds
        yield console, interrupted
        external = (request.record or study.settings().record) == "external"
        if external and not request.yes and sys.stdin.isatty():
            # An outlet that closes during a recording can leave a false marker in it.
            terminal.ask("Stop LabRecorder, then press Enter.")


def print_outcome(result: Result, to_stderr: bool = False) -> int:
    lines = summary(result.status, result.reason, result.record)
    if result.folder:
        lines.append(f"Saved in {result.folder}")
    with contextlib.suppress(OSError):
        print("\n".join(lines), file=sys.stderr if to_stderr else sys.stdout, flush=True)
    return _EXIT_STATUS[result.status]


def run_one(study: Study, request: Request, scoring: Scoring | None = None) -> int:
    """Run one paradigm, and return the exit status."""
    # A typing error is refused before anything is made or started.
    study.session_folder(request.participant, request.session)
    draft(study, request)
    with sitting(study, request, terminal := Terminal()) as (console, interrupted):
        result = Result("aborted") if interrupted.is_set() else console.run(request, terminal)
        status = print_outcome(result, to_stderr=bool(scoring and scoring.as_json))
        if not status and scoring:
            terminal.phase("Finding the sensor's onsets")
            status = _score_latency(study, result, scoring)
    return status


def run_protocol(protocol: ProtocolRun) -> int:
    terminal = Terminal()
    with sitting(protocol.plan.study, protocol.plan.request, terminal) as (console, interrupted):
        by_step: dict[object, int] = {}  # a step that is repeated counts by its last try
        for result in protocol.run(console, terminal, interrupted):
            by_step[(result.record.get("protocol") or {}).get("step")] = print_outcome(result)
        status = max(by_step.values(), default=0)
        if status and protocol.has_begun:
            terminal.notice("To go on from here, give the same command with --resume.")
    return status


def check_protocol(study: Study, name: str, request: Request) -> None:
    study.session_folder(request.participant, request.session)
    catalogue = study.catalogue()
    # A protocol comes first where a paradigm has the same name.
    is_plugin = name in catalogue.paradigms or any(path.stem == name for path in catalogue.broken)
    if is_plugin and name not in protocol_files(study):
        protocol = of_one_paradigm(name)
    else:
        protocol = read_protocol(locate_protocol(study, name), request.participant)
    plan = Plan(study, protocol, replace(request, seed=0))
    device = likely_device(read_entries(study), study.settings().audio.device)
    with Terminal() as terminal:
        checked = plan.check(device, terminal)
    print(plan.protocol.title)
    for index, (step, seconds) in enumerate(
        zip(plan.protocol.steps, checked.durations_s, strict=True)
    ):
        if isinstance(step, Play):
            name = f"{plan.play_number(index):>3} {step.paradigm}" + (
                " (control)" if step.control else ""
            )
        else:
            name = f"    {'break' if step.is_break else 'message'}"
        print(f"{name:<28}{'operator' if seconds is None else clock_time(seconds):>9}")
    total = clock_time(sum(filter(None, checked.durations_s)))
    print(f"{'    Total, without prompts':<28}{total:>9}")
    if checked.uses_sound:
        guess = " This rig is not calibrated, so that is a guess." if device is None else ""
        print(dose_in_words(checked.earlier_dose, checked.dose) + guess)
    if plan.protocol.streams:
        print(f"Needs these streams when it runs: {', '.join(plan.protocol.streams)}")
    for warning in checked.warnings:
        print(f"Note: {warning}")


def _score_latency(study: Study, result: Result, scoring: Scoring) -> int:
    from earplab.checks.scoring import score

    assert result.folder
    scores = score(
        study, result.folder, result.record, scoring.sensor_options, scoring.sensor_stream
    )
    if scoring.as_json:
        print(json.dumps(scores.summaries, indent=2))
    elif scores.summaries:
        print("\n".join(scores.lines()))
    for refusal in scores.refusals:
        print(f"earplab: {refusal}", file=sys.stderr)
    return _EXIT_STATUS["failed" if scores.refusals else "completed"]
