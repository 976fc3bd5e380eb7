"""What lasts from start-up to exit: the study's lock, the outlets and a warm stage."""

import contextlib
import gc
import threading
from collections.abc import Iterator
from typing import Self

from earplab.errors import BadInput
from earplab.session.latencies import latest_latencies
from earplab.session.lock import lock_study
from earplab.session.operator import Operator
from earplab.session.outlets import Outlets
from earplab.session.preparation import Request
from earplab.session.protocol import Pause
from earplab.session.runner import Result, Runner
from earplab.session.scribe import close_interrupted_runs
from earplab.session.stage_link import StageLink
from earplab.session.stage_request import audio_choice, screen_choice
from earplab.session.study import Study
from earplab.session.summary import clock_time
from earplab.stage import messages as msg


class Console:
    """Its methods block until they are done. `stop` and `go_on` are for any other thread."""

    def __init__(self, study: Study) -> None:
        settings, latencies = study.settings(), latest_latencies(study)
        study.create()
        self.study = study
        self._lock = lock_study(study.folder)
        self._stage = StageLink(study.logs, settings.audio.host_api)
        self._outlets = Outlets(settings.marker_stream, study.folder, latencies)
        self._stop = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, request: Request, operator: Operator) -> Result:
        with self._task():
            close_interrupted_runs(self.study.session_folder(request.participant, request.session))
            runner = Runner(self.study, self._stage, self._outlets, request, operator, self._stop)
            return runner.run()

    def pause(self, pause: Pause, request: Request, operator: Operator) -> Result:
        """Show a protocol's message or break on the stimulus screen."""
        length = f" for {clock_time(pause.seconds)}" if pause.seconds else ""
        text = f"Break{length}" if pause.is_break else pause.text
        if request.yes:
            operator.notice(f"Passed: {text}")
            return Result("completed")
        with self._task():
            operator.phase(text if pause.is_break else "Message", pause.seconds)
            screen = screen_choice(self.study.settings(), request)
            self._stage.send(msg.Interlude(screen, text, pause.seconds))
            while not isinstance(message := self._stage.receive(self._stop), msg.Finished):
                if isinstance(message, msg.Prompt):
                    operator.prompt(message)
                elif isinstance(message, msg.Progress):
                    operator.progress(message.done_s)
        if message.bad_input:
            raise BadInput(message.reason)
        return Result(message.status, message.reason)

    def find_device(self, request: Request) -> msg.FoundDevice:
        with self._task():
            self._stage.send(audio_choice(self.study.settings(), request.audio_device))
            while True:
                message = self._stage.receive(self._stop)
                if isinstance(message, msg.Finished):
                    return msg.FoundDevice(None, message.reason)
                if isinstance(message, msg.FoundDevice):
                    return message

    def stop(self) -> None:
        self._stop.set()

    def go_on(self) -> None:
        """Pass the key prompt that the stage is waiting at."""
        self._stage.send(msg.GoOn())

    def close(self) -> None:
        self._stage.kill()  # between runs it holds no device and no data
        self._outlets.close()
        self._lock.close()

    @contextlib.contextmanager
    def _task(self) -> Iterator[None]:
        try:
            self._follow_settings()
            yield
        finally:
            self._stop.clear()
            gc.collect()  # each loading of the plugins leaves a megabyte in cycles

    def _follow_settings(self) -> None:
        settings = self.study.settings()
        if not self._stage.alive or self._stage.host_api != settings.audio.host_api:
            self._stage.kill()
            self._stage = StageLink(self.study.logs, settings.audio.host_api)
        # A stream's header is fixed, so a new name or latency needs new outlets.
        name, latencies = settings.marker_stream, latest_latencies(self.study)
        if (self._outlets.marker_stream.name, self._outlets.latencies) != (name, latencies):
            self._outlets.close()
            self._outlets = Outlets(name, self.study.folder, latencies)
