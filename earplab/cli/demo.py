"""`earplab demo`: plays a few short simulated runs, and prints one line for each."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from typing import Any

from earplab.analysis.latency import presenting
from earplab.analysis.latency.sensor_search import SensorOptions
from earplab.analysis.report.wording import headline
from earplab.analysis.report.writing import write_report
from earplab.checks.scoring import score
from earplab.cli.running import print_outcome, sitting
from earplab.cli.terminal import Terminal
from earplab.errors import RunFailure
from earplab.processes.virtual_screen import has_screen, virtual_screen
from earplab.session.opening import NO_SOUND_CARD
from earplab.session.preparation import Request
from earplab.session.result import Result
from earplab.stage.messages import Prompt
from earplab.study.folder import LATENCY_CHECK, Study
from earplab.study.history import sessions

_PARTICIPANT = "demo"
_ASSR = {"duration_s": 20, "modulation_hz": 41}
# Each paradigm with its values, and whether it is a control.
_STEPS: list[tuple[str, dict[str, Any], bool]] = [
    ("aep", {"trials": 40, "tone_ms": 50, "isi_ms": [300, 400], "background": "cross"}, False),
    ("vep", {"trials": 30, "stimulus_ms": 200, "isi_ms": [200, 300]}, False),
    (LATENCY_CHECK, {"blocks": 1, "trials": 6, "pause_s": 0.5}, False),
    ("assr", _ASSR, False),
    ("assr", _ASSR, True),
]


class _Brief(Terminal):
    """Shows the progress bar, and no notice except that there is no sound card."""

    def __init__(self) -> None:
        super().__init__()
        self._has_reported = False

    def notice(self, text: str) -> None:
        if text == NO_SOUND_CARD and not self._has_reported:
            self._has_reported = True
            self.tell(text)

    def prompt(self, prompt: Prompt) -> None:
        """Show nothing, because the demo skips all prompts."""

    def tell(self, text: str) -> None:
        super().notice(text)


def run_demo(study: Study) -> int:
    """Run the demo, and return the exit status."""
    taken, terminal = sessions(study, _PARTICIPANT), _Brief()
    session = next(f"{n:02d}" for n in itertools.count(1) if f"{n:02d}" not in taken)
    requests = list(_requests(session))
    terminal.tell("The demo takes about two minutes. Its EEG is SIMULATED.")
    with contextlib.ExitStack() as cleanup:
        if not has_screen():
            os.environ["DISPLAY"] = cleanup.enter_context(virtual_screen())
            terminal.tell("No screen: the demo draws on a virtual one.")
        console, interrupted = cleanup.enter_context(sitting(study, requests[0], terminal))
        for number, request in enumerate(requests, start=1):
            result = Result("aborted") if interrupted.is_set() else console.run(request, terminal)
            if result.status != "completed":
                return print_outcome(result)
            print(f"Step {number} of {len(requests)}. {_in_a_line(study, result)}", flush=True)
    out = study.folder / "reports" / f"sub-{_PARTICIPANT}" / f"ses-{session}"
    with _Brief() as terminal:
        report = write_report(study, study.session_folder(_PARTICIPANT, session), out, {}, terminal)
    for run in (run for run in report.runs if not run.is_control):
        print(f"{run.paradigm} (SIMULATED): {headline(run.findings[0])}")
    print(f"The report is at {(out / 'report.html').as_uri()}")
    return 0


def _requests(session: str) -> Iterator[Request]:
    for name, values, is_control in _STEPS:
        yield Request(
            name,
            participant=_PARTICIPANT,
            session=session,
            values=values,
            windowed=True,
            record="embedded",
            simulate=True,
            yes=True,
            control=is_control,
            silent_if_no_card=True,
            sensor="in_ear",
            latency_sensor="lsl" if name == LATENCY_CHECK else None,
        )


def _in_a_line(study: Study, result: Result) -> str:
    assert result.folder
    record = result.record
    title = study.catalogue().get(record["paradigm"]).title
    title += " (control)" if record["control"] else ""
    if record["paradigm"] != LATENCY_CHECK:
        return f"{title}: played, recorded and verified."
    scores = score(
        study, result.folder, record, {"flash": SensorOptions(), "pip": SensorOptions()}, None
    )
    if scores.refusals:
        raise RunFailure("\n".join(scores.refusals))
    return f"{title}, {'; '.join(map(presenting.headline, scores.summaries))}."
