"""Runs jobs one after another in a thread, and delivers the results in Qt's thread."""

import functools
import queue
import re
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Signal

from earplab.errors import BadInput, RunFailure
from earplab.files.windows_limits import file_fault
from earplab.processes.helper import Interrupted


@dataclass(frozen=True)
class Problem:
    """Holds an error message for the operator, and the details for a bug report."""

    text: str
    details: str = ""

    @classmethod
    def of(cls, error: Exception) -> "Problem":
        if isinstance(error, BadInput | RunFailure):
            text = re.sub(r"^--set\b", "Values", str(error), flags=re.M)  # its name in the window
            return cls(text, "\n".join(getattr(error, "__notes__", [])))
        details = "".join(traceback.format_exception(error))
        if isinstance(error, OSError):
            return cls(file_fault(error), details)
        return cls(
            "earplab has met a fault of its own. Please report it, with the details.", details
        )


class Worker(QObject):
    _answered = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.pending = 0
        self._jobs: queue.SimpleQueue[Callable[[], Callable[[], None]] | None] = queue.SimpleQueue()
        self._closed = False
        self._answered.connect(self._deliver)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], None],
        failed: Callable[[Problem], None],
        interrupted: Callable[[], None] = lambda: None,
    ) -> None:
        def job() -> Callable[[], None]:
            try:
                return functools.partial(done, work())
            except Interrupted:
                return interrupted
            except Exception as error:  # the window must come back, whatever happened
                return functools.partial(failed, Problem.of(error))

        self.pending += 1
        self._jobs.put(job)

    def close(self) -> None:
        """End the thread, and drop the jobs that have not begun."""
        self._closed = True
        self._jobs.put(None)

    def join(self) -> None:
        self._thread.join()

    def _work(self) -> None:
        while (job := self._jobs.get()) and not self._closed:
            answer = job()
            if not self._closed:
                self._answered.emit(answer)

    def _deliver(self, answer: Callable[[], None]) -> None:
        self.pending -= 1
        if not self._closed:
            answer()
