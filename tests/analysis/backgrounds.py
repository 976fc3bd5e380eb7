"""Other people's EEG, as the noise under sham markers and planted responses."""

import functools
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import signal

from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.reading.xdf import read_xdf
from earplab.analysis.responses.context import ResponseContext
from earplab.analysis.responses.dispatch import analyse_responses

_SETTLING_S = 3
_MUSE_STEP_UV, _MUSE_LINES_HZ = 0.48828125, tuple(np.arange(1, 48) * 256 / 96)


@dataclass(frozen=True)
class Background:
    name: str
    values: np.ndarray
    rate_hz: float
    mains_hz: float
    lines_hz: tuple = ()  # its true responses, and its amplifier's interference

    @property
    def length_s(self):
        return self.values.shape[1] / self.rate_hz

    @property
    def is_unicorn(self):
        return self.name.endswith("unicorn")

    def piece(self, rng, length_s):
        """From anywhere in it. What is longer goes back and forth, so that it has no jump."""
        count, there = round(length_s * self.rate_hz), self.values.shape[1]
        first = rng.integers(there - count + 1 if count <= there else 2 * there)
        at = np.abs((first + np.arange(count) + there - 1) % (2 * there - 2) - there + 1)
        return self.values[:, at] - self.values.mean(1, keepdims=True)

    def half(self, which):
        return replace(self, values=np.array_split(self.values, 2, axis=1)[which])

    def free_hz(self, rng, low_hz, high_hz):
        """Each frequency gives noise of its own, so one recording serves for many runs."""
        while True:
            hz = rng.uniform(low_hz, high_hz)
            if all(abs(hz - line_hz) > 0.3 for line_hz in self.lines_hz):
                return hz

    def at(self, rate_hz):
        """Resampled, so it holds nothing above its own band."""
        values = signal.resample_poly(self.values, rate_hz, self.rate_hz, axis=1, padtype="line")
        return replace(self, values=values, rate_hz=rate_hz)

    def sped_up(self, rate_hz):
        """The same samples, taken to come faster."""
        return replace(self, rate_hz=rate_hz)

    def eeg(self, values, timed=()):
        """`timed` are pairs of a time and a marker."""
        timed = [(0.0, "start"), *timed, (values.shape[1] / self.rate_hz, "end")]
        events = [{"onset": at, "duration": 0, "trial_type": str(text)} for at, text in timed]
        names = tuple(f"Ear{'LR'[n % 2]}{n // 2 + 1}" for n in range(len(values)))
        parameters = {"modulation_hz": 120, "stimulus_ms": 400}
        return RunEeg(values.astype("f4"), names, self.rate_hz, events, parameters, self.mains_hz)


@functools.cache
def backgrounds():
    """Four recordings of a Unicorn's 8 electrodes, four of a Muse's 5, and 32 of a Muse's 4."""
    folder, found = Path(os.environ["EARPLAB_PUBLIC_DATA"]), []
    for path in [*sorted(folder.glob("eyes_*.xdf")), *sorted(folder.glob("backgrounds/*.xdf"))]:
        values = read_xdf(path).streams[0].values[250 * _SETTLING_S :, :8]
        found.append(Background(path.stem, values.T.astype(float), 250, 50))
    for name, mains_hz, stimuli_hz in (
        ("assr_muse", 60, (40, 45)),
        ("ssvep_muse", 60, (20, 30, 40)),
        ("oddball_visual_muse", 50, ()),
        ("blinking_muse", 50, ()),
    ):
        values = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)[:, 1:6]
        found.append(Background(name, values.T, 256, mains_hz, stimuli_hz + _MUSE_LINES_HZ))
    for path in sorted(folder.glob("backgrounds/*.npy")):
        found.append(
            Background(path.stem, np.load(path).T * _MUSE_STEP_UV, 256, 60, _MUSE_LINES_HZ)
        )
    return found


def findings_on_ears(eeg, analysis, **known):
    ears = {name: "left" if "L" in name else "right" for name in eeg.channels}
    context = ResponseContext(eeg, Montage(eeg.channels, ears), in_full=False, **known)
    return analyse_responses(context, analysis)
