"""Decides which of the streams on the network are this study's. The rest are never recorded."""

import socket
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from earplab.errors import BadInput
from earplab.recording.streams import Stream, other_streams
from earplab.study.bound_streams import Binding, read_bindings
from earplab.study.folder import Study
from earplab.study.settings import RecorderSettings

_HOW_TO_ADD = (
    "If one is yours and on another computer, put that computer's name into recorder.hosts in the "
    "settings. To be asked again, use Settings, Recorder in the window, or `earplab streams "
    "--forget`."
)


@dataclass(frozen=True)
class OpenQuestion:
    """Streams of one computer that the study has not met. `is_likely` is what `--yes` answers."""

    streams: list[Stream]
    is_likely: bool


@dataclass
class Ownership:
    ours: list[Stream] = field(default_factory=list)
    new: list[Stream] = field(default_factory=list)  # the amplifiers among those, if not yet bound
    questions: list[OpenQuestion] = field(default_factory=list)
    others: list[Stream] = field(default_factory=list)


def ownership(
    streams: Sequence[Stream],
    settings: RecorderSettings,
    bindings: Sequence[Binding],
    required: Sequence[str] = (),
    started: Sequence[Stream] = (),
    named: Collection[str] = (),
) -> Ownership:
    """Sort other programs' streams. `named` are the names that the sensor or the report gives."""
    bound, wanted = [b for b in bindings if b.is_ours], [*(settings.streams or ()), *required]
    near = on_our_computers(streams, settings, bindings)
    far = [stream for stream in streams if stream not in near]
    known = [stream for stream in near if not stream.is_eeg or _is_bound(stream, near, bound)]
    result = Ownership([*started, *known])
    has_amplifier = any(stream.is_eeg for stream in result.ours)
    names = {word.casefold() for word in (*wanted, *named)} - {b.name.casefold() for b in bound}
    refused = {(b.name, _short(b.host)) for b in bindings if not b.is_ours}
    for stream in (stream for stream in near if stream not in known):
        if stream.name.casefold() in names:
            result.new.append(stream)
        elif (stream.name, _short(stream.host)) in refused or not _is_listed(
            stream, settings, wanted
        ):
            result.others.append(stream)
        elif not bound:
            result.new.append(stream)
        else:
            result.questions.append(OpenQuestion([stream], is_likely=not has_amplifier))
    result.ours += result.new

    here = [*result.ours, *(asked.streams[0] for asked in result.questions if asked.is_likely)]
    lacking = [word for word in ("EEG", *wanted) if not any(s.is_called(word) for s in here)]
    by_host: dict[str, list[Stream]] = {}
    for stream in far:
        is_open = not settings.hosts and _short(stream.host) not in {host for _, host in refused}
        is_needed = any(map(stream.is_called, lacking))
        if is_open and (is_needed or not bindings) and _is_listed(stream, settings, wanted):
            by_host.setdefault(stream.host, []).append(stream)
        else:
            result.others.append(stream)
    # Nothing but the operator can tell another lab's computer from one of ours.
    result.questions += [OpenQuestion(sent, is_likely=False) for sent in by_host.values()]
    return result


def on_our_computers(
    streams: Sequence[Stream], settings: RecorderSettings, bindings: Sequence[Binding]
) -> list[Stream]:
    further = settings.hosts or [binding.host for binding in bindings if binding.is_ours]
    hosts = set(map(_short, [socket.gethostname(), settings.remote_host, *further]))
    return [stream for stream in streams if _short(stream.host) in hosts]


def _short(host: str) -> str:
    """One program gives a computer's name with its domain, and another without."""
    return host.casefold() if host[:1].isdigit() else host.casefold().partition(".")[0]


def _is_listed(stream: Stream, settings: RecorderSettings, wanted: Sequence[str]) -> bool:
    return settings.streams is None or any(map(stream.is_called, wanted))


def _is_bound(stream: Stream, streams: Sequence[Stream], bound: Sequence[Binding]) -> bool:
    """Many programs take a new source ID at each start, so that only decides between namesakes."""
    key = (stream.name, _short(stream.host))
    bound_ids = [b.source_id for b in bound if (b.name, _short(b.host)) == key]
    present_ids = [s.source_id for s in streams if (s.name, _short(s.host)) == key]
    if not bound_ids or len(present_ids) <= len(bound_ids):
        return bool(bound_ids)
    if present_ids.count(stream.source_id) > bound_ids.count(stream.source_id) > 0:
        raise BadInput(
            f"{len(present_ids)} streams on {stream.host} are called {stream.name}, and cannot be "
            "told apart. Close the program that is not yours, or give each stream its own name."
        )
    return stream.source_id in bound_ids


def listed_streams(
    ours: Sequence[Stream],
    left_out: Sequence[Stream],
    settings: RecorderSettings,
    required: Sequence[str] = (),
    started: Sequence[Stream] = (),
) -> list[Stream]:
    """Return those that the settings ask for. A board that earplab has `started` is always one."""
    wanted = [*(settings.streams or ()), *required]
    for word in wanted:
        if not any(stream.is_called(word) for stream in ours):
            found = ", ".join(f"{stream.name} ({stream.type})" for stream in ours) or "none"
            rest = [stream for stream in left_out if stream.is_called(word)]
            raise BadInput(
                f"the stream {word!r} is needed, but is not there. Found: {found}"
                + (f". {left_out_in_words(rest)}" if rest else "")
            )
    return [stream for stream in ours if stream in started or _is_listed(stream, settings, wanted)]


def left_out_in_words(streams: Sequence[Stream]) -> str:
    names = ", ".join(f"{stream.name} on {stream.host}" for stream in streams)
    return f"These streams are not this study's, and are not recorded: {names}. {_HOW_TO_ADD}"


def likely_streams(
    study: Study, found: Sequence[Any], started: Sequence[Stream] = ()
) -> tuple[list[Stream], list[Stream]]:
    """Return the streams that a run would record if it asked nothing, and those left out."""
    settings, streams = study.settings(), other_streams(found)
    named = filter(None, [settings.report.stream])
    owned = ownership(streams, settings.recorder, read_bindings(study), (), started, [*named])
    likely = [stream for asked in owned.questions if asked.is_likely for stream in asked.streams]
    ours = [*owned.ours, *likely]
    left_out = [stream for stream in streams if stream not in ours]
    return listed_streams(ours, left_out, settings.recorder, (), started), left_out
