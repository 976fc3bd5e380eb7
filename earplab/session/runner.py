"""One run on the console: check it, start the recorder, follow the stage, verify the result."""

import copy
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from earplab.errors import BadInput, RunFailure
from earplab.plan.rehearsal import Rehearsal
from earplab.plan.schedule import Event
from earplab.recording.outlets import Outlets
from earplab.recording.streams import Lookout
from earplab.rig.saved_delays import checked_against, latest_latencies
from earplab.session.capture import Capture
from earplab.session.preparation import Draft, Request, draft_on, rehearsed, sound_checked
from earplab.session.run_json import describe
from earplab.session.scribe import Scribe
from earplab.session.stage_link import StageLink
from earplab.session.stage_request import audio_choice, stage_request
from earplab.stage import messages as msg
from earplab.study.disk import check_space
from earplab.study.folder import Study, discard_unused, new_run_folder
from earplab.study.history import write_note
from earplab.talk.dialogue import Dialogue, Ended
from earplab.talk.operator import Operator

# A running stage reports its progress five times a second.
_STAGE_SILENT_S = 2.5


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
        self._study, self._stage, self._outlets, self._lookout = study, stage, outlets, lookout
        self._request, self._operator, self._stop = request, operator, stop
        self._talk = Dialogue(operator, stop, request.yes)
        self._started = False
        self._told: set[str] = set()
        self._capture: Capture | None = None
        self._folder: Path | None = None
        self._scribe: Scribe | None = None

    def run(self) -> Result:
        """Raises `BadInput` only if nothing was played and no folder is left."""
        try:
            return self._finish(self._attempt())
        finally:
            if self._stage.busy:
                self._stage.kill()
            if self._capture:
                self._capture.close()
            if self._folder and not self._scribe:
                discard_unused(self._folder)

    def _attempt(self) -> msg.Finished:
        try:
            return self._follow(*self._prepare())
        except BadInput:
            self._release_stage()
            raise
        except Ended as ended:
            if ended.finished.bad_input and not self._scribe:
                raise BadInput(ended.finished.reason) from None
            self._release_stage()
            return ended.finished
        except (RunFailure, OSError) as error:
            self._release_stage()
            return msg.Finished("failed", str(error))

    def _prepare(self) -> tuple[Scribe, Capture]:
        request, operator = self._request, self._operator
        session_folder = self._study.session_folder(request.participant, request.session)
        drafted, rehearsal = self._check()
        capture = Capture(self._study, drafted.settings, self._outlets, request, self._talk)
        self._capture = capture
        operator.phase("Opening the devices")
        self._stage.send(stage_request(self._study, drafted, rehearsal, request, operator))
        # Where there may be a question about streams, a device's fault is told first.
        if capture.look(self._lookout):
            folder = self._launch(capture, drafted, session_folder)
            self._await_devices(rehearsal)
        else:
            self._await_devices(rehearsal)
            folder = self._launch(capture, drafted, session_folder)
        prepared = self._open_window()

        record = describe(drafted, rehearsal)
        record |= {
            "participant": request.participant,
            "session": request.session,
            "protocol": request.protocol,
            "simulated": request.simulate,
            "achieved": prepared.achieved,
            "warnings": prepared.warnings,
        }
        record["rig"] |= {"audio": prepared.audio, "screen": prepared.screen}
        record["recording"] = capture.describe()
        record["latency"] = checked_against(latest_latencies(self._study), record)
        for kind, saved in record["latency"].items():
            if saved["stale"] and not request.simulate and not request.sensor:
                operator.notice(
                    f"The saved {kind} latency is stale: {'; '.join(saved['changes'])}."
                )

        scribe = self._scribe = Scribe(folder, record, self._outlets)
        write_note(folder, request.note)
        capture.start(folder, record)
        scribe.announce()
        if scribe.fault:
            raise RunFailure(scribe.fault)
        title = drafted.paradigm.title + " (simulated EEG)" * request.simulate
        operator.phase(title, rehearsal.duration_s)
        self._stage.send(msg.Start(folder))
        self._started = True
        operator.began(folder, copy.deepcopy(record))
        return scribe, capture

    def _check(self) -> tuple[Draft, Rehearsal]:
        request = self._request
        self._operator.phase("Checking the paradigm")
        drafted = draft_on(self._study, request, self._find_device)
        drafted, rehearsal = rehearsed(drafted, request.uncalibrated or request.simulate)
        check_space(self._study.folder, rehearsal.duration_s)
        if drafted.job.rig.without_calibration == "quiet":
            self._operator.notice("UNCALIBRATED: the sound is quiet, and its dB SPL is unknown.")
        if rehearsal.uses_sound:
            self._operator.phase("Checking the sound", rehearsal.duration_s)

            def progress(done_s: float) -> None:
                self._operator.progress(done_s)
                self._talk.idle(0)

            sound_checked(drafted.job, progress)
        return drafted, rehearsal

    def _find_device(self) -> msg.DeviceName | None:
        self._stage.send(audio_choice(self._study.settings(), self._request.audio_device))
        return self._await(msg.FoundDevice).device

    def _launch(self, capture: Capture, drafted: Draft, session_folder: Path) -> Path:
        capture.find_streams(self._lookout, drafted)
        self._folder = new_run_folder(session_folder, self._request.paradigm)
        capture.launch(self._folder)
        return self._folder

    def _await_devices(self, rehearsal: Rehearsal) -> None:
        request, operator = self._request, self._operator
        audio = self._await(msg.DevicesOpen).audio
        if audio and audio.get("silent"):
            operator.notice(
                "No sound card: the sound goes to a silent output, on the system clock."
            )
        if rehearsal.uses_microphone and "microphone" not in (audio or {}):
            if request.sensor:
                raise BadInput("no sensor: the sound device has no input")
            self._talk.confirm("There is no microphone, so speech will not be recorded. Go on?")

    def _open_window(self) -> msg.Prepared:
        self._operator.phase("Opening the stimulus window")
        self._stage.let_take_focus()
        self._stage.send(msg.Proceed())
        prepared: msg.Prepared = self._await(msg.Prepared)
        for warning in prepared.warnings if self._request.yes else ():
            self._operator.notice(warning)
        if prepared.screen["pacing"] == "clock":
            hz = prepared.screen["refresh_hz"]
            self._operator.notice(
                f"No vertical sync: pictures are paced by the clock, at {hz:g} Hz."
            )
        return prepared

    def _receive(self) -> Any:
        message = self._stage.receive(self._stop)
        if isinstance(message, msg.Prompt):
            self._operator.prompt(message)
        elif isinstance(message, msg.Failing):
            self._tell(message.reason)
        return message

    def _tell(self, fault: str) -> None:
        """At once, and once."""
        if fault not in self._told:
            self._told.add(fault)
            self._operator.notice(fault)

    def _await(self, kind: type) -> Any:
        while not isinstance(message := self._receive(), kind):
            if isinstance(message, msg.Finished):
                raise Ended(message)
        return message

    def _release_stage(self) -> None:
        self._stop.set()
        while self._stage.busy:
            self._receive()

    def _follow(self, scribe: Scribe, capture: Capture) -> msg.Finished:
        fault, heard_s = "", time.monotonic()
        while not isinstance(message := self._receive(), msg.Finished):
            if isinstance(message, Event):
                scribe.event(message)
                self._operator.marker(message)
                capture.tell(message)
            elif isinstance(message, msg.Glitch):
                scribe.glitch(message)
                self._operator.glitch(message)
            elif isinstance(message, msg.Progress):
                self._operator.progress(message.done_s)
            if message is not None:
                heard_s = time.monotonic()
            elif (
                scribe.has_begun and not self._told and time.monotonic() - heard_s > _STAGE_SILENT_S
            ):
                self._tell("The stage does not answer. Stop the run if it stays so.")
            for silence in capture.silences():
                scribe.glitch(silence)
                self._operator.glitch(silence)
            scribe.watch_disk()
            if not fault and (fault := scribe.fault or capture.fault()):
                self._tell(fault)
                self._stop.set()
        return replace(message, status="failed", reason=fault) if fault else message

    def _finish(self, finished: msg.Finished) -> Result:
        scribe, status, reasons = self._scribe, finished.status, [finished.reason]
        if scribe is None:
            return Result(status, finished.reason)
        if status == "failed":
            self._tell(finished.reason)  # now, not once the file has been closed
        scribe.finish(finished)
        if self._started and self._capture:
            scribe.record["recording"] |= self._capture.finish(scribe.folder)
            if problems := scribe.record["recording"]["problems"]:
                status = "failed" if status == "completed" else status
                reasons.append(f"The recording is not whole: {'; '.join(problems)}.")
        status, reason = scribe.close(status, " ".join(filter(None, reasons)))
        return Result(status, reason, scribe.folder, scribe.record)
