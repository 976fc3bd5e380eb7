"""What `run` and `demo` do."""

import contextlib
import json
import os
import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from earplab.cli.terminal import Terminal, on_interrupt
from earplab.session.console import Console
from earplab.session.preparation import Request, draft
from earplab.session.runner import Result
from earplab.session.study import Study
from earplab.session.summary import summary
from earplab.session.virtual_screen import has_screen, virtual_screen
from earplab.simulate.local_lsl import local_lsl_environment

if TYPE_CHECKING:  # SciPy is slow to import, and an ordinary run does not need it
    from earplab.analysis.sensors import Wishes

_EXIT_STATUS = {"completed": 0, "failed": 1, "aborted": 130}
_DEMO: dict[str, dict[str, object]] = {
    "aep": {"trials": 8, "isi_ms": [500, 700]},
    "vep": {"trials": 6},
    "latency_check": {"blocks": 1, "trials": 6, "pause_s": 0.5},
}


@dataclass(frozen=True)
class Scoring:
    """How a latency check among the runs is scored and printed."""

    wishes: "dict[str, Wishes]"
    sensor_stream: str | None = None
    as_json: bool = False


def run_all(study: Study, requests: Sequence[Request], scoring: Scoring | None = None) -> int:
    """Run them in turn until one does not complete. Returns the exit status."""
    for request in requests:  # a typing error is refused before anything is made or started
        study.session_folder(request.participant, request.session)
        draft(study, request)
    study.create()
    if all(request.simulate for request in requests):
        os.environ.update(local_lsl_environment(study.cache))
    interrupted = threading.Event()

    def interrupt() -> None:
        interrupted.set()
        console.stop()

    with Console(study) as console, Terminal() as terminal, on_interrupt(interrupt):
        for request in requests:
            if interrupted.is_set():  # while the run before was being closed
                return _EXIT_STATUS["aborted"]
            result = console.run(request, terminal)
            lines = summary(result.status, result.reason, result.record)
            if result.folder:
                lines.append(f"Saved in {result.folder}")
            with contextlib.suppress(OSError):
                out = sys.stderr if scoring and scoring.as_json else sys.stdout
                print("\n".join(lines), file=out, flush=True)
            status = _EXIT_STATUS[result.status]
            if not status and scoring and request.sensor:
                terminal.phase("Finding the sensor's onsets")
                status = _score_latency(study, result, scoring)
            if status:
                break
        external = result.record and result.record["recording"]["mode"] == "external"
        if external and not request.yes and sys.stdin.isatty():
            # An outlet that closes during a recording can leave a false marker in it.
            terminal.ask("Stop LabRecorder, then press Enter.")
    return status


def _score_latency(study: Study, result: Result, scoring: Scoring) -> int:
    from earplab.analysis.latency_report import describe
    from earplab.session.latency_check import score

    assert result.folder
    scores = score(study, result.folder, result.record, scoring.wishes, scoring.sensor_stream)
    if scoring.as_json:
        print(json.dumps(scores.summaries, indent=2))
    else:
        for found in scores.summaries:
            print("\n".join(describe(found)))
        if scores.saved:
            print(f"Later runs of this study will carry the {' and '.join(scores.saved)} latency.")
    for refusal in scores.refusals:
        print(f"earplab: {refusal}", file=sys.stderr)
    return _EXIT_STATUS["failed" if scores.refusals else "completed"]


def demo(study: Study) -> int:
    from earplab.analysis.sensors import Wishes

    requests = [
        Request(
            name,
            participant="demo",
            values=values,
            windowed=True,
            record="embedded",
            simulate=True,
            yes=True,
            silent_if_no_card=True,
            sensor="lsl" if name == "latency_check" else None,
        )
        for name, values in _DEMO.items()
    ]
    with contextlib.ExitStack() as cleanup:
        if not has_screen():
            os.environ["DISPLAY"] = cleanup.enter_context(virtual_screen())
            print("No screen: the demo draws on a virtual one.", file=sys.stderr)
        return run_all(study, requests, Scoring({"flash": Wishes(), "pip": Wishes()}))
