"""The markers that a recording's events stand for: by their text, or by their trigger code."""

import collections
import fnmatch
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from earplab.analysis.preprocessing.runs.row_events import with_timed_rows
from earplab.analysis.preprocessing.runs.trigger_channels import (
    marker_streams,
    trigger_events,
    with_events,
    without_doubles,
)
from earplab.analysis.reading.bids import is_exported
from earplab.analysis.reading.markers import events_in, is_event_stream, timed_events_in
from earplab.analysis.reading.streams import RecordedStream, Recording, text_stream
from earplab.errors import BadInput
from earplab.study.folder import Study
from earplab.study.report_settings import ReportSettings

# As BrainVision, EEGLAB and their converters write a stimulus's code.
_CODE = re.compile(r"(?:(?:stimulus|event|trigger|/?marker)[/ #]*)?(?:s *)?(\d+)(?:\.0*)?", re.I)
_KIND = re.compile(r"^(?:comment|stimulus|event)/", re.I)
_MOST_LISTED, _MOST_LETTERS = 20, 40


def code_of(event: str) -> int | None:
    found = _CODE.fullmatch(event.strip())
    return int(found[1]) if found else None


@dataclass(frozen=True)
class Names:
    by_code: Mapping[int, list[str]] = field(default_factory=dict)
    given: Mapping[str, str] = field(default_factory=dict)  # `report.events`
    customised: Collection[int] = ()  # the codes that the study's markers.json has changed

    @classmethod
    def of(cls, study: Study, given: Mapping[str, str]) -> "Names":
        shipped, by_code = Study.shipped_codes(), collections.defaultdict(list)
        for marker, code in study.markers().trigger_codes.items():
            by_code[code or 0].append(marker)
        # A code that the study has given to a marker is no longer the shipped marker's.
        customised = {
            code: [marker for marker in markers if shipped.get(marker) != code] or markers
            for code, markers in by_code.items()
            if code
        }
        changed = [code for code, markers in customised.items() if shipped.get(markers[0]) != code]
        return cls(customised, {_key(event): marker for event, marker in given.items()}, changed)

    def only(self, markers: Collection[str]) -> "Names":
        """Keep the study's own codes, and of the shipped codes those of these markers."""
        kept = {
            code: texts
            for code, texts in self.by_code.items()
            if code in self.customised or texts[0] in markers
        }
        return replace(self, by_code=kept)

    def is_given(self, event: str) -> bool:
        return self._given(event) is not None

    def chosen(self, event: str) -> str | None:
        """Return the marker that the user has chosen for an event, in the options or the study."""
        code = code_of(event) or 0
        return self._given(event) or (self.by_code[code][0] if code in self.customised else None)

    def _given(self, event: str) -> str | None:
        # A BIDS event may be its type and its value, and be named by either.
        keys = list(map(_key, (event, *event.split("/")))) if self.given else []
        keys += [key for key in self.given if "*" in key and _matches(key, keys[0])]
        return next((self.given[key] for key in keys if key in self.given), None)

    def marker(self, event: str, by_code: bool) -> str:
        if (given := self._given(event)) or not by_code:
            return given or event
        if (code := code_of(event)) is None:
            kind, _, value = event.partition("/")
            is_known = value.isdecimal() and [kind] in self.by_code.values()
            return kind if is_known else _KIND.sub("", event)
        markers = self.by_code.get(code, [str(code)])
        if len(markers) > 1:
            raise BadInput(
                f"markers.json: trigger_codes: {code} is the code of {' and '.join(markers)}. Say "
                f'which it is here, with --set "events={{{code}: {markers[0]}}}".'
            )
        return markers[0]


def named(recording: Recording, names: Names, by_code: bool) -> Recording:
    """Replace each event with the marker that it stands for."""
    if not (by_code or names.given):
        return recording
    streams = [stream for stream in recording.streams if not is_event_stream(stream)]
    for stream in event_streams(recording):
        timed = timed_events_in(stream)
        times_s, events = [at_s for at_s, _ in timed], [event for _, event in timed]
        markers = {event: names.marker(event, by_code) for event in dict.fromkeys(events)}
        streams.append(text_stream(stream.name, times_s, map(markers.get, events)))
    return replace(recording, streams=streams)


def with_marker(recording: Recording, marker: str, study: Study) -> Recording:
    """Give this marker's name to the events that stand for it, or that have its code."""
    recording = with_timed_rows(recording)
    streams = event_streams(recording)
    events = {event for stream in streams for event in events_in(stream)}
    if marker in events and any(stream is streams[0] for stream in recording.streams):
        return recording
    names = Names.of(study, study.settings().report.events)
    code = study.markers().trigger_codes.get(marker)
    matching = [
        event
        for event in events
        if marker == names.marker(event, False) or _key(event) in (_key(marker), str(code))
    ]
    return named(recording, Names(given={_key(event): marker for event in matching}), by_code=False)


def event_streams(recording: Recording) -> list[RecordedStream]:
    """Return the event streams, or if there are none, the events in the trigger channels."""
    return marker_streams(recording) or marker_streams(
        with_events(recording, trigger_events(recording))
    )


def with_triggers(study: Study, recording: Recording, options: ReportSettings) -> Recording:
    """Add the trigger channels' events, unless the marker streams already tell the stimuli."""
    if any(stream.holds_run_details for stream in recording.streams) or is_exported(
        recording.sidecar
    ):
        return recording
    names = Names.of(study, options.events)
    stimuli = {marker for markers in names.by_code.values() for marker in markers}
    stimuli = {marker for marker in stimuli if not marker.endswith(("_start", "_end"))}
    are_told = any(
        names.marker(event, by_code=False) in stimuli or code_of(event) in names.by_code
        for stream in marker_streams(recording)
        for event in events_in(stream)
    )
    if are_told and not names.given:
        return recording
    timed = trigger_events(recording, options.trigger_channel)
    is_named = any(names.is_given(event) for event in {event for _, event in timed})
    if are_told and not is_named:
        return recording

    def meaning(event: str) -> str:
        return _key(names.marker(event, by_code=False))

    return with_events(*without_doubles(recording, timed, meaning))


def timed_events(recording: Recording) -> list[tuple[float, str]]:
    """Return all events with their times, in order."""
    return sorted(timed for stream in event_streams(recording) for timed in timed_events_in(stream))


def events_in_words(recording: Recording) -> str:
    counts = _counts(recording)
    listed = ", ".join(
        f"{text[:_MOST_LETTERS]!r} ({count})" for text, count in counts.most_common(_MOST_LISTED)
    )
    if len(counts) > _MOST_LISTED:
        listed += f", and {len(counts) - _MOST_LISTED} others"
    return f"Its events, and how often they come, are: {listed}." if counts else "It has no events."


def no_known_marker(recording: Recording, study: Study) -> str:
    sentences = [f"{recording.path.name} holds no paradigm's markers.", events_in_words(recording)]
    if counts := _counts(recording):
        commonest = max(counts, key=lambda event: ("=" not in event, counts[event]))
        sentences.append(
            f'Say which marker each one is, as in --set "events={{{_typed(commonest)}: aep}}", or '
            f"give the markers their trigger_codes or names in {study.folder / 'markers.json'}."
        )
    sentences.append("If a channel holds its triggers, give --set trigger_channel=NAME.")
    return " ".join([*sentences, "If all of it is one run, give --set paradigm=NAME."])


def _counts(recording: Recording) -> collections.Counter[str]:
    """Count the events. Where each has a number of its own, as in `tone 17`, a star stands in."""
    events = [event for _, event in timed_events(recording)]
    if len(counts := collections.Counter(events)) <= _MOST_LISTED:
        return counts
    return collections.Counter(
        event if counts[event] > 1 or code_of(event) else re.sub(r"\d+(\.\d+)?", "*", event)
        for event in events
    )


def _typed(event: str) -> str:
    """Return what to type for an event, so that both a shell and YAML leave it as it is."""
    key = re.sub(r"""["'`$\\!%]+""", "*", _key(event))
    key = key if len(key) <= _MOST_LETTERS else f"{key[:_MOST_LETTERS]}*"
    return key if re.fullmatch(r"\w[\w =/.-]*", key) else f"'{key}'"


def _matches(pattern: str, key: str) -> bool:
    """Match a pattern in which only the star is special."""
    return fnmatch.fnmatchcase(key, re.sub(r"[?[]", r"[\g<0>]", pattern))


def _key(event: str) -> str:
    code = code_of(event)
    return " ".join(_KIND.sub("", event).casefold().split()) if code is None else str(code)
