"""What `run` and `demo` do."""

import contextlib
import os
import sys
import threading
from collections.abc import Sequence

from earplab.cli.terminal import Terminal, on_interrupt
from earplab.session.console import Console
from earplab.session.preparation import Request, draft
from earplab.session.study import Study
from earplab.session.summary import summary
from earplab.session.virtual_screen import has_screen, virtual_screen
from earplab.simulate.local_lsl import local_lsl_environment

_EXIT_STATUS = {"completed": 0, "failed": 1, "aborted": 130}
_DEMO: dict[str, dict[str, object]] = {
    "aep": {"trials": 8, "isi_ms": [500, 700]},
    "vep": {"trials": 6},
}


def run_all(study: Study, requests: Sequence[Request]) -> int:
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
                print("\n".join(lines), flush=True)
            if result.status != "completed":
                break
        external = result.record and result.record["recording"]["mode"] == "external"
        if external and not request.yes and sys.stdin.isatty():
            # An outlet that closes during a recording can leave a false marker in it.
            terminal.ask("Stop LabRecorder, then press Enter.")
    return _EXIT_STATUS[result.status]


def demo(study: Study) -> int:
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
        )
        for name, values in _DEMO.items()
    ]
    with contextlib.ExitStack() as cleanup:
        if not has_screen():
            os.environ["DISPLAY"] = cleanup.enter_context(virtual_screen())
            print("No screen: the demo draws on a virtual one.", file=sys.stderr)
        return run_all(study, requests)
