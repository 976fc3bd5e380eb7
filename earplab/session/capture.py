"""Records one run: chooses and watches its streams, runs the recorder, and verifies the file."""

import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

from earplab.amplifiers import latency_timer
from earplab.amplifiers.link import AmplifierLink
from earplab.analysis.preprocessing.channels.own_streams import which_amplifier
from earplab.analysis.reading.streams import Recording
from earplab.errors import BadInput
from earplab.files.run_record import (
    AmplifierRecord,
    ElectrodeRecord,
    RecordingRecord,
    RunRecord,
    StreamRecord,
)
from earplab.plan.responses.steady_rates import steady_rates
from earplab.plan.schedule import Event
from earplab.recording.electrodes import ElectrodeCheck, in_a_sentence
from earplab.recording.embedded_recorder import EmbeddedRecorder
from earplab.recording.file_growth import FileGrowth
from earplab.recording.interference import alias_warning
from earplab.recording.live_channels import channel_mismatches, live_channels, others_uids
from earplab.recording.ownership import left_out_in_words, not_recorded
from earplab.recording.remote_recorder import RemoteRecorder
from earplab.recording.streams import Stream, namesakes_of_ours
from earplab.recording.twins import TwinWatch
from earplab.recording.verification import verify
from earplab.recording.watch import StreamWatch
from earplab.rig.readiness import missed_pulses
from earplab.session.obstacles import obstacles
from earplab.session.preparation import Draft, Request, channel_map_for
from earplab.session.shared_resources import SharedResources
from earplab.session.stream_choice import StreamChoice, no_eeg
from earplab.simulate.amplifier import SimulatedAmplifier
from earplab.simulate.faults import Fault
from earplab.simulate.local_lsl import local_lsl_environment
from earplab.stage.clock import now
from earplab.stage.messages import Glitch
from earplab.study.assumed_references import confirmed_wirings
from earplab.study.folder import Study
from earplab.talk.dialogue import Dialogue
from earplab.talk.outcome import clock_time

# The recorder collects twice a second, and drops what it has not collected when it is stopped.
_AFTER_LAST_MARKER_S = 1.5
_ELECTRODES_WITHIN_S = 4.0


class Capture:
    def __init__(
        self,
        study: Study,
        drafted: Draft,
        resources: SharedResources,
        request: Request,
        talk: Dialogue,
    ) -> None:
        settings, self._drafted = drafted.settings, drafted
        self._settings, self._outlets, self._request = settings, resources.outlets, request
        self._stream_finder, self._monitor = resources.stream_finder, resources.monitor
        self._accepted_faults = resources.accepted_faults
        self._checks: list[ElectrodeCheck] = []
        channel_map = channel_map_for(settings, drafted.sensor, request)
        self.channel_map = channel_map.with_wiring(confirmed_wirings(study))
        self._talk, self._operator = talk, talk.operator
        self._mode = request.record or settings.record
        self._choice, self._cache = StreamChoice(study, drafted, request, talk), study.cache
        self._streams: list[Stream] = []
        self._others_uids: set[str] = set()  # recorded too, but neither watched nor verified
        self._which_amplifier = ""
        self._found: list[Any] = []
        self.warnings: list[str] = []
        self._watch: StreamWatch | None = None
        self._recorder: EmbeddedRecorder | RemoteRecorder | None = None
        self._growth: FileGrowth | None = None
        self._twins: TwinWatch | None = None
        self._is_stuck = False
        if self._mode == "remote":
            self._recorder = RemoteRecorder(settings.recorder, study.folder / "data")
        self._simulator = SimulatedAmplifier(study.cache, study.logs) if request.simulate else None
        self._amplifier, self._amplifier_problem = resources.amplifier, ""
        self._signal_faults: tuple[str, ...] = ()

    def look(self) -> bool:
        """Find the streams, and return whether recording can start with no question about them.

        The result of the last search is reused if it has every stream that is needed.
        """
        if self._simulator or self._amplifier:
            return False
        self._found = self._stream_finder.latest or []
        if self._choice.is_settled(self._found) and not self._request.latency_sensor:
            return self._mode == "embedded"
        self._found = self._stream_finder.search()
        return False

    def find_streams(self) -> None:
        """Choose the streams, and ask all questions before the stimulus window can cover them."""
        if self._simulator:
            job, sensor = self._drafted.job, self._drafted.sensor
            started = self._simulator.start(job.paradigm, job.seed, self._request.fault, sensor)
            self._streams = [Stream(**stream) for stream in started]
            self._operator.notice("The EEG is SIMULATED.")
        elif self._amplifier:
            self._find_started_amplifier(self._amplifier)
        else:
            self._find_real_streams()
        self._check_electrodes()
        self._check_obstacles()
        self._check_interference()
        self._await_listener()
        self._free_remote_recorder()
        self._streams[:0] = [self._outlets.marker_stream, self._outlets.details_stream]

    def _choose(self) -> list[Stream]:
        """Choose the streams to record, and return those that are not the study's."""
        started = [stream] if self._amplifier and (stream := self._amplifier.stream) else []
        self._streams, left_out = self._choice.choose(self._found, started)
        return left_out

    def _find_started_amplifier(self, link: AmplifierLink) -> None:
        if link.status.state != "streaming":
            self._operator.phase("Connecting the amplifier")
        stream = link.wait_until_streaming(lambda _: self._talk.idle(0))
        self._found = self._stream_finder.including(stream)
        if not link.amplifier.origin_label:
            self._find_real_streams()
            return
        self._streams = [stream]  # alone, so that no participant's EEG is mixed with it
        if length_s := link.status.about.get("length_s"):
            self._operator.notice(
                f"The EEG is the REPLAY of a recording of {clock_time(length_s)}. After that time, "
                "the same samples come again."
            )
        else:
            self._operator.notice("The EEG is SIMULATED.")
        self._check_names()

    def amplifier_about(self) -> AmplifierRecord | None:
        """Return `amplifier` for run.json."""
        return self._amplifier.status.about if self._amplifier else None

    def _find_real_streams(self) -> None:
        request = self._request
        left_out = self._choose()
        if request.latency_sensor == "lsl" and not self._streams:
            raise BadInput(
                "no sensor: no LSL stream of this study was found. Start the amplifier's or the "
                "box's stream." + (f" {left_out_in_words(left_out)}" if left_out else "")
            )
        while self._needs_eeg and not any(stream.is_eeg for stream in self._streams):
            if request.yes:
                raise BadInput(no_eeg(left_out))
            self._talk.confirm(f"{no_eeg(left_out)} Look for it again?")
            self._found = self._stream_finder.search()
            left_out = self._choose()
        if self._mode == "remote" and (heads := [s for s in left_out if s.is_eeg]):
            raise BadInput(
                "LabRecorder's remote control records every stream that it finds, and so would "
                f"record {heads[0].name} on {heads[0].host}, which is not this study's. Set "
                "`record` to embedded, or give your lab's computers their own LSL SessionID."
            )
        for stream in self._streams:
            self._operator.notice(f"Stream: {stream.name} ({stream.type}) on {stream.host}")
        self.warnings = missed_pulses(self._settings, self._streams)
        if late := latency_timer.warning_of((self.amplifier_about() or {}).get("latency_timer_ms")):
            self.warnings.append(late)
        notes = namesakes_of_ours(self._found, self._outlets.marker_stream)
        if left_out:
            notes.append(not_recorded(left_out))
        for warning in (*notes, *self.warnings):
            self._operator.notice(warning)
        self._check_names()

    @property
    def _needs_eeg(self) -> bool:
        is_ours_to_record = self._mode in ("embedded", "remote")
        has_use = self._drafted.paradigm.kind.needs_eeg
        is_exempt = self._settings.recorder.eeg_elsewhere or self._request.latency_sensor
        return is_ours_to_record and has_use and not is_exempt

    def _check_names(self) -> None:
        """Ask the operator about channel names that do not match the stream.

        Wrong names lose no data, because they can be corrected later.
        """
        self._stream_finder.fetch_headers(self._found, self._streams)
        if self._request.latency_sensor:
            return
        headers = self._stream_finder.headers(self._streams)
        self._others_uids = others_uids(headers, self.channel_map)
        self._which_amplifier = which_amplifier(Recording(Path(), headers), self.channel_map)
        if self._which_amplifier:
            self._talk.confirm(
                "Everything is recorded, but there will be no result yet, since "
                f"{self._which_amplifier}. You can do that after the run. Go on?"
            )
        elif faults := channel_mismatches(headers, self.channel_map):
            more = f" There are {len(faults) - 1} more." if len(faults) > 1 else ""
            what = (
                f"The sensor {self.channel_map.sensor.name}"
                if self.channel_map.sensor
                else "A setting"
            )
            self._talk.confirm(f"{what} does not fit the stream. {faults[0]}{more} Go on?")

    @property
    def _own_streams(self) -> list[Stream]:
        return [stream for stream in self._streams if stream.uid not in self._others_uids]

    def _check_electrodes(self) -> None:
        request = self._request
        self._monitor.follow([] if request.latency_sensor else self._own_streams, self.channel_map)
        # Simulated electrodes always start good, and those on a phantom carry no EEG.
        is_simulated = request.origin_label == "SIMULATED"
        is_on_a_phantom = self._drafted.paradigm.kind.is_on_a_phantom
        if is_simulated or is_on_a_phantom or not self._monitor.streams:
            return
        deadline_s = time.monotonic() + _ELECTRODES_WITHIN_S
        while not self.first_check() and time.monotonic() < deadline_s:
            self._talk.idle(0.1)
        bad, remedy = in_a_sentence(self._checks)
        if self._faults() - self._accepted_faults:
            self._talk.confirm(f"{bad}. {remedy} Go on?")
            if not request.yes:  # it may have been fixed meanwhile
                self._checks = self._monitor.electrodes() or self._checks
                self._accepted_faults |= self._faults()
        elif bad:
            self._operator.notice(f"As before, {bad}.")
        self._accepted_faults &= self._faults()

    def _check_obstacles(self) -> None:
        headers = self._stream_finder.headers(self.eeg_streams)
        given = (self._drafted, self._monitor, headers, self.channel_map, self._talk.idle)
        for obstacle in obstacles(*given):
            if obstacle not in self._request.accepted_obstacles:
                self._talk.confirm(f"{obstacle.in_words()} Go on?")
            self.warnings.append(obstacle.in_words())

    def _check_interference(self) -> None:
        parameters = self._drafted.public_parameters()
        warnings = []
        for rate in steady_rates(self._drafted.paradigm.analysis, parameters):
            for stream in self.eeg_streams:
                warnings.append(alias_warning(parameters, rate.hz, stream.rate_hz))
            warnings.append(self._monitor.line_warning(rate.hz))
        for warning in filter(None, dict.fromkeys(warnings)):
            self._operator.notice(warning)
            self.warnings.append(warning)

    def _faults(self) -> set[tuple[str, ...]]:
        who = self._request.participant, self._request.session
        return {
            (*who, check.channel, check.state) for check in self._checks if check.state != "good"
        }

    def first_check(self) -> list[ElectrodeRecord]:
        """Return `electrodes` for run.json, checked before the run or else in its first seconds."""
        self._checks = self._checks or self._monitor.electrodes()
        return [check.stored() for check in self._checks]

    @property
    def eeg_streams(self) -> list[Stream]:
        return self._monitor.streams

    def why_no_ears(self) -> str:
        """Return why there is no pair of ear electrodes to analyse, or "" if there is one."""
        if not self.eeg_streams:
            return "there is no EEG stream"
        if self._which_amplifier:
            return "it is not known which amplifier is on this participant"
        headers = self._stream_finder.headers(self.eeg_streams)
        ears = [
            len(channels.ears) for channels in live_channels(headers, self.channel_map).values()
        ]
        return "no two ear electrodes are known" if ears and max(ears) < 2 else ""

    def inject_fault(self, fault: Fault | None) -> None:
        if self._simulator:
            self._simulator.set_fault(fault)

    def describe(self) -> RecordingRecord:
        """Return `recording` for run.json."""
        streams = [cast(StreamRecord, asdict(stream)) for stream in self._streams]
        return {"mode": self._mode, "streams": streams, "unix_less_lsl_s": time.time() - now()}

    def launch(self, folder: Path) -> None:
        """Start the built-in recorder early. It needs a second, while the stimulus window opens."""
        if self._mode == "embedded":
            peers = self._stream_finder.peers(self._found, self._streams)
            environment = local_lsl_environment(self._cache, *peers)
            self._recorder = EmbeddedRecorder(folder / "recording.xdf", self._streams, environment)

    def start(self, folder: Path, record: RunRecord) -> None:
        """Start watching and recording, and return once no marker can be lost."""
        if self._simulator:
            self._simulator.tell(record)
        dead = [check.channel for check in self._checks if check.state in ("flat", "railed")]
        channel_map = None if self._request.latency_sensor else self.channel_map
        self._watch = StreamWatch(self._own_streams, channel_map, dead)
        if not self._recorder:
            return
        self._operator.phase("Starting the recorder")
        if isinstance(self._recorder, RemoteRecorder):
            self._recorder.start(folder, lambda: bool(self._outlets.has_listener()))
        while not self._recorder.is_collecting():
            self._talk.idle(0.01)
        self._twins = TwinWatch(self._streams, sees_all_hosts=self._mode == "remote")
        if path := self._recorder.path:
            push = self._outlets.push_details
            self._growth = FileGrowth(path, lambda text: push("ping", {"padding": text}))

    def tell(self, event: Event) -> None:
        if self._simulator:
            self._simulator.tell(event)

    def fault(self) -> str:
        if self._recorder and not self._recorder.alive:
            return "The recorder has died, so the run was stopped."
        if self._twins and (fault := self._twins.fault()):
            return fault
        self._is_stuck = bool(self._growth and self._growth.has_stopped())
        return "The recorder no longer writes, so the run was stopped." if self._is_stuck else ""

    def passed_faults(self) -> Iterator[Glitch]:
        """Report each signal fault to the operator at once, and yield a glitch for each that ended.

        The run continues, because the fault may still be fixed.
        """
        if self._amplifier and (problem := self._amplifier.problem) != self._amplifier_problem:
            self._amplifier_problem = problem
            again = f"{self._amplifier.amplifier.title} is connected again."
            self._tell_faults(f"{problem} The recording goes on." if problem else again)
        while self._watch and not self._watch.news.empty():
            news = self._watch.news.get()
            self._signal_faults = news.open_faults
            self._tell_faults(news.text)
            if news.over:
                kind, since_s, until_s = news.over
                yield Glitch(since_s, kind, 1000 * (until_s - since_s), ())

    def _tell_faults(self, text: str) -> None:
        faults = tuple(filter(None, [*self._signal_faults, self._amplifier_problem]))
        self._operator.signal_notice(text, faults)

    def finish(self, folder: Path) -> RecordingRecord:
        """Stop recording. Returns what to add to `recording`, with any `problems`."""
        if self._mode != "none":
            self._operator.phase("Closing the recording")
            time.sleep(_AFTER_LAST_MARKER_S)
        self._outlets.note_listeners()
        problems = self._watch.problems() if self._watch else []
        if self._watch:
            self._watch.close()
        found: RecordingRecord = {}
        if self._recorder:
            self._recorder.stop(self._is_stuck)
        if isinstance(self._recorder, RemoteRecorder):
            found |= {"file": self._recorder.remote_file, "file_seen": bool(self._recorder.path)}
        if self._recorder and self._recorder.path:
            self._operator.phase("Verifying the recording")
            files = (self._recorder.path, folder / "events.tsv")
            is_eeg = not self._request.latency_sensor
            verification = verify(*files, self._own_streams, self.channel_map, is_eeg)
            found |= cast(RecordingRecord, asdict(verification))
            problems += found["problems"]
            found["verified"] = not problems
        elif self._watch and self._watch.silences and not problems:
            problems.append("an EEG stream fell silent, and its file cannot be checked from here")
        return {**found, "problems": problems}

    def close(self) -> None:
        if self._twins:
            self._twins.close()
        if self._watch:
            self._watch.close()
        if self._recorder:
            self._recorder.stop()
        if self._simulator:
            self._monitor.close()
            self._simulator.close()

    def _free_remote_recorder(self) -> None:
        """End a remote recording that is still running, after asking the operator.

        While LabRecorder records, it answers OK to a new file name and a start, but ignores both.
        """
        recorder, request = self._recorder, self._request
        if not isinstance(recorder, RemoteRecorder):
            return
        recorder.check_path(f"{request.participant}{request.session}")
        if self._outlets.has_listener():
            self._talk.confirm(
                "A program already receives the markers. If LabRecorder is recording, this run "
                "would go into that file. End its recording, which is kept, and go on?"
            )
            self._outlets.note_listeners()
            recorder.end_earlier_recording()

    def _await_listener(self) -> None:
        if self._mode != "external":
            return
        name = self._outlets.marker_stream.name
        self._operator.phase(f"Waiting for a recorder: start LabRecorder on {name} and its details")
        with self._talk.making_way():
            while (listening := self._outlets.has_listener()) is False:
                self._talk.idle(0.1)
        if listening is None:
            self._talk.confirm("LSL cannot tell whether the recorder is still running. Is it?")
        self._talk.idle(0.5)  # for it to open the other streams too
