"""A paradigm played with no devices and no waiting: for renderings, previews and tests."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from earplab.plan.block import Onset, Outcome, Press
from earplab.plan.director import Director
from earplab.plan.job import Job
from earplab.plan.schedule import Cue, Event, Schedule
from earplab.sound.safety import Guard
from earplab.sound.source import Samples

# Gets each marked sound or picture. A press's time counts from that onset.
Participant = Callable[[Event], Press | None]


@dataclass(frozen=True)
class PlayedBlock:
    start_s: float
    planned: Schedule
    events: list[Event]


class Playthrough:
    """Prompts take no time, and an event's time counts from the start marker."""

    def __init__(self, job: Job, participant: Participant = lambda _: None) -> None:
        self.director, self._job, self._participant = Director(job), job, participant
        self._frames = 0

    def start(self) -> Event:
        return Event(0.0, Cue(0.0, self._job.start_marker, "start"))

    def blocks(self) -> Iterator[PlayedBlock]:
        planned = self.director.next(None)
        while planned:
            start_s = self._elapsed_s
            cues, outcome = self._answered(planned, start_s)
            yield PlayedBlock(start_s, planned, [Event(start_s + cue.at_s, cue) for cue in cues])
            self._frames += planned.frames(self._job.rig.rate_hz)
            planned = self.director.next(outcome)

    def sound(self, block: PlayedBlock) -> Iterator[Samples]:
        """Frames by outputs, piece by piece."""
        if block.planned.mix:
            yield from block.planned.mix.hops(self._guard)
            return
        rig = self._job.rig
        silence = np.zeros((rig.rate_hz, len(rig.outputs)), np.float32)
        length = block.planned.frames(rig.rate_hz)
        yield from (silence[: length - at] for at in range(0, length, rig.rate_hz))

    def end(self, **details: str) -> Event:
        """Once `blocks` has run out."""
        return Event(self._elapsed_s, Cue(0.0, self._job.end_marker, "end", details=details))

    @functools.cached_property
    def _guard(self) -> Guard:
        return Guard(self._job.rig)

    @property
    def _elapsed_s(self) -> float:
        return self._frames / self._job.rig.rate_hz

    def _answered(self, planned: Schedule, start_s: float) -> tuple[list[Cue], Outcome]:
        cues, presses = planned.cues(), []
        stimuli = [cue for cue in cues if cue.is_stimulus]
        for cue in stimuli:
            answer = self._participant(Event(start_s + cue.at_s, cue))
            # As on the stage, a key counts only while the block runs, and only if it listens.
            if (
                answer
                and answer.key in planned.keys
                and 0 < cue.at_s + answer.time_s < planned.duration_s
            ):
                presses.append(Press(answer.key, cue.at_s + answer.time_s))
                if marker := planned.keys[answer.key]:
                    cues.append(Cue(presses[-1].time_s, marker, "key", details={"key": answer.key}))
        outcome = Outcome(
            tuple(sorted(presses, key=lambda press: press.time_s)),
            tuple(Onset(cue.marker, cue.at_s) for cue in stimuli),
        )
        return sorted(cues, key=lambda cue: cue.at_s) if presses else cues, outcome


def unanswered(job: Job) -> Iterator[Schedule]:
    """Every block, as if all went to plan and no key was pressed."""
    return (block.planned for block in Playthrough(job).blocks())
