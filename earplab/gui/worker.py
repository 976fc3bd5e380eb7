"""Runs the console in a thread, and turns what it says into Qt signals."""

import queue
import threading
import time
import traceback

from PySide6.QtCore import QObject, Signal

from earplab.errors import BadInput
from earplab.plan.schedule import Event
from earplab.session.console import Console
from earplab.session.operator import Operator
from earplab.session.preparation import Request
from earplab.session.runner import Result
from earplab.stage.messages import Prompt

_PROGRESS_EVERY_S = 0.1


class Signals(QObject):
    phase = Signal(str, float)  # a total of 0 is unknown
    progress = Signal(float)
    notice = Signal(str)
    question = Signal(str)
    prompt = Signal(object)
    marker = Signal(str)
    finished = Signal(object)


class Worker(Operator):
    def __init__(self, console: Console) -> None:
        self.signals = Signals()
        self.answers: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._console = console
        self._progress_due_s = 0.0

    def start(self, request: Request) -> None:
        threading.Thread(target=self._run, args=(request,), name="run").start()

    def _run(self, request: Request) -> None:
        try:
            result = self._console.run(request, self)
        except BadInput as error:
            result = Result("failed", str(error))
        except Exception as error:  # the window must come back, whatever happened
            traceback.print_exc()
            result = Result("failed", f"earplab failed: {type(error).__name__}: {error}")
        self.signals.finished.emit(result)

    def phase(self, text: str, total_s: float | None = None) -> None:
        self.signals.phase.emit(text, total_s or 0.0)

    def progress(self, done_s: float) -> None:
        if time.monotonic() >= self._progress_due_s:
            self._progress_due_s = time.monotonic() + _PROGRESS_EVERY_S
            self.signals.progress.emit(done_s)

    def notice(self, text: str) -> None:
        self.signals.notice.emit(text)

    def confirm(self, question: str) -> bool:
        self.signals.question.emit(question)
        return self.answers.get()

    def prompt(self, prompt: Prompt) -> None:
        self.signals.prompt.emit(prompt)

    def marker(self, event: Event) -> None:
        self.signals.marker.emit(event.cue.marker)
