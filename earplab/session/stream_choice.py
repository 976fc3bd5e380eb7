"""Chooses the streams that a run records, and binds the study to its amplifiers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from earplab.errors import BadInput
from earplab.recording.ownership import (
    OpenQuestion,
    Ownership,
    left_out_in_words,
    listed_streams,
    ownership,
)
from earplab.recording.streams import Stream, other_streams
from earplab.session.preparation import Draft, Request
from earplab.study.bound_streams import bind, read_bindings
from earplab.study.folder import Study
from earplab.talk.dialogue import Dialogue


@dataclass(frozen=True)
class StreamChoice:
    study: Study
    drafted: Draft
    request: Request
    talk: Dialogue

    def is_settled(self, found: Sequence[Any]) -> bool:
        """Return whether these streams hold the study's EEG, and raise no question."""
        try:
            owned = self._ownership(found, ())
            return not owned.questions and any(s.is_eeg for s in self._listed(owned, ()))
        except BadInput:
            return False

    def choose(
        self, found: Sequence[Any], started: Sequence[Stream]
    ) -> tuple[list[Stream], list[Stream]]:
        """Return the streams to record, and those that are not the study's."""
        owned = self._ownership(found, started)
        for question in owned.questions:
            is_ours = self._answer(question)
            (owned.ours if is_ours else owned.others).extend(question.streams)
            if is_ours or not self.request.yes:
                self._store(question.streams, is_ours)
        chosen = self._listed(owned, started)
        self._store([stream for stream in owned.new if stream in chosen], is_ours=True)
        return chosen, owned.others

    def _ownership(self, found: Sequence[Any], started: Sequence[Stream]) -> Ownership:
        settings, sensor = self.drafted.settings, self.drafted.sensor
        names = [settings.report.stream, *(e.stream for e in (sensor.electrodes if sensor else ()))]
        known = (settings.recorder, read_bindings(self.study), self.request.required_streams)
        return ownership(other_streams(found), *known, started, list(filter(None, names)))

    def _listed(self, owned: Ownership, started: Sequence[Stream]) -> list[Stream]:
        settings, required = self.drafted.settings.recorder, self.request.required_streams
        return listed_streams(owned.ours, owned.others, settings, required, started)

    def _answer(self, question: OpenQuestion) -> bool:
        if self.request.yes:
            return question.is_likely
        sent = " and ".join(f"{stream.name} ({stream.type})" for stream in question.streams)
        with self.talk.making_way():
            is_ours = self.talk.operator.decide(
                f"The computer {question.streams[0].host} sends {sent}, which this study has not "
                "recorded before. Is that from your participant? Answer no if it may be another "
                "lab's. The answer is kept for later runs."
            )
        self.talk.idle(0)  # a stop is no answer
        return is_ours

    def _store(self, streams: Sequence[Stream], is_ours: bool) -> None:
        for stream in streams:
            bind(self.study, stream.name, stream.host, stream.source_id, is_ours)


def no_eeg(left_out: Sequence[Stream]) -> str:
    """Say why a run cannot start, and what would let it."""
    amplifiers = [stream for stream in left_out if stream.is_eeg]
    return (
        "No EEG stream of this study was found. Switch the amplifier on, and start its program. "
        + (f"{left_out_in_words(amplifiers)} " if amplifiers else "")
        + "If the EEG is recorded without LSL, set recorder.eeg_elsewhere in the settings."
    )
