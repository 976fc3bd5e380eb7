"""One run on the console: check it, start the recorder, follow the stage, verify the result."""

import threading
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from earplab.errors import BadInput, RunFailure
from earplab.plan.rehearsal import Rehearsal, check_sound
from earplab.plan.schedule import Event
from earplab.session.calibration import read_entries
from earplab.session.latencies import checked_against, latest_latencies
from earplab.session.operator import Operator
from earplab.session.outlets import Outlets, Stream, other_streams
from earplab.session.preparation import Draft, Request, draft, rehearsed
from earplab.session.record import describe
from earplab.session.recorder import Recorder
from earplab.session.scribe import Scribe
from earplab.session.stage_link import StageLink
from earplab.session.stage_request import audio_choice, stage_request
from earplab.session.study import Study, new_run_folder
from earplab.session.thresholds import read_thresholds
from earplab.session.verification import verify
from earplab.simulate.amplifier import SimulatedAmplifier
from earplab.stage import messages as msg

# The recorder collects twice a second, and drops what it has not collected when it is stopped.
_AFTER_LAST_MARKER_S = 1.5


@dataclass(frozen=True)
class Result:
    status: msg.Status
    reason: str = ""
    folder: Path | None = None
    record: dict[str, Any] = field(default_factory=dict)


class _Ended(Exception):
    """The run is over before it has started."""

    def __init__(self, finished: msg.Finished) -> None:
        self.finished = finished


class Runner:
    def __init__(
        self,
        study: Study,
        stage: StageLink,
        outlets: Outlets,
        request: Request,
        operator: Operator,
        stop: threading.Event,
    ) -> None:
        self._study, self._stage, self._outlets = study, stage, outlets
        self._request, self._operator, self._stop = request, operator, stop
        self._stage_busy = self._stage_started = False
        self._amplifier: SimulatedAmplifier | None = None
        self._recorder: Recorder | None = None
        self._scribe: Scribe | None = None

    def run(self) -> Result:
        """Raises `BadInput` only if nothing was played and no folder was made."""
        try:
            return self._finish(self._attempt())
        finally:
            if self._stage_busy:
                self._stage.kill()
            if self._recorder:
                self._recorder.stop()
            if self._amplifier:
                self._amplifier.close()

    def _attempt(self) -> msg.Finished:
        try:
            self._prepare()
            return self._follow()
        except _Ended as ended:
            if ended.finished.bad_input and not self._scribe:
                raise BadInput(ended.finished.reason) from None
            self._release_stage()
            return ended.finished
        except (RunFailure, OSError) as error:
            self._release_stage()
            return msg.Finished("failed", str(error))

    def _prepare(self) -> None:
        request, operator = self._request, self._operator
        session_folder = self._study.session_folder(request.participant, request.session)
        drafted, rehearsal = self._check(session_folder)
        mode = request.record or drafted.settings.record
        operator.phase("Opening the devices")
        self._stage.send(stage_request(self._study, drafted, rehearsal, request, operator))
        self._stage_busy = True
        if request.simulate:
            self._amplifier = SimulatedAmplifier(self._study.cache, self._study.logs)
        audio = self._await(msg.DevicesOpen).audio
        if audio and audio.get("silent"):
            operator.notice(
                "No sound card: the sound goes to a silent output, on the system clock."
            )
        if rehearsal.uses_microphone and "microphone" not in (audio or {}):
            if request.sensor:
                raise BadInput("no sensor: the sound device has no input")
            self._confirm("There is no microphone, so speech will not be recorded. Go on?")
        streams = [] if request.simulate else self._find_streams()

        if mode == "external" and not request.simulate:
            self._await_listener()
        operator.phase("Opening the stimulus window")
        self._stage.send(msg.Proceed())
        prepared: msg.Prepared = self._await(msg.Prepared)
        for warning in prepared.warnings if request.yes else ():
            operator.notice(warning)
        if prepared.screen["pacing"] == "clock":
            hz = prepared.screen["refresh_hz"]
            operator.notice(f"No vertical sync: pictures are paced by the clock, at {hz:g} Hz.")

        record = describe(drafted, rehearsal)
        record |= {
            "participant": request.participant,
            "session": request.session,
            "simulated": request.simulate,
            "achieved": prepared.achieved,
            "warnings": prepared.warnings,
        }
        record["rig"] |= {"audio": audio, "screen": prepared.screen}
        if self._amplifier:
            streams = [Stream(**stream) for stream in self._amplifier.start(record)]
            operator.notice("The EEG is SIMULATED.")
            if mode == "external":
                self._await_listener()
        streams = [self._outlets.marker_stream, self._outlets.details_stream, *streams]
        record["recording"] = {"mode": mode, "streams": [asdict(stream) for stream in streams]}
        record["latency"] = checked_against(latest_latencies(self._study), record)
        for kind, saved in record["latency"].items():
            if saved["stale"] and not request.simulate and not request.sensor:
                operator.notice(
                    f"The saved {kind} latency is stale: {'; '.join(saved['changes'])}."
                )
        folder = new_run_folder(session_folder, request.paradigm)
        self._scribe = Scribe(folder, record, self._outlets)
        if mode == "embedded":
            self._start_recorder(folder, streams)
        self._scribe.announce()
        if self._scribe.fault:
            raise RunFailure(self._scribe.fault)
        title = drafted.paradigm.title + " (simulated EEG)" * request.simulate
        operator.phase(title, rehearsal.duration_s)
        self._stage.send(msg.Start(folder))
        self._stage_started = True

    def _check(self, session_folder: Path) -> tuple[Draft, Rehearsal]:
        request = self._request
        self._operator.phase("Checking the paradigm")
        drafted = draft(self._study, request)
        entries, thresholds = read_entries(self._study), read_thresholds(session_folder)
        if entries or thresholds:
            self._stage.send(audio_choice(drafted.settings, request.audio_device))
            self._stage_busy = True
            device = self._await(msg.FoundDevice).device
            drafted = drafted.on_device(device, entries, thresholds)
        if request.simulate:
            drafted = drafted.assuming_thresholds()
        drafted, rehearsal = rehearsed(drafted, request.uncalibrated or request.simulate)
        if drafted.job.rig.without_calibration == "quiet":
            self._operator.notice("UNCALIBRATED: the sound is quiet, and its dB SPL is unknown.")
        if rehearsal.uses_sound:
            self._operator.phase("Checking the sound", rehearsal.duration_s)

            def progress(done_s: float) -> None:
                self._operator.progress(done_s)
                self._idle(0)

            check_sound(drafted.job, progress)
        return drafted, rehearsal

    def _find_streams(self) -> list[Stream]:
        self._operator.phase("Looking for streams")
        streams = other_streams()
        if self._request.sensor == "lsl" and not streams:
            raise BadInput(
                "no sensor: no LSL stream is in sight. Start the amplifier's or the box's."
            )
        if not self._request.sensor and not any(stream.is_eeg for stream in streams):
            self._confirm("No EEG stream is in sight. Go on without EEG?")
            streams = streams if self._request.yes else other_streams()
        for stream in streams:
            self._operator.notice(f"Stream: {stream.name} ({stream.type}) on {stream.host}")
        return streams

    def _confirm(self, question: str) -> None:
        if self._request.yes:
            self._operator.notice(f"{question} Yes.")
        elif not self._operator.confirm(question):
            raise _Ended(msg.Finished("aborted", f"{question} No."))

    def _await_listener(self) -> None:
        name = self._outlets.marker_stream.name
        self._operator.phase(f"Waiting for a recorder: start LabRecorder on {name} and its details")
        while (listening := self._outlets.has_listener()) is False:
            self._idle(0.1)
        if listening is None:
            self._confirm("LSL cannot tell whether the recorder is still running. Is it?")
        self._idle(0.5)  # for it to open the other streams too

    def _start_recorder(self, folder: Path, streams: list[Stream]) -> None:
        self._operator.phase("Starting the recorder")
        environment = self._amplifier.environment if self._amplifier else {}
        self._recorder = Recorder(folder / "recording.xdf", streams, environment)
        while not self._recorder.is_collecting():
            self._idle(0.02)

    def _idle(self, seconds: float) -> None:
        if self._stop.wait(seconds):
            raise _Ended(msg.Finished("aborted"))

    def _receive(self) -> Any:
        message = self._stage.receive(self._stop)
        if isinstance(message, msg.Finished):
            self._stage_busy = False
            if message.status == "failed" and not message.bad_input:
                self._stage.kill()  # a driver may have been left in any state
        elif isinstance(message, msg.FoundDevice):
            self._stage_busy = False
        elif isinstance(message, msg.Prompt):
            self._operator.prompt(message)
        return message

    def _await(self, kind: type) -> Any:
        while not isinstance(message := self._receive(), kind):
            if isinstance(message, msg.Finished):
                raise _Ended(message)
        return message

    def _release_stage(self) -> None:
        self._stop.set()
        while self._stage_busy:
            self._receive()

    def _follow(self) -> msg.Finished:
        scribe, fault = self._scribe, ""
        assert scribe
        while not isinstance(message := self._receive(), msg.Finished):
            if isinstance(message, Event):
                scribe.event(message)
                self._operator.marker(message)
                if self._amplifier:
                    self._amplifier.tell(message)
            elif isinstance(message, msg.Glitch):
                scribe.glitch(message)
            elif isinstance(message, msg.Progress):
                self._operator.progress(message.done_s)
            if not fault and (fault := scribe.fault or self._recorder_fault()):
                self._operator.notice(fault)
                self._stop.set()
        return replace(message, status="failed", reason=fault) if fault else message

    def _recorder_fault(self) -> str:
        dead = self._recorder and not self._recorder.alive
        return "The recorder has died, so the run was stopped." if dead else ""

    def _finish(self, finished: msg.Finished) -> Result:
        scribe, status, reasons = self._scribe, finished.status, [finished.reason]
        if scribe is None:
            return Result(status, finished.reason)
        scribe.finish(finished)
        if finished.status == "failed":
            self._operator.notice(finished.reason)  # now, not once the file has been closed
        if scribe.record["recording"]["mode"] != "none":
            self._operator.phase("Closing the recording")
            time.sleep(_AFTER_LAST_MARKER_S)
        self._outlets.note_listeners()
        if self._recorder and self._stage_started:
            self._recorder.stop()
            self._operator.phase("Verifying the recording")
            found = verify(
                self._recorder.path, scribe.folder / "events.tsv", self._recorder.streams
            )
            scribe.record["recording"] |= {"verified": not found.problems, **asdict(found)}
            if found.problems:
                status = "failed" if status == "completed" else status
                reasons.append(f"The recording is not whole: {'; '.join(found.problems)}.")
        reason = " ".join(filter(None, reasons))
        scribe.record |= {"status": status, "reason": reason}
        scribe.save()
        if scribe.fault and status == "completed":
            status, reason = "failed", scribe.fault
        return Result(status, reason, scribe.folder, scribe.record)
