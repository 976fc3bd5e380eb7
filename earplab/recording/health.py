"""Finds faults in the last seconds of a live signal, with the same criteria as the report."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from earplab.analysis.preprocessing.channels.roles import Channels
from earplab.analysis.preprocessing.quality.bad_segments import (
    BadSegments,
    find_bad_segments,
    in_a_word,
)
from earplab.analysis.reading.streams import RecordedStream, is_unix_time
from earplab.analysis.timing.dejitter import dejitter
from earplab.analysis.timing.timestamps import repaired_timestamps, rough_period_s

JUDGED_S = 2.0
_NOTABLE_SHARE = 0.25
_SETTLED_S = 1.5  # by then delayed samples have mostly arrived, so what is missing is lost
_RECENT_S = 5.0
_LEAST_LOSS_S = 0.01
_WRONG_RATE = 0.02
_AHEAD_S, _BEHIND_S = 0.25, 2.0
_MOST_NAMED = 6


@dataclass(frozen=True)
class SignalFault:
    kind: str
    text: str  # completes the sentence "The stream X ..."
    may_pass: bool = True


def rate_of(held: RecordedStream) -> float:
    """Return the nominal sample rate, or that of the timestamps if it differs by 25% or more."""
    period_s = rough_period_s(held.times_s)
    if not period_s or abs(held.rate_hz * period_s - 1) < 0.25:
        return held.rate_hz or 1.0
    return 1 / period_s


def live_bad_segments(held: RecordedStream, indices: Sequence[int]) -> BadSegments:
    return find_bad_segments(held.channel, indices, rate_of(held))


def channel_faults(
    held: RecordedStream, channels: Channels, bad_segments: BadSegments
) -> dict[int, str]:
    """Return the fault, such as `flat`, of each electrode whose last seconds are bad."""
    end = len(held.times_s)
    first = end - JUDGED_S * rate_of(held)
    if first < 0:
        return {}
    faults = {}
    for index in bad_segments.bad_spans:
        amounts = bad_segments.amounts(index, first, end)
        if sum(amounts.values()) > _NOTABLE_SHARE * (end - first):
            faults[index] = in_a_word(amounts)
    return bad_segments.faults(first, end, channels.microvolts) | faults


def signal_faults(
    held: RecordedStream, channels: Channels, lag_s: float, known_dead: Collection[str]
) -> list[SignalFault]:
    found, by_fault = [], dict[str, list[str]]()
    bad_segments = live_bad_segments(held, channels.electrodes)
    for index, fault in sorted(channel_faults(held, channels, bad_segments).items()):
        by_fault.setdefault(fault, []).append(channels.names[index])
    for fault, names in by_fault.items():
        if all(name in known_dead for name in names):
            continue
        who = ", ".join(names[:_MOST_NAMED]) + (" and others" if len(names) > _MOST_NAMED else "")
        is_all = len(names) == len(channels.electrodes) > 1
        text = "ALL CHANNELS ARE" if is_all else f"{who} {'are' if len(names) > 1 else 'is'}"
        remedy = "Check the amplifier and its reference" if is_all else "Check the electrode"
        found.append(SignalFault(f"{fault}: {who}", f"has no signal: {text} {fault}. {remedy}"))
    if clock := clock_problem(lag_s):
        found.append(SignalFault("clock", clock, may_pass=False))
    return found + _timing_faults(held, bad_segments)


def clock_problem(least_lag_s: float) -> str:
    """Describe a wrong stream clock, or return "" if it is right.

    `least_lag_s` is the shortest time from a sample's timestamp to its arrival.
    """
    if is_unix_time(-least_lag_s + 1e8):
        return "has timestamps in Unix time, which is not the markers' clock"
    if least_lag_s < -_AHEAD_S or _BEHIND_S < least_lag_s < np.inf:
        way = "ahead of" if least_lag_s < 0 else "behind"
        return f"has timestamps {abs(least_lag_s):.1f} s {way} the markers' clock"
    return ""


def _timing_faults(held: RecordedStream, bad_segments: BadSegments) -> list[SignalFault]:
    timestamps = repaired_timestamps(held)
    if len(timestamps.times_s) * timestamps.period_s < JUDGED_S + _SETTLED_S / 2:
        return []
    timing, found = dejitter(held, "envelope", timestamps), []
    ago_s = (timing.places[-1] - timing.places[1:]) / timing.rate_hz
    is_due = (ago_s > _SETTLED_S) & (ago_s < _SETTLED_S + _RECENT_S)
    lost_s = (np.diff(timing.places) - 1)[is_due].sum() / timing.rate_hz
    # Some programs fill in for a lost packet, with zeros, NaN or the value before.
    end = len(held.times_s)
    filled = [
        bad_segments.amounts(index, end - _RECENT_S * timing.rate_hz, end)
        for index in bad_segments.bad_spans
    ]
    filled_s = min((sum(amounts.values()) for amounts in filled), default=0) / timing.rate_hz
    if lost_s >= _LEAST_LOSS_S or _LEAST_LOSS_S <= filled_s < _NOTABLE_SHARE * JUDGED_S:
        found.append(
            SignalFault("loss", "is LOSING SAMPLES. Check the wireless link and the battery")
        )
    if timestamps.steps:
        text = f"has timestamps that step back by {timestamps.steps[-1][1]:.2f} s"
        found.append(SignalFault("step", text, may_pass=False))
    is_sure = not (timing.uncertain_spans or timing.lost_samples)
    if is_sure and not abs(held.rate_hz / timing.rate_hz - 1) < _WRONG_RATE:
        stated = f"{held.rate_hz:g} Hz" if held.rate_hz else "no sample rate"
        text = f"states {stated}, and runs at about {timing.rate_hz:.0f} Hz. The report measures it"
        found.append(SignalFault("rate", text, may_pass=False))
    return found
