"""The last seconds of an EEG stream, reduced to what a screen can show."""

import contextlib
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
import pylsl
from numpy.typing import NDArray

from earplab.analysis.signal.quality import channel_faults
from earplab.recording.streams import Stream

WINDOW_S = 8
_COLUMNS_A_SECOND = 50
_JUDGED_S = 2
_REFRESH_S = 0.2
_TYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}


@dataclass(frozen=True)
class Trace:
    times_s: NDArray[np.float64]  # of each column, on this computer's LSL clock
    extremes: NDArray[np.float32]  # channels by columns by least and greatest, about their median
    labels: list[str]
    faults: list[str]


class LiveSignal:
    """`trace` is replaced five times a second, from a thread. It is only for looking at."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.trace: Trace | None = None
        self._closing = threading.Event()
        threading.Thread(target=self._listen, name="live signal", daemon=False).start()

    def close(self) -> None:
        self._closing.set()

    def _listen(self) -> None:
        while self._goes_on():
            found = pylsl.resolve_byprop("uid", self.stream.uid, timeout=1)
            # pylsl raises this for a time-out and for a lost stream.
            with contextlib.suppress(RuntimeError):
                if found and found[0].channel_format() in _TYPES:
                    self._follow(found[0])
            self._closing.wait(_REFRESH_S)

    def _goes_on(self, after_s: float = 0) -> bool:
        return not self._closing.wait(after_s) and threading.main_thread().is_alive()

    def _follow(self, found: Any) -> None:
        inlet = pylsl.StreamInlet(found, WINDOW_S, processing_flags=pylsl.proc_clocksync)
        count, rate_hz = found.channel_count(), self.stream.rate_hz
        labels, node = [], inlet.info(timeout=2).desc().child("channels").child("channel")
        for index in range(count):
            labels.append(node.child_value("label") or str(index))
            node = node.next_sibling()
        chunk = np.empty((max(64, round(2 * rate_hz)), count), _TYPES[found.channel_format()])
        held = np.empty((0, count), np.float32)
        while self._goes_on(_REFRESH_S):
            stamps_s = inlet.pull_chunk(max_samples=len(chunk), dest_obj=chunk)[1]
            if len(stamps_s):
                held = np.concatenate([held, chunk[: len(stamps_s)].astype(np.float32)])
                held = held[-max(2, round(WINDOW_S * rate_hz)) :]
                # Some amplifiers stamp with a clock of their own, which is of no use here.
                now_s = pylsl.local_clock()
                last_s = stamps_s[-1] if abs(stamps_s[-1] - now_s) < WINDOW_S else now_s
                self.trace = _reduced(held, last_s, rate_hz, labels) or self.trace


def _reduced(held: NDArray[Any], last_s: float, rate_hz: float, labels: list[str]) -> Trace | None:
    step = max(1, round(rate_hz / _COLUMNS_A_SECOND))
    if (columns := len(held) // step) < 2:
        return None
    grouped = held[-columns * step :].reshape(columns, step, -1)
    extremes = np.nan_to_num(np.stack([grouped.min(1).T, grouped.max(1).T], -1), posinf=0, neginf=0)
    extremes -= np.median(extremes, axis=(1, 2), keepdims=True)
    times_s = last_s - (np.arange(columns)[::-1] + 0.5) * step / rate_hz
    judged = round(_JUDGED_S * rate_hz)
    faults = channel_faults(held[-judged:]) if len(held) >= judged > 2 else [""] * len(labels)
    return Trace(times_s, extremes, labels, faults)
