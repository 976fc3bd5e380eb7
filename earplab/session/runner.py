"""One run on the console: start it, put what happens on record, and close it whatever happens."""

import copy
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from earplab.errors import BadInput, RunFailure
from earplab.plan.schedule import Event
from earplab.recording.outlets import Outlets
from earplab.recording.streams import Lookout
from earplab.session.capture import Capture
from earplab.session.opening import Opening
from earplab.session.preparation import Request
from earplab.session.scribe import Scribe
from earplab.session.stage_link import StageLink
from earplab.session.stage_news import StageNews
from earplab.stage import messages as msg
from earplab.study.folder import Study, discard_unused
from earplab.study.history import write_note
from earplab.talk.dialogue import Dialogue, Ended
from earplab.talk.operator import Operator


@dataclass(frozen=True)
class Result:
    status: msg.Status
    reason: str = ""
    folder: Path | None = None
    record: dict[str, Any] = field(default_factory=dict)


class Runner:
    def __init__(
        self,
        study: Study,
        stage: StageLink,
        outlets: Outlets,
        lookout: Lookout,
        request: Request,
        operator: Operator,
        stop: threading.Event,
    ) -> None:
        self._study, self._outlets, self._lookout = study, outlets, lookout
        self._request, self._operator, self._stop = request, operator, stop
        self._stage = StageNews(stage, operator, stop)
        self._talk = Dialogue(operator, stop, request.yes)
        self._opening = Opening(study, request, self._stage, self._talk)
        self._started = False
        self._capture: Capture | None = None
        self._scribe: Scribe | None = None

    def run(self) -> Result:
        """Raises `BadInput` only if nothing was played and no folder is left."""
        try:
            return self._finish(self._attempt())
        finally:
            if self._stage.link.busy:
                self._stage.link.kill()
            if self._capture:
                self._capture.close()
            if self._opening.folder and not self._scribe:
                discard_unused(self._opening.folder)

    def _attempt(self) -> msg.Finished:
        try:
            return self._follow(*self._start())
        except BadInput:
            self._stage.release()
            raise
        except Ended as ended:
            if ended.finished.bad_input and not self._scribe:
                raise BadInput(ended.finished.reason) from None
            self._stage.release()
            return ended.finished
        except (RunFailure, OSError) as error:
            self._stage.release()
            return msg.Finished("failed", str(error))

    def _start(self) -> tuple[Scribe, Capture]:
        request, operator = self._request, self._operator
        drafted, rehearsal = self._opening.check()
        capture = Capture(self._study, drafted, self._outlets, request, self._talk)
        self._capture = capture
        folder, record = self._opening.open(drafted, rehearsal, capture, self._lookout)
        scribe = self._scribe = Scribe(folder, record, self._outlets)
        write_note(folder, request.note)
        capture.start(folder, record)
        scribe.announce()
        if scribe.fault:
            raise RunFailure(scribe.fault)
        title = drafted.paradigm.title + " (simulated EEG)" * request.simulate
        operator.phase(title, rehearsal.duration_s)
        self._stage.link.send(msg.Start(folder))
        self._started = True
        operator.began(folder, copy.deepcopy(record))
        return scribe, capture

    def _follow(self, scribe: Scribe, capture: Capture) -> msg.Finished:
        fault = ""
        while not isinstance(message := self._stage.receive(), msg.Finished):
            if isinstance(message, Event):
                scribe.event(message)
                self._operator.marker(message)
                capture.tell(message)
            elif isinstance(message, msg.Glitch):
                scribe.glitch(message)
                self._operator.glitch(message)
            elif isinstance(message, msg.Progress):
                self._operator.progress(message.done_s)
            if scribe.has_begun:
                self._stage.tell_if_silent()
            for glitch in capture.passed_faults():
                scribe.glitch(glitch)
                self._operator.glitch(glitch)
            scribe.watch_disk()
            if not fault and (fault := scribe.fault or capture.fault()):
                self._stage.tell(fault)
                self._stop.set()
        return replace(message, status="failed", reason=fault) if fault else message

    def _finish(self, finished: msg.Finished) -> Result:
        scribe, status, reasons = self._scribe, finished.status, [finished.reason]
        if scribe is None:
            return Result(status, finished.reason)
        if status == "failed":
            self._stage.tell(finished.reason)  # now, not once the file has been closed
        scribe.finish(finished)
        if self._started and self._capture:
            scribe.record["recording"] |= self._capture.finish(scribe.folder)
            if problems := scribe.record["recording"]["problems"]:
                status = "failed" if status == "completed" else status
                reasons.append(f"The recording is not good: {'; '.join(problems)}.")
        status, reason = scribe.close(status, " ".join(filter(None, reasons)))
        return Result(status, reason, scribe.folder, scribe.record)
