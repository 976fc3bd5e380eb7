"""The console's connection to the stage process."""

import contextlib
import ctypes
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from earplab.processes.channel import Gone
from earplab.processes.child import Child
from earplab.stage import messages as msg
from earplab.stage.deadline import DRIVER_HUNG_STATUS, DRIVER_WITHIN_S

_END_WITHIN_S, _CLOSE_WITHIN_S = 3.0, 10.0
_POLL_S = 0.05
_ANY_PROCESS = -1  # an environment's python.exe is a launcher, so the stage's own ID is unknown


def _why_ended(status: int) -> str:
    if status != DRIVER_HUNG_STATUS:
        return f"The stage process died (status {status})."
    return (
        f"The driver of the sound card, the screen or the trigger box did not answer for "
        f"{DRIVER_WITHIN_S:g} s. Check their cables, close other programs that use them, and "
        "try again."
    )


class StageLink:
    def __init__(self, logs: Path, host_api: str | None) -> None:
        self.host_api = host_api
        self.log = logs / "stage.log"
        self.busy = False  # whether a request still awaits its last answer
        self._hold = msg.Hold(None)
        asio = "asio" in (host_api or "").casefold()
        self._child = Child("earplab.stage", self.log, {"SD_ENABLE_ASIO": "1"} if asio else {})
        # A deadline, and the result to give if the stage has not finished by then.
        self._ending: tuple[float, msg.Finished] | None = None

    @property
    def alive(self) -> bool:
        return self._child.alive

    def send(self, message: Any) -> None:
        self.busy |= isinstance(message, msg.Task | msg.AudioChoice)
        self._child.send(message)

    def hold(self, hold: msg.Hold) -> None:
        if hold != self._hold:
            self._hold = hold
            self.send(hold)

    @contextlib.contextmanager
    def making_way(self) -> Iterator[None]:
        """Move the stimulus window out of the way, so that the operator can see a question."""
        self.send(msg.StepAside(True))
        try:
            yield
        finally:
            self.send(msg.StepAside(False))

    def let_take_focus(self) -> None:
        """Let the stage take the focus. On Windows, the foreground process has to allow that."""
        if sys.platform == "win32":
            ctypes.windll.user32.AllowSetForegroundWindow(_ANY_PROCESS)

    def receive(self, stop: threading.Event) -> Any:
        """Return the next message, or None if there is none yet.

        A stage that has died or does not answer gives a `Finished` too.
        """
        if stop.is_set() and self._ending is None:
            self.end_soon(
                msg.Finished("aborted", "The stage did not answer the stop, and was ended.")
            )
            self.send(msg.Stop())
        message = self._child.receive(_POLL_S)
        if isinstance(message, msg.Failing):  # a lost device may hang or crash it on the way out
            self.end_soon(msg.Finished("failed", message.reason))
        elif isinstance(message, msg.Closing):
            within_s = _END_WITHIN_S if stop.is_set() else _CLOSE_WITHIN_S
            self._ending = (time.monotonic() + within_s, message.finished)
        elif isinstance(message, Gone):
            self._child.close()
            reason = f"{_why_ended(self._child.process.returncode)} See {self.log}."
            known = self._ending and self._ending[1].status != "aborted"
            message = self._ending[1] if self._ending and known else msg.Finished("failed", reason)
        elif message is None and self._ending and time.monotonic() > self._ending[0]:
            message = self._ending[1]
            self.kill()
        if isinstance(message, msg.Finished | msg.FoundDevice):
            self.busy, self._ending = False, None
        if (
            isinstance(message, msg.Finished)
            and message.status == "failed"
            and not message.bad_input
        ):
            self.kill()  # a driver may have been left in any state
        return message

    def kill(self) -> None:
        self._child.kill()

    def end_soon(self, finished: msg.Finished) -> None:
        """End the stage with this result, unless it finishes by itself very soon."""
        self._ending = (time.monotonic() + _END_WITHIN_S, finished)
