"""Finds, before a run, what would leave it without a verdict: its sample rate, or the mains."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.reading.streams import RecordedStream
from earplab.plan.responses.rate_limits import is_too_slow, least_rate_hz
from earplab.plan.responses.steady_rates import MAINS_HZ, near_the_mains
from earplab.plan.responses.stimulus_rates import SteadyRate
from earplab.recording.live_channels import live_channels
from earplab.recording.monitor import Monitor
from earplab.recording.streams import Stream
from earplab.session.preparation import Draft

_HUM_HEARD_S, _HUM_WITHIN_S = 4.1, 6.0


@dataclass(frozen=True)
class TooSlow:
    paradigm: str
    amplifier: str
    rate_hz: float
    least_hz: float

    def in_words(self) -> str:
        return (
            f"{self.amplifier} takes {self.rate_hz:g} samples a second, but {self.paradigm} needs "
            f"{self.least_hz:g} as it is set. With fewer, a response gets no verdict."
        )


@dataclass(frozen=True)
class NearTheMains:
    paradigm: str
    rate: SteadyRate
    mains_hz: float

    def in_words(self) -> str:
        advice = f" Change {self.rate.key} by a few hertz." if self.rate.key else ""
        return (
            f"In {self.paradigm}, {self.rate.hz:g} Hz is too near to the mains, at "
            f"{self.mains_hz:g} Hz, or to one of its harmonics. A response there cannot be told "
            f"from the hum.{advice}"
        )


Obstacle = TooSlow | NearTheMains


def obstacles(
    drafted: Draft,
    monitor: Monitor,
    headers: Sequence[RecordedStream],
    channel_map: ChannelMap,
    idle: Callable[[float], None],
) -> list[Obstacle]:
    """Judge the streams that `monitor` follows. It may wait a moment, to hear the hum."""
    name, analysis, options = drafted.paradigm.name, drafted.paradigm.analysis, channel_map.options
    parameters = drafted.public_parameters()
    least_hz = least_rate_hz(analysis, parameters, options.evoked_band_hz)
    found: list[Obstacle] = [
        TooSlow(name, stream.name, stream.rate_hz, least_hz)
        for stream in _deciding(monitor.streams, headers, channel_map)
        if stream.rate_hz and is_too_slow(stream.rate_hz, least_hz)
    ]
    possible_hz = (*MAINS_HZ, options.mains_hz)
    if monitor.streams and any(near_the_mains(analysis, parameters, hz) for hz in possible_hz):
        deadline_s = time.monotonic() + _HUM_WITHIN_S
        while monitor.buffered_s() < _HUM_HEARD_S and time.monotonic() < deadline_s:
            idle(0.1)
        mains_hz = monitor.hum_hz() or options.mains_hz
        rates = near_the_mains(analysis, parameters, mains_hz)
        found += [NearTheMains(name, rate, mains_hz) for rate in rates]
    return found


def _deciding(
    streams: Sequence[Stream], headers: Sequence[RecordedStream], channel_map: ChannelMap
) -> list[Stream]:
    """Return the streams that the main verdict is from: those on the ears, or else the fastest."""
    described = live_channels(list(headers), channel_map)
    on_ears = [
        stream for stream in streams if stream.uid in described and described[stream.uid].ears
    ]
    return on_ears or sorted(streams, key=lambda stream: stream.rate_hz)[-1:]
