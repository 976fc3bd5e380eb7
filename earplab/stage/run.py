"""One run on the stage, from opening its devices to its end marker."""

import contextlib
import gc
import queue
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from earplab.errors import BadInput
from earplab.plan.block import Block, Outcome
from earplab.plan.context import Told
from earplab.plan.director import Director
from earplab.plan.job import Job
from earplab.plan.pictures import Text
from earplab.plan.rehearsal import Rehearsal, naming, rehearse
from earplab.plan.schedule import Cue, Schedule, schedule
from earplab.sound import measure
from earplab.stage import messages as msg
from earplab.stage.audio.card import Card, SilentCard
from earplab.stage.audio.devices import NoSoundCard, choose_device
from earplab.stage.audio.microphone import take_name
from earplab.stage.audio.player import Player
from earplab.stage.audio.portaudio import PortAudioCard, list_devices
from earplab.stage.control import Control
from earplab.stage.performance import Equipment, Performance
from earplab.stage.reporter import Reporter
from earplab.stage.screen.scene import Scene
from earplab.stage.screen.window import Window, find_screen
from earplab.stage.trigger_box import TriggerBox

_PICTURES_BUILT_AHEAD = 200


class _Stopped(Exception):
    pass


class StageRun:
    def __init__(self, request: msg.Run, control: Control, send: Callable[[Any], None]) -> None:
        self._request, self._control, self._send = request, control, send
        self._reporter = Reporter(send)
        self._player: Player | None = None
        self._trigger_box: TriggerBox | None = None
        self._director: Director | None = None
        self._ended_early = False

    def perform(self) -> msg.Status:
        with contextlib.ExitStack() as cleanup, contextlib.suppress(_Stopped):
            self._open_devices(cleanup)
            self._await(msg.Proceed, lambda: None, timeout_s=0.02)
            window = Window(self._request.screen, on_escape=self._control.stop)
            cleanup.callback(window.close)
            scene = Scene(window, self._request.screen)
            cleanup.callback(scene.painter.close)
            equipment = Equipment(
                scene,
                self._player,
                self._trigger_box,
                self._control,
                self._reporter,
                self._request.pass_prompts,
            )
            job = self._fitted_to(window)
            self._prepare(equipment, job, rehearse(job))
            with naming(job):  # now, while the recorder starts
                director = self._director = Director(job)
                first = director.next(None)
            # A full collection of PsychoPy's objects takes several frames.
            gc.freeze()
            cleanup.callback(gc.unfreeze)
            start: msg.Start = self._await(msg.Start, scene.show_blank)
            while self._player and not self._player.warm:
                self._check()
                scene.show_blank()
            with naming(job):
                return self._play(equipment, job, director, first, start.folder)
        return "aborted"

    def finished(
        self, status: msg.Status, reason: str = "", bad_input: bool = False
    ) -> msg.Finished:
        told = self._director.told if self._director else Told()
        return msg.Finished(
            status,
            self._request.job.without_personal(reason),
            bad_input,
            results=told.results,
            achieved=told.achieved,
            ended_early=self._ended_early,
            timing={
                **(self._player.quality() if self._player else {}),
                **(self._trigger_box.quality() if self._trigger_box else {}),
            },
        )

    def _open_devices(self, cleanup: contextlib.ExitStack) -> None:
        request = self._request
        measure.remembered.update(request.measurements)
        find_screen(request.screen)
        if request.serial:
            self._trigger_box = TriggerBox(request.serial)
            cleanup.callback(self._trigger_box.close)
        if request.audio:
            self._player = Player(self._open_card(request.audio), request.job.rig)
            cleanup.callback(self._player.close)
            self._control.on_stop = self._player.silence
        self._send(msg.DevicesOpen(self._player.card.description if self._player else None))

    def _open_card(self, choice: msg.AudioChoice) -> Card:
        try:
            device = choose_device(list_devices(), choice)
        except NoSoundCard:
            if choice.silent_if_no_card and choice.name is None:
                return SilentCard(self._request.job.rig)
            raise
        return PortAudioCard(self._request.job.rig, device, choice)

    def _fitted_to(self, window: Window) -> Job:
        job = self._request.job
        height_cm = job.geometry.height_cm
        geometry = replace(
            job.geometry,
            aspect=window.size_px[0] / window.size_px[1],
            height_cm=height_cm and height_cm * window.share_of_screen_height,
            refresh_hz=window.pacer.refresh_hz,
        )
        return replace(job, geometry=geometry)

    def _prepare(self, equipment: Equipment, job: Job, rehearsal: Rehearsal) -> None:
        equipment.scene.painter.build(list(rehearsal.pictures)[:_PICTURES_BUILT_AHEAD])
        if rehearsal.warnings and not equipment.pass_prompts:
            # Shown on the stimulus screen too: with one monitor, it covers the console.
            lines = ["For the operator", *rehearsal.warnings, "SPACE starts. Esc cancels."]
            notice = Block(Text("\n\n".join(lines), size=0.04, color="gold"), until_key="space")
            if not Performance(equipment, schedule(notice, job.rig, iter(())), 0, None).play():
                raise _Stopped
        while self._player and not self._player.card.description["clock"]:
            self._check()
            equipment.scene.show_blank()
        screen = equipment.scene.window.description
        audio = self._player.card.description if self._player else None
        self._send(msg.Prepared(screen, audio, rehearsal.achieved, rehearsal.warnings))

    def _play(
        self,
        equipment: Equipment,
        job: Job,
        director: Director,
        planned: Schedule | None,
        folder: Path,
    ) -> msg.Status:
        status: msg.Status = "failed"
        takes = 0
        try:
            if planned is None:
                raise BadInput("yields no block")
            start = Cue(0.0, job.start_marker, "start")
            (planned.timed if planned.mix else planned.changes[0].cues).insert(0, start)
            equipment.scene.window.presses.clear()
            while planned:
                take = None
                if planned.microphone and self._player and self._player.has_microphone:
                    takes += 1
                    take = folder / take_name(takes)
                outcome = self._play_block(equipment, director, planned, take)
                if outcome.stopped:
                    self._ended_early = self._control.had_enough
                    status = "completed" if self._ended_early else "aborted"
                    return status
                planned = director.next(outcome)
            status = "completed"
            return status
        finally:
            self._end(equipment.scene, job, status)

    def _play_block(
        self, equipment: Equipment, director: Director, planned: Schedule, take: Path | None
    ) -> Outcome:
        performance = Performance(equipment, planned, director.planned_s - planned.duration_s, take)
        whole = False
        try:
            whole = performance.play()
        finally:
            if not whole:
                director.stop(performance.outcome(stopped=True))
        return performance.outcome(stopped=not whole)

    def _end(self, scene: Scene, job: Job, status: msg.Status) -> None:
        if self._player:
            self._player.silence()
        try:
            blank_s = scene.show_blank()
            if self._reporter.started:
                end = Cue(0.0, job.end_marker, "end", details={"status": status})
                time_s = max(blank_s, self._reporter.latest_time_s)
                self._reporter.add(time_s, end)
                if self._trigger_box and status != "failed":
                    self._trigger_box.send([(time_s, end)])
        finally:
            self._reporter.flush()

    def _check(self) -> None:
        if self._control.stopped:
            raise _Stopped
        if self._player:
            self._player.check()

    def _await(self, kind: type, meanwhile: Callable[[], Any], timeout_s: float = 0) -> Any:
        while True:
            self._check()
            with contextlib.suppress(queue.Empty):
                if isinstance(message := self._control.inbox.get(timeout=timeout_s), kind):
                    return message
            meanwhile()
