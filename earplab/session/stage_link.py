"""The console's end of the stage process."""

import threading
import time
from pathlib import Path
from typing import Any

from earplab.stage.channel import Child, Gone
from earplab.stage.messages import Finished, FoundDevice, Stop

_STOP_TIMEOUT_S = 3.0
_POLL_S = 0.05


class StageLink:
    def __init__(self, logs: Path, host_api: str | None) -> None:
        # Numerical libraries' thread pools only compete with the frame loop.
        environment = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        if "asio" in (host_api or "").casefold():
            environment["SD_ENABLE_ASIO"] = "1"
        self.host_api = host_api
        self.log = logs / "stage.log"
        self._child = Child("earplab.stage", self.log, environment)
        self._stop_sent_s: float | None = None

    @property
    def alive(self) -> bool:
        return self._child.alive

    def send(self, message: Any) -> None:
        self._child.send(message)

    def receive(self, stop: threading.Event) -> Any:
        """The next message, or None for now. A dead or deaf stage gives a `Finished` too."""
        if stop.is_set() and self._stop_sent_s is None:
            self._stop_sent_s = time.monotonic()
            self.send(Stop())
        message = self._child.receive(_POLL_S)
        if isinstance(message, Gone):
            self._child.close()
            status = self._child.process.returncode
            return Finished("failed", f"The stage process died (status {status}). See {self.log}.")
        if isinstance(message, Finished | FoundDevice):
            self._stop_sent_s = None
        elif self._stop_sent_s and time.monotonic() - self._stop_sent_s > _STOP_TIMEOUT_S:
            self.kill()
            return Finished("aborted", "The stage did not answer the stop, and was ended.")
        return message

    def kill(self) -> None:
        self._child.process.kill()
        self._child.close()
