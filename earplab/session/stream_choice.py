"""Chooses the streams that a run records, and binds the study to its amplifiers."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from earplab.errors import BadInput
from earplab.recording.ownership import (
    Ownership,
    is_where_it_was,
    left_out_in_words,
    listed_streams,
    ownership,
)
from earplab.recording.peers import address_of
from earplab.recording.streams import Stream, other_streams
from earplab.session.preparation import Draft, Request
from earplab.study.bound_streams import WHOLE_COMPUTER, bind, read_bindings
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
            is_open = owned.new or owned.unknown or owned.unknown_computers
            return not is_open and any(stream.is_eeg for stream in self._listed(owned, ()))
        except BadInput:
            return False

    def choose(
        self, found: Sequence[Any], started: Sequence[Stream]
    ) -> tuple[list[Stream], list[Stream]]:
        """Return the streams to record, and those that are not the study's."""
        owned, bindings = self._ownership(found, started), read_bindings(self.study)
        recorder = self.drafted.settings.recorder
        infos = {info.uid(): info for info in found}
        address = functools.cache(lambda stream: address_of(infos[stream.uid]))
        # A stream's own word for its computer is not enough where its source ID is new.
        bound_ids = {binding.source_id for binding in bindings if binding.is_ours} - {""}
        fresh = [s for s in owned.ours if s.is_eeg and s not in started]
        fresh = [stream for stream in fresh if stream.source_id not in bound_ids]
        doubted = [s for s in fresh if not is_where_it_was(s, address(s), recorder, bindings)]
        if len(owned.new) > 1 and (not self.request.yes or self.drafted.settings.report.stream):
            unnamed = [s for s in owned.new if s.name.casefold() not in self._names()]
            doubted += [stream for stream in unnamed if stream not in doubted]
        owned.ours = [stream for stream in owned.ours if stream not in doubted]
        accepted = [stream for stream in owned.new if stream not in doubted]
        unknown = [*doubted, *owned.unknown]
        for sent in owned.unknown_computers:
            if not self._is_ours(sent, WHOLE_COMPUTER):
                owned.others += sent
                continue
            amplifiers = [stream for stream in sent if stream.is_eeg]
            unknown += amplifiers if len(amplifiers) > 1 else []
            accepted += (taken := [stream for stream in sent if stream not in unknown])
            owned.ours += taken
        for stream in unknown:
            if self._is_ours([stream], stream.name):
                accepted.append(stream)
                owned.ours.append(stream)
            else:
                owned.others.append(stream)
        chosen = self._listed(owned, started)
        for stream in (stream for stream in accepted if stream in chosen):
            bind(self.study, stream.name, stream.host, stream.source_id, address(stream), True)
        return chosen, owned.others

    def _names(self) -> set[str]:
        """Return the names of the streams that the settings or the sensor ask for."""
        settings, sensor = self.drafted.settings, self.drafted.sensor
        names = [settings.report.stream, *(settings.recorder.streams or ())]
        names += [electrode.stream for electrode in (sensor.electrodes if sensor else ())]
        return {name.casefold() for name in names if name}

    def _ownership(self, found: Sequence[Any], started: Sequence[Stream]) -> Ownership:
        recorder, required = self.drafted.settings.recorder, self.request.required_streams
        known = (recorder, read_bindings(self.study), required)
        return ownership(other_streams(found), *known, started, self._names())

    def _listed(self, owned: Ownership, started: Sequence[Stream]) -> list[Stream]:
        settings, required = self.drafted.settings.recorder, self.request.required_streams
        return listed_streams(owned.ours, owned.others, settings, required, started)

    def _is_ours(self, streams: Sequence[Stream], name: str) -> bool:
        """Ask the operator, and store a refusal under `name`. `--yes` cannot know."""
        if self.request.yes:
            return False
        sent, host = " and ".join(f"{s.name} ({s.type})" for s in streams), streams[0].host
        with self.talk.making_way():
            is_ours = self.talk.operator.decide(
                f"The computer {host} sends {sent}, which this study has not recorded from there "
                "before. Is that from your participant? Answer no if it may be another lab's. The "
                "answer is kept for later runs."
            )
        self.talk.idle(0)  # a stop is no answer
        if not is_ours:
            bind(self.study, name, host, "", "", False)
        return is_ours


def no_eeg(left_out: Sequence[Stream]) -> str:
    """Say why a run cannot start, and what would let it."""
    if amplifiers := [stream for stream in left_out if stream.is_eeg]:
        return f"No EEG stream of this study was found. {left_out_in_words(amplifiers)}"
    return (
        "No EEG stream was found. Switch the amplifier on, and start its program. If the EEG is "
        "recorded without LSL, set recorder.eeg_elsewhere in the settings."
    )
