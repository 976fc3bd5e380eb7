"""Starts earplab's child processes."""

import contextlib
import os
import queue
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from earplab.processes.channel import Channel

# Numerical libraries' thread pools would only compete with the frame loop.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def detached() -> dict[str, Any]:
    """Return `Popen` arguments that shield a child from Ctrl-C, so it can be stopped cleanly."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    else:  # noqa: RET505 - mypy follows platform checks only in this form
        return {"start_new_session": True}


class Child:
    """Runs a Python module as a process, which ends when this end of its channel closes."""

    def __init__(
        self, module: str, log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self.log = log
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") as errors:
            self.process = subprocess.Popen(
                # -P: a study folder named earplab in the working directory is no package.
                [sys.executable, "-P", "-m", module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, **_ONE_THREAD, **(environment or {})},
                **detached(),
            )
        assert self.process.stdin and self.process.stdout
        self._channel = Channel(self.process.stdout, self.process.stdin, self._inbox.put)

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def lower_priority(self, niceness: int) -> None:
        """Lower the process's priority."""
        import psutil

        if sys.platform == "win32":
            niceness = psutil.BELOW_NORMAL_PRIORITY_CLASS
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            for member in (process, *process.children()):
                member.nice(niceness)
        # Linux shares the cores out among sessions first, and each child has one of its own.
        with contextlib.suppress(OSError):
            Path(f"/proc/{self.process.pid}/autogroup").write_text(str(niceness), "ascii")

    def send(self, message: Any) -> None:
        self._channel.send(message)

    def receive(self, timeout_s: float) -> Any:
        """Return the next message, or None if none arrives in time."""
        try:
            return self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def kill(self) -> None:
        self.process.kill()
        self.close()

    def close(self, timeout_s: float = 2) -> None:
        self._channel.close()
        try:
            self.process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
