"""Runs the console in a thread, and turns its messages into Qt signals."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from earplab.errors import BadInput
from earplab.files.run_record import RunRecord
from earplab.gui.worker import Problem, Worker
from earplab.plan.schedule import Event
from earplab.session.console import Console
from earplab.session.preparation import Request
from earplab.session.result import Result
from earplab.stage.messages import Glitch, Prompt
from earplab.talk.operator import LiveResult, Operator

if TYPE_CHECKING:
    from earplab.session.protocols.protocol_run import ProtocolRun

_PROGRESS_EVERY_S = 0.1


class Driver(QObject):
    """Runs one console task at a time. While it is `busy`, `stop` ends that task."""

    phase = Signal(str, float)  # a total of 0 is unknown
    progress = Signal(float)
    notice = Signal(str)
    signal_notice = Signal(str, object)
    question = Signal(str)
    decision = Signal(str)  # a question whose answer is stored
    prompt = Signal(object)
    marker = Signal(object)
    glitch = Signal(object)
    began = Signal(object, object)
    live_result = Signal(object)
    result = Signal(object)
    problem = Signal(object)
    busy_changed = Signal()
    fitting_changed = Signal(str)  # the sensor that a protocol waits for, or ""
    wants_sensor = Signal(str)
    _done_meanwhile = Signal(object)

    def __init__(self, console: Console, parent: QObject) -> None:
        super().__init__(parent)
        self.console, self.worker = console, Worker(self)
        self.busy = self.recording = self.wants_live_result = False
        self.protocol: ProtocolRun | None = None
        self.is_fitting = False
        self.answers: queue.SimpleQueue[bool | Callable[[], None]] = queue.SimpleQueue()
        self.stopped = threading.Event()
        self._has_begun = False
        self._operator = _Relay(self)
        self.wants_sensor.connect(self._begin_fitting)
        self._done_meanwhile.connect(self._deliver)

    @property
    def is_playing(self) -> bool:
        """Return whether a run or a protocol has the amplifier."""
        return self.recording and not self.is_fitting

    def run(self, request: Request, done: Callable[[Result], None] = lambda _: None) -> None:
        def work() -> Result:
            result = self.console.run(request, self._operator)
            self.result.emit(result)
            return result

        self.do("Starting", work, done, recording=True)

    def run_protocol(self, protocol: "ProtocolRun") -> None:
        def work() -> None:
            for result in protocol.run(self.console, self._operator, self.stopped):
                self.result.emit(result)

        if not self.busy:
            self.protocol = protocol
            self.do("Checking the protocol", work, recording=True)

    def do(
        self,
        label: str,
        work: Callable[[], Any],
        done: Callable[[Any], None] = lambda _: None,
        recording: bool = False,
    ) -> None:
        """Run `work` in the console's thread, and pass its result to `done` unless that is None."""
        if self.is_fitting:
            self.answers.put(partial(self._meanwhile, work, done))
        if self.busy:
            return

        def unless_stopped() -> Any:
            self._has_begun = True
            self.console.forget_stop()
            return None if self.stopped.is_set() else work()

        def finished(result: Any) -> None:
            self._set_busy(False, False)
            if result is not None:
                done(result)

        def failed(problem: Problem) -> None:
            self._set_busy(False, False)
            self.problem.emit(problem)

        self.stopped.clear()
        self._has_begun = False
        self._set_busy(True, recording)
        self.phase.emit(label, 0.0)
        self.worker.submit(unless_stopped, finished, failed)

    def _meanwhile(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Do a task, such as taking impedances, while a protocol waits for its sensor."""
        try:
            self._done_meanwhile.emit(partial(done, work()))
        except Exception as error:  # the protocol must be able to go on
            self.problem.emit(Problem.of(error))

    def _deliver(self, done: Callable[[], None]) -> None:
        done()

    def _begin_fitting(self, sensor: str) -> None:
        self.is_fitting = True
        self.fitting_changed.emit(sensor)
        if self.stopped.is_set():
            self.end_fitting(False)

    def end_fitting(self, goes_on: bool) -> None:
        if self.is_fitting:
            self.is_fitting = False
            self.fitting_changed.emit("")
            self.answers.put(goes_on)

    def teller(self, if_stopped: str) -> Callable[[str], None]:
        """Return a function that shows a task's progress, and ends the task on Stop."""

        def tell(text: str) -> None:
            if self.stopped.is_set():
                raise BadInput(if_stopped)
            self.phase.emit(text, 0.0)

        return tell

    def stop(self) -> None:
        self.stopped.set()
        self.end_fitting(False)
        # Before the task begins, the console is finding devices, and a stop would end the stage.
        if self.busy and self._has_begun:
            self.console.stop()

    def skip(self) -> None:
        if self.protocol and self._has_begun and not self.is_fitting:
            self.protocol.skip_step(self.console)

    def _set_busy(self, busy: bool, recording: bool) -> None:
        self.busy, self.recording = busy, recording
        self.protocol = self.protocol if busy else None
        self.busy_changed.emit()


class _Relay(Operator):
    def __init__(self, driver: Driver) -> None:
        self._driver, self._progress_due_s = driver, 0.0

    def phase(self, text: str, total_s: float | None = None) -> None:
        self._driver.phase.emit(text, total_s or 0.0)

    def progress(self, done_s: float) -> None:
        if time.monotonic() >= self._progress_due_s:
            self._progress_due_s = time.monotonic() + _PROGRESS_EVERY_S
            self._driver.progress.emit(done_s)

    def notice(self, text: str) -> None:
        self._driver.notice.emit(text)

    def signal_notice(self, text: str, open_faults: Sequence[str]) -> None:
        self._driver.signal_notice.emit(text, open_faults)

    def confirm(self, question: str) -> bool:
        self._driver.question.emit(question)
        return self._answer()

    def decide(self, question: str) -> bool:
        self._driver.decision.emit(question)
        return self._answer()

    def confirm_sensor(self, name: str, question: str) -> bool:
        self.phase(f"Waiting for the sensor {name}")
        self._driver.wants_sensor.emit(name)
        return self._answer()

    def _answer(self) -> bool:
        while not isinstance(answer := self._driver.answers.get(), bool):
            answer()
        return answer

    def has_buttons(self) -> bool:
        return True

    def prompt(self, prompt: Prompt) -> None:
        self._driver.prompt.emit(prompt)

    def marker(self, event: Event) -> None:
        self._driver.marker.emit(event)

    def glitch(self, glitch: Glitch) -> None:
        self._driver.glitch.emit(glitch)

    def began(self, folder: Path, record: RunRecord) -> None:
        self._driver.began.emit(folder, record)

    def shows_live_results(self) -> bool:
        return True

    def wants_live_result(self) -> bool:
        return self._driver.wants_live_result

    def live_result(self, result: LiveResult) -> None:
        self._driver.live_result.emit(result)
