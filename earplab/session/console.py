"""Holds what lasts from start-up to exit: the study's lock, the outlets and the stage process."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Self

import threadpoolctl

from earplab.amplifiers.boards import Amplifier
from earplab.amplifiers.link import AmplifierLink
from earplab.errors import BadInput, RunFailure
from earplab.processes.helper import Helper
from earplab.processes.interpreter import collect_garbage
from earplab.protocols.steps import Pause
from earplab.recording.monitor import Monitor
from earplab.recording.outlets import Outlets
from earplab.recording.streams import StreamFinder
from earplab.rig.saved_delays import latest_latencies
from earplab.session.preparation import Request
from earplab.session.result import Result
from earplab.session.stage_link import StageLink
from earplab.session.stage_request import screen_choice
from earplab.simulate.faults import Fault
from earplab.stage import messages as msg
from earplab.study.folder import Study
from earplab.study.languages import language_of
from earplab.study.lock import lock_study
from earplab.talk.operator import Operator
from earplab.talk.outcome import clock_time

if TYPE_CHECKING:
    from earplab.session.runner import Runner


class Console:
    """Carries out runs and other tasks on the stage.

    Its methods block until they are done. Any thread may call those from `stop` to `close`.
    """

    def __init__(self, study: Study, warm_up: bool = True) -> None:
        """Lock the study and open the outlets.

        Without `warm_up`, the first task starts the stage.
        """
        settings, latencies = study.settings(), latest_latencies(study)
        study.create()
        # BLAS threads busy-wait between small computations, which would starve the stage.
        threadpoolctl.threadpool_limits(1)
        self.study = study
        self.stream_finder, self.monitor = StreamFinder(), Monitor()
        self._analyst = Helper(study.logs, niceness=10)
        self._accepted_faults: set[tuple[str, ...]] = set()
        self._runner: Runner | None = None
        self.amplifier: AmplifierLink | None = None
        self._lock = lock_study(study.folder)
        self._link = StageLink(study.logs, settings.audio.host_api) if warm_up else None
        self._outlets = Outlets(settings.marker_stream, study.folder, latencies)
        self._stop, self._hold = threading.Event(), msg.Hold(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, request: Request, operator: Operator) -> Result:
        # The window shows sooner without these.
        from earplab.session.event_writer import close_interrupted_runs
        from earplab.session.runner import Runner
        from earplab.session.shared_resources import SharedResources

        with self._task():
            close_interrupted_runs(self.study.session_folder(request.participant, request.session))
            lasting = self.stream_finder, self.monitor, self._analyst, self._accepted_faults
            amplifier = self.connect(request.amplifier)
            resources = SharedResources(self._stage, self._outlets, *lasting, amplifier)
            self._runner = Runner(self.study, resources, request, operator, self._stop)
            try:
                return self._runner.run()
            finally:
                self._runner = None

    def connect(self, amplifier: Amplifier | None) -> AmplifierLink | None:
        """Start an amplifier in place of the last one. It keeps streaming between runs."""
        link = self.amplifier
        if link and (link.amplifier != amplifier or link.status.state == "refused"):
            self.amplifier = None
            link.close()
        if amplifier and not self.amplifier:
            self.amplifier = AmplifierLink(self.study, amplifier)
        return self.amplifier

    def pause(self, pause: Pause, request: Request, operator: Operator) -> Result:
        """Show a protocol's message or break on the stimulus screen."""
        words = pause.in_words() if pause.is_break else pause.text
        if request.yes:
            operator.notice(f"Passed: {words}")
            return Result("completed")
        operator.phase(words if pause.is_break else "Message", pause.seconds)
        texts = language_of(self.study).screens
        text = f"{texts['open_break'] if pause.is_break else pause.text}\n\n{texts['go_on']}"
        screen = screen_choice(self.study.settings(), request.windowed)
        shown = texts["break"] if pause.seconds else text
        finished = self.perform(msg.Interlude(screen, shown, pause.seconds), operator)
        return Result(finished.status, finished.reason)

    @contextlib.contextmanager
    def sitting(self) -> Iterator[None]:
        """Keep the stimulus window and the sound stream open between the tasks in this block."""
        self._hold = msg.Hold(language_of(self.study).screens["between"])
        try:
            yield
        finally:
            self._hold = msg.Hold(None)
            if self._link:
                self._link.hold(self._hold)

    def say_goodbye(self, request: Request) -> None:
        """Show the closing text. Errors are ignored, because every run is already saved."""
        with contextlib.suppress(BadInput):
            screen = screen_choice(self.study.settings(), request.windowed)
            text, seconds = language_of(self.study).screens["end"], 1 if request.yes else 5
            self.perform(msg.Interlude(screen, text, seconds), Operator())

    def ask(self, question: Callable[[], bool]) -> bool:
        """Ask the operator, with the stimulus window out of the way."""
        with self._stage.making_way():
            return question()

    def perform(self, task: msg.Interlude | msg.OperatorSound, operator: Operator) -> msg.Finished:
        """Carry out a task on the stage without recording it."""
        with self._task():
            self._stage.send(task)
            while not isinstance(message := self._stage.receive(self._stop), msg.Finished):
                if isinstance(message, msg.Prompt):
                    operator.prompt(message)
                elif isinstance(message, msg.Progress):
                    operator.progress(message.done_s)
        if message.bad_input:
            raise BadInput(message.reason)
        return message

    @contextlib.contextmanager
    def sounding(self, task: msg.Reference) -> Iterator[msg.DeviceName]:
        """Play the tone during the block. Raise at the end if it failed or ended too early."""
        with self._task():
            self._stage.send(task)
            while not isinstance(message := self._stage.receive(self._stop), msg.DevicesOpen):
                if isinstance(message, msg.Finished):
                    raise (BadInput if message.bad_input else RunFailure)(message.reason)
            assert message.audio
            try:
                yield msg.name_of(message.audio)
            finally:
                self._stop.set()
                while not isinstance(message := self._stage.receive(self._stop), msg.Finished):
                    pass
        if message.status != "aborted":
            ran_out = f"The tone ended after {clock_time(task.seconds)} minutes. Start again."
            raise RunFailure(message.reason or ran_out)

    def find_device(self, choice: msg.AudioChoice) -> msg.FoundDevice:
        with self._task():
            self._stage.send(choice)
            while True:
                message = self._stage.receive(self._stop)
                if isinstance(message, msg.Finished):
                    return msg.FoundDevice(None, message.reason)
                if isinstance(message, msg.FoundDevice):
                    return message

    def stop(self) -> None:
        self._stop.set()

    def forget_stop(self) -> None:
        """Clear a stop request that came after the task that it was meant for."""
        self._stop.clear()

    def go_on(self) -> None:
        """Continue from the key prompt that the stage is waiting at."""
        self._stage.send(msg.GoOn())

    def set_paused(self, is_paused: bool) -> None:
        self._stage.send(msg.Pause(is_paused))

    def pass_on(self, key: msg.Key) -> None:
        self._stage.send(key)

    def leave_keys(self) -> None:
        """Keep the next step from taking the keyboard in the middle of the operator's sentence."""
        if link := self._link:
            link.send(msg.Typing())

    def give_keys(self) -> None:
        """Hand the keyboard back to the stimulus window."""
        self._stage.let_take_focus()
        self._stage.send(msg.TakeKeys())

    def inject_fault(self, fault: Fault | None) -> None:
        """Apply a fault to the simulated run that is in progress, from now on."""
        if (runner := self._runner) and runner.capture:
            runner.capture.inject_fault(fault)

    def close(self) -> None:
        self.stream_finder.close()
        self.monitor.close()
        self._analyst.close()
        self.connect(None)
        if self._link:
            self._link.kill()  # between runs it holds no data
        self._outlets.close()
        self._lock.close()

    @property
    def _stage(self) -> StageLink:
        assert self._link, "a task starts the stage"
        return self._link

    @contextlib.contextmanager
    def _task(self) -> Iterator[None]:
        try:
            self._follow_settings()
            yield
        finally:
            self._stop.clear()
            collect_garbage()  # each loading of the plugins leaves a megabyte in cycles

    def _follow_settings(self) -> None:
        settings = self.study.settings()
        link = self._link
        if link and not (link.alive and link.host_api == settings.audio.host_api):
            link.kill()
            link = None
        self._link = link or StageLink(self.study.logs, settings.audio.host_api)
        self._link.hold(self._hold)
        # A stream's header is fixed, so a new name or latency needs new outlets.
        name, latencies = settings.marker_stream, latest_latencies(self.study)
        if (self._outlets.marker_stream.name, self._outlets.latencies) != (name, latencies):
            self._outlets.close()
            self._outlets = Outlets(name, self.study.folder, latencies)
