"""Watches each EEG stream during a run, so that the operator learns of a fault at once."""

import queue
import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import pylsl

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.channels.roles import Channels
from earplab.recording.health import JUDGED_S, SignalFault, clock_problem, signal_faults
from earplab.recording.live_channels import live_channels
from earplab.recording.stream_buffer import StreamBuffer
from earplab.recording.streams import Stream

_KEPT_S = 10.0
_STALLED_AFTER_S = 1.5
_CONNECTED_WITHIN_S = 2.0
_LOOK_EVERY_S, _JUDGE_EVERY_S = 0.05, 0.5
_OVER_AFTER_S = 2.0
_Passed = tuple[Literal["stream_silent", "signal_missing"], float, float]


@dataclass(frozen=True)
class SignalNotice:
    """Reports a fault. If it has ended, `over` holds its kind of glitch, its start and its end."""

    text: str
    open_faults: tuple[str, ...]  # all that were reported and have not ended
    over: _Passed | None = None


class StreamWatch:
    def __init__(
        self,
        streams: Sequence[Stream],
        channel_map: ChannelMap | None,
        known_dead: Collection[str] = (),
    ) -> None:
        """Start watching.

        With no `channel_map`, the signal is not EEG, and only has to keep arriving.

        The operator has been told before the run that the channels `known_dead` have no signal.
        """
        self.news: queue.SimpleQueue[SignalNotice] = queue.SimpleQueue()
        self.silent: dict[Stream, float] = {}  # since when
        self.silences = 0
        self.buffers = [StreamBuffer(stream, _KEPT_S) for stream in streams if stream.is_eeg]
        self._channel_map, self._began_s = channel_map, pylsl.local_clock()
        self._known_dead = known_dead
        self._channels: dict[str, Channels] = {}
        self._open: dict[
            tuple[Stream, str], tuple[SignalFault, float, float]
        ] = {}  # first, last seen
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="watch", daemon=True)
        self._thread.start()

    def problems(self) -> list[str]:
        """Return the problems that cannot be seen in the recorded file."""
        found = [
            f"the stream {stream.name!r} was silent at the end" for stream in list(self.silent)
        ]
        clocks = (
            (buffer.stream.name, clock_problem(buffer.least_lag_s)) for buffer in self.buffers
        )
        return found + [f"the stream {name!r} {problem}" for name, problem in clocks if problem]

    def close(self) -> None:
        self._closing.set()
        for buffer in self.buffers:
            buffer.close()
        self._thread.join(timeout=2)

    def _watch(self) -> None:
        judged_s = 0.0
        while not self._closing.wait(_LOOK_EVERY_S):
            now_s = pylsl.local_clock()
            for buffer in self.buffers:
                self._notice_silence(buffer, now_s)
            if self._channel_map and now_s > judged_s + _JUDGE_EVERY_S:
                judged_s = now_s
                self._judge(self._channel_map, now_s)

    def _notice_silence(self, buffer: StreamBuffer, now_s: float) -> None:
        stream, heard_s = buffer.stream, buffer.heard_s or self._began_s + _CONNECTED_WITHIN_S
        if stream in self.silent and heard_s > self.silent[stream]:
            since_s = self.silent.pop(stream)
            text = f"The stream {stream.name} is back after {heard_s - since_s:.1f} s."
            self._tell(text, ("stream_silent", since_s, heard_s))
        elif stream not in self.silent and now_s - heard_s > _STALLED_AFTER_S:
            self.silent[stream], self.silences = heard_s, self.silences + 1
            self._tell(_no_data(stream))

    def _judge(self, channel_map: ChannelMap, now_s: float) -> None:
        held = {buffer: found[0] for buffer in self.buffers if (found := buffer.snapshot())}
        # A channel keeps its type, such as electrode, when its signal fails.
        if now_s < self._began_s + _CONNECTED_WITHIN_S + JUDGED_S or len(self._channels) < len(
            held
        ):
            self._channels = live_channels(list(held.values()), channel_map)
        for buffer, recent in held.items():
            if buffer.stream in self.silent or recent.uid not in self._channels:
                continue
            channels = self._channels[recent.uid]
            for fault in signal_faults(recent, channels, buffer.least_lag_s, self._known_dead):
                key = (buffer.stream, fault.kind)
                is_new = key not in self._open
                self._open[key] = (fault, self._open.get(key, (0, now_s))[1], now_s)
                if is_new:
                    self._tell(_in_words(buffer.stream, fault))
            self._close_passed(buffer.stream, now_s)

    def _close_passed(self, stream: Stream, now_s: float) -> None:
        passable = {
            key: fault
            for key, fault in self._open.items()
            if key[0] == stream and fault[0].may_pass
        }
        passed = {key: fault for key, fault in passable.items() if now_s - fault[2] > _OVER_AFTER_S}
        for key in passed:
            del self._open[key]
        since_s = min((first_s for _, first_s, _ in passed.values()), default=None)
        # One fault often turns into another, and that is no recovery.
        if since_s and not any(
            passable[key][1] >= since_s for key in passable.keys() - passed.keys()
        ):
            text = f"That fault of the stream {stream.name} has passed."
            self._tell(text, ("signal_missing", since_s, now_s - _OVER_AFTER_S))

    def _tell(self, text: str, over: _Passed | None = None) -> None:
        faults = [_in_words(stream, fault) for (stream, _), (fault, *_) in self._open.items()]
        self.news.put(SignalNotice(text, (*map(_no_data, self.silent), *faults), over))


def _no_data(stream: Stream) -> str:
    return f"NO DATA from the stream {stream.name}. Check the amplifier."


def _in_words(stream: Stream, fault: SignalFault) -> str:
    return f"The stream {stream.name} {fault.text}."
