"""The amplifier's process: publishes a board or a replay over LSL, and reconnects it.

It is a process of its own, so that a driver that crashes or hangs costs the run nothing but its
own samples. The outlet outlives each disconnection, so the recorder never has to find it again.
"""

import contextlib
import queue
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import pylsl

from earplab.amplifiers import lead_off
from earplab.amplifiers.boards import Amplifier
from earplab.amplifiers.source import (
    Impedances,
    MeasureImpedances,
    SampleSource,
    Status,
    StopMeasuring,
)
from earplab.errors import BadInput, RunFailure
from earplab.processes.channel import Channel, Gone, channel_to_parent
from earplab.recording.streams import Stream
from earplab.study.report_settings import ReportSettings

_POLL_S, _RETRY_S = 0.02, 0.5
# A radio link that drops out for less comes back by itself, sooner than by reconnecting.
_SILENT_S = 3.0
_NO_DATA = "It sends no data. Check that it is switched on, charged and near the computer."


class _Ended(Exception):
    """The console has closed, or died."""


class _Publisher:
    def __init__(
        self, source: SampleSource, source_id: str, channel: Channel, inbox: queue.SimpleQueue[Any]
    ) -> None:
        self._source, self._source_id = source, source_id
        self._channel, self._inbox = channel, inbox
        self._outlet: Any = None
        self._told: Status | None = None

    def serve(self) -> None:
        while True:
            try:
                self._source.open()
                self._measure(self._stream())
            except RunFailure as error:
                self._tell("problem", str(error))
                self._source.close()
                self._receive(_RETRY_S)

    def _stream(self) -> MeasureImpedances:
        """Pass the samples on, until the console asks for the impedances."""
        heard_s = time.monotonic()
        while not isinstance(message := self._receive(_POLL_S), MeasureImpedances):
            times_s, samples = self._source.read()
            if len(times_s):
                heard_s, self._outlet = time.monotonic(), self._outlet or self._new_outlet()
                self._outlet.push_chunk(samples, times_s.tolist())
                self._tell("streaming")
            elif time.monotonic() > heard_s + _SILENT_S:
                raise RunFailure(_NO_DATA)
        return message

    def _measure(self, request: MeasureImpedances) -> None:
        """Measure the impedances. No sample is published until the board has been reset."""

        def wait(seconds: float, text: str) -> None:
            self._told = None  # the console also learns from this that we are not frozen
            self._tell("measuring", text)
            if isinstance(self._receive(seconds), StopMeasuring):
                raise RunFailure("The measurement was stopped.")

        board: Any = self._source
        try:
            result = lead_off.measure(board, request.labels or board.labels, wait)
        except RunFailure as error:
            result = Impedances({}, fault=str(error))
        self._tell("connecting")
        self._channel.send(result)

    def _receive(self, timeout_s: float) -> Any:
        with contextlib.suppress(queue.Empty):
            if isinstance(message := self._inbox.get(timeout=timeout_s), Gone):
                raise _Ended
            return message
        return None

    def _tell(
        self, state: Literal["connecting", "streaming", "measuring", "problem"], text: str = ""
    ) -> None:
        if not self._told or (state, text) != (self._told.state, self._told.text):
            stream = self._outlet and asdict(Stream.of(self._outlet.get_info()))
            self._told = Status(state, text, stream, self._source.about.copy())
            self._channel.send(self._told)

    def _new_outlet(self) -> Any:
        layout, about = self._source.layout, self._source.about
        shape = len(layout.labels), layout.rate_hz, "double64"
        info = pylsl.StreamInfo(layout.name, "EEG", *shape, self._source_id)
        channels = info.desc().append_child("channels")
        for label, kind, unit in zip(layout.labels, layout.types, layout.units, strict=True):
            channel = channels.append_child("channel")
            for key, text in (("label", label), ("type", kind), ("unit", unit)):
                channel.append_child_value(key, text)
        acquisition = info.desc().append_child("acquisition")
        tags = {"model": about.get("board"), "gain": about.get("gain")}
        for tag, value in (tags | {"driver": about.get("driver")}).items():
            if value:
                acquisition.append_child_value(tag, str(value))
        if Amplifier(about["name"]).origin_label:
            info.desc().append_child_value("simulated", "true")
        return pylsl.StreamOutlet(info)


def _source_of(amplifier: Amplifier, options: ReportSettings) -> SampleSource:
    if amplifier.board:
        from earplab.amplifiers.brainflow_board import BrainFlowBoard

        return BrainFlowBoard(amplifier)
    from earplab.amplifiers.replay import Replay

    return Replay(Path(amplifier.address), options)


def main() -> None:
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    channel = channel_to_parent(inbox.put)
    if isinstance(first := inbox.get(), Gone):
        return
    amplifier, options, source_id = first
    try:
        source = _source_of(amplifier, options)
    except Exception as error:  # such as a file that cannot be read, or a library that cannot load
        fault = f"{amplifier.title} cannot be started: {type(error).__name__}: {error}"
        channel.send(Status("refused", str(error) if isinstance(error, BadInput) else fault))
        inbox.get()
        return
    with contextlib.closing(source), contextlib.suppress(_Ended):
        _Publisher(source, source_id, channel, inbox).serve()


if __name__ == "__main__":
    main()
