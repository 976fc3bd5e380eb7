"""Decides which of the streams on the network are this study's. The rest are never recorded."""

import socket
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from earplab.errors import BadInput
from earplab.recording.streams import Stream, other_streams
from earplab.study.bound_streams import WHOLE_COMPUTER, Binding, read_bindings
from earplab.study.folder import Study
from earplab.study.settings import RecorderSettings

_HOW_TO_ADD = (
    "If one of them is yours, choose the amplifiers again: in the window under Settings, Streams "
    "and remote, or with `earplab streams --forget`. With --yes, another computer must also be "
    "named in recorder.hosts."
)


class Twins(BadInput):
    """Two streams on one computer are alike in all that LSL tells of them."""


@dataclass
class Ownership:
    ours: list[Stream] = field(default_factory=list)
    new: list[Stream] = field(default_factory=list)  # the amplifiers among those, if not yet bound
    # Amplifiers that only the operator can tell from another lab's, and likewise whole computers.
    unknown: list[Stream] = field(default_factory=list)
    unknown_computers: list[list[Stream]] = field(default_factory=list)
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
    known = [stream for stream in near if not stream.is_eeg or _is_bound(stream, near, bound)]
    result = Ownership([*started, *known])
    names = {word.casefold() for word in (*wanted, *named)} - {b.name.casefold() for b in bound}
    refused = {(b.name, _short(b.host)) for b in bindings if not b.is_ours}
    for stream in (stream for stream in near if stream not in known):
        is_refused = (stream.name, _short(stream.host)) in refused
        if stream.name.casefold() in names:
            result.new.append(stream)
        elif is_refused or not _is_listed(stream, settings, wanted):
            result.others.append(stream)
        else:
            (result.unknown if bound else result.new).append(stream)
    result.ours += result.new
    for stream in result.new:
        _refuse_twins(stream, near)

    lacking = [w for w in ("EEG", *wanted) if not any(s.is_called(w) for s in result.ours)]
    by_host: dict[str, list[Stream]] = {}
    for stream in (stream for stream in streams if stream not in near):
        is_open = not settings.hosts and (WHOLE_COMPUTER, _short(stream.host)) not in refused
        is_needed = any(map(stream.is_called, lacking))
        if is_open and (is_needed or not bindings) and _is_listed(stream, settings, wanted):
            by_host.setdefault(stream.host, []).append(stream)
        else:
            result.others.append(stream)
    result.unknown_computers = list(by_host.values())
    return result


def on_our_computers(
    streams: Sequence[Stream], settings: RecorderSettings, bindings: Sequence[Binding]
) -> list[Stream]:
    bound = [binding.host for binding in bindings if binding.is_ours]
    hosts = set(map(_short, [socket.gethostname(), settings.remote_host, *settings.hosts, *bound]))
    return [stream for stream in streams if _short(stream.host) in hosts]


def is_where_it_was(
    stream: Stream, address: str, settings: RecorderSettings, bindings: Sequence[Binding]
) -> bool:
    """Return whether an amplifier is on the computer that it names, since two can share a name.

    `address` is "" for this computer.
    """
    key = (stream.name, _short(stream.host))
    earlier = [b for b in bindings if b.is_ours and (b.name, _short(b.host)) == key]
    if any(binding.address == address for binding in earlier):
        return True
    if _short(stream.host) == _short(socket.gethostname()):
        is_named = _short(stream.host) in map(_short, settings.hosts)
        return is_named or address in ("", settings.remote_host, *settings.hosts)
    return not earlier or any(b.source_id and b.source_id == stream.source_id for b in earlier)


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
    if stream.source_id in bound_ids:
        _refuse_twins(stream, streams)
    return stream.source_id in bound_ids


def _refuse_twins(stream: Stream, streams: Sequence[Stream]) -> None:
    alike = [s for s in streams if replace(s, uid="") == replace(stream, uid="")]
    if len(alike) > 1:
        raise Twins(
            f"{len(alike)} streams on {stream.host} are called {stream.name}, and cannot be "
            "told apart. Close the program that is not yours, or give each stream its own name."
        )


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
    return f"{not_recorded(streams)} {_HOW_TO_ADD}"


def not_recorded(streams: Sequence[Stream]) -> str:
    names = ", ".join(f"{stream.name} on {stream.host}" for stream in streams)
    return f"These streams are not known to be this study's, and are not recorded: {names}."


def likely_streams(
    study: Study, found: Sequence[Any], started: Sequence[Stream] = ()
) -> tuple[list[Stream], list[Stream]]:
    """Return the streams that a run would record if it asked nothing, and those left out."""
    settings, streams = study.settings(), other_streams(found)
    named = filter(None, [settings.report.stream])
    owned = ownership(streams, settings.recorder, read_bindings(study), (), started, [*named])
    left_out = [stream for stream in streams if stream not in owned.ours]
    return listed_streams(owned.ours, left_out, settings.recorder, (), started), left_out


def will_be_asked_about(study: Study, found: Sequence[Any]) -> list[Stream]:
    """Return the amplifiers that the next run asks the operator about."""
    owned = ownership(other_streams(found), study.settings().recorder, read_bindings(study))
    far = (stream for sent in owned.unknown_computers for stream in sent)
    return [stream for stream in (*owned.unknown, *far) if stream.is_eeg]
