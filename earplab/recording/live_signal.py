"""The last seconds of an EEG stream, reduced to what a screen can show."""

import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from earplab.analysis.reading.streams import RecordedStream
from earplab.analysis.signal.channels import Channels
from earplab.analysis.signal.naming import Naming
from earplab.recording.health import channel_faults, live_account, rate_of
from earplab.recording.live_channels import live_channels
from earplab.recording.streams import Stream
from earplab.recording.tap import Tap

WINDOW_S = 8
_COLUMNS_A_SECOND = 50
_REFRESH_S = 0.2


@dataclass(frozen=True)
class Trace:
    times_s: NDArray[np.float64]  # of each column, on this computer's LSL clock
    extremes: NDArray[np.float32]  # channels by columns by least and greatest, about their median
    labels: list[str]
    faults: list[str]


class LiveSignal:
    """`trace` is replaced five times a second, from a thread. It is only for looking at."""

    def __init__(self, stream: Stream, naming: Naming) -> None:
        self.stream, self.naming = stream, naming
        self.trace: Trace | None = None
        self._tap, self._closing = Tap(stream, WINDOW_S), threading.Event()
        threading.Thread(target=self._refresh, name="live signal", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self._tap.close()

    def _refresh(self) -> None:
        shown_s = None
        while not self._closing.wait(_REFRESH_S):
            if self._tap.heard_s != shown_s and (found := self._tap.snapshot()):
                held, shown_s = found
                channels = live_channels([held], self.naming).get(held.uid)
                self.trace = (channels and _reduced(held, channels, shown_s)) or self.trace


def _reduced(held: RecordedStream, channels: Channels, heard_s: float) -> Trace | None:
    # Some amplifiers stamp with a clock of their own, which is of no use here.
    last_s = held.times_s[-1] if abs(held.times_s[-1] - heard_s) < WINDOW_S else heard_s
    rate_hz, shown = rate_of(held), channels.electrodes or list(range(len(channels.names)))
    step = max(1, round(rate_hz / _COLUMNS_A_SECOND))
    if (columns := min(len(held.times_s), round(WINDOW_S * rate_hz)) // step) < 2:
        return None
    grouped = held.values.T[shown, -columns * step :].reshape(-1, columns, step).astype(np.float32)
    extremes = np.nan_to_num(np.stack([grouped.min(2), grouped.max(2)], -1), posinf=0, neginf=0)
    extremes -= np.median(extremes, axis=(1, 2), keepdims=True)
    times_s = last_s - (np.arange(columns)[::-1] + 0.5) * step / rate_hz
    faults = channel_faults(held, channels, live_account(held, channels.electrodes))
    labels = [channels.names[index] for index in shown]
    return Trace(times_s, extremes, labels, [faults.get(index, "") for index in shown])
