"""The bipolar signals that a classifier may use. On the ears, no other electrode has a part."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun
from earplab.analysis.preprocessing.channels.channel_groups import (
    ChannelGroup,
    group_by_missing_data,
)
from earplab.analysis.preprocessing.run_eeg import RunEeg

_ALL_PAIRS_UP_TO, _NEIGHBOURS = 8, 3


@dataclass(frozen=True)
class Lead:
    plus: str
    minus: str | None  # None is the amplifier's own reference
    side: str
    kind: str = ""

    def of(self, by_channel: Array, channels: Sequence[str]) -> Array:
        plus = by_channel[channels.index(self.plus)]
        return plus - by_channel[channels.index(self.minus)] if self.minus else plus


@dataclass(frozen=True, eq=False)
class AmplifierLeads:
    """The leads of one amplifier, with its EEG."""

    eeg: RunEeg
    leads: list[Lead]


def sources_of(
    amplifier_runs: Sequence[tuple[AmplifierRun, Collection[int]]], kinds: Mapping[str, str]
) -> list[AmplifierLeads]:
    """Form each amplifier's leads, without its bad contacts.

    With no ear electrode, every channel counts.
    """
    has_ears, sources = any(amplifier_run.channels.ears for amplifier_run, _ in amplifier_runs), []
    for amplifier_run, bad_contacts in amplifier_runs:
        names = amplifier_run.channels.names
        ears = amplifier_run.channels.ears
        faults = amplifier_run.faults()
        good = [
            index
            for index in amplifier_run.channels.electrodes
            if index not in faults and index not in bad_contacts
        ]
        if not (
            groups := group_by_missing_data(
                amplifier_run, [index for index in good if names[index] in ears or not has_ears]
            )
        ):
            continue
        eeg = ChannelGroup(amplifier_run, groups[0], [], "").eeg({})
        leads = [] if has_ears else [Lead(name, None, "") for name in eeg.channels]
        for side in ("left", "right"):
            leads += _within(
                [name for name in eeg.channels if ears.get(name) == side],
                side,
                amplifier_run,
                kinds,
            )
        sources.append(AmplifierLeads(eeg, leads))
    return sources


def _within(
    names: list[str], side: str, amplifier_run: AmplifierRun, kinds: Mapping[str, str]
) -> list[Lead]:
    leads = [
        Lead(
            first, other, side, kinds.get(first, "") if kinds.get(first) == kinds.get(other) else ""
        )
        for (place, first), (further, other) in itertools.combinations(enumerate(names), 2)
        if len(names) <= _ALL_PAIRS_UP_TO or further - place <= _NEIGHBOURS
    ]
    # A channel that has no partner is most likely bipolar already, as over a muscle.
    is_own = amplifier_run.channels.ears.get(amplifier_run.channels.amplifier_reference) == side
    return leads + [
        Lead(name, None, side, kinds.get(name, "")) for name in names if is_own or len(names) == 1
    ]


def on_its_clock(times_s: Array, source: AmplifierLeads, first: AmplifierLeads) -> Array:
    """Convert times from the first amplifier's seconds to those of `source`."""
    return times_s - first.eeg.events[0]["onset"] + source.eeg.events[0]["onset"]
