"""Plays a recording's EEG in real time, as if it came from an amplifier."""

from pathlib import Path

import numpy as np
import pylsl

from earplab.amplifiers.boards import REPLAY
from earplab.amplifiers.source import Layout
from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.channels.channel_types import electrodes_of
from earplab.analysis.preprocessing.channels.own_streams import eeg_streams
from earplab.analysis.reading.formats import read_recording
from earplab.analysis.timing.dejitter import dejitter
from earplab.errors import BadInput
from earplab.files.run_record import AmplifierRecord
from earplab.recording.health import rate_of
from earplab.study.report_settings import ReportSettings

_SHORTEST_S, _LONGEST_GAP_S = 5.0, 0.25


class Replay:
    """Replays the electrodes. Other channels are zero, since old triggers would mislead.

    At the end it goes backwards, and then to and fro between random points. A plain loop would
    jump, and its period would turn noise into spectral lines.
    """

    def __init__(self, file: Path, options: ReportSettings) -> None:
        streams = eeg_streams(read_recording(file), options)
        if not streams:
            raise BadInput(f"{file}: holds no EEG to replay")
        self._stream = stream = streams[0]
        if len(stream.times_s) < _SHORTEST_S * rate_of(stream):
            raise BadInput(f"{file}: a replay needs at least {_SHORTEST_S:g} s of EEG")
        # Lost samples keep their time, or every rhythm would come out too fast.
        timing = dejitter(stream)
        steps, rate_hz = np.append(np.diff(timing.places), 1), timing.rate_hz
        steps = np.where(steps > _LONGEST_GAP_S * rate_hz, 1, np.maximum(steps, 0))
        self._rows = np.repeat(np.arange(len(steps)), steps)
        self._count = len(self._rows)
        self._is_electrode = np.isin(np.arange(len(stream.labels)), electrodes_of(stream))
        if not self._is_electrode.any():
            raise BadInput(f"{file}: no channel of {stream.name!r} is an electrode")
        self.layout = Layout(
            "REPLAY of a recording",
            rate_hz,
            list(stream.labels),
            ["EEG" if is_electrode else "Misc" for is_electrode in self._is_electrode],
            list(stream.units or [""] * len(stream.labels)),
        )
        self.about: AmplifierRecord = {"name": REPLAY, "file": str(file)}
        self.about["length_s"] = round(self._count / rate_hz, 1)
        self._random = np.random.default_rng()
        self._at, self._turn = 0, self._count - 1
        self._next_s = 0.0

    def open(self) -> None:
        self._next_s = pylsl.local_clock()

    def read(self) -> tuple[Array, Array]:
        due = max(0, int((pylsl.local_clock() - self._next_s) * self.layout.rate_hz))
        times_s = self._next_s + np.arange(due) / self.layout.rate_hz
        self._next_s += due / self.layout.rate_hz
        return times_s, self.samples(due)

    def samples(self, count: int) -> Array:
        parts = [np.empty((0, len(self._is_electrode)))]
        while count:
            step = 1 if self._turn > self._at else -1
            taken = min(count, abs(self._turn - self._at))
            first = self._at if step > 0 else self._at - taken + 1
            rows = self._rows[first : first + taken]
            parts.append(self._stream.block(slice(rows[0], rows[-1] + 1))[rows - rows[0]][::step])
            self._at, count = self._at + step * taken, count - taken
            if self._at == self._turn:
                margin = int(self._random.integers(self._count // 8))
                self._turn = margin if step > 0 else self._count - 1 - margin
        return np.where(self._is_electrode, np.concatenate(parts), 0.0)

    def close(self) -> None:
        pass
