"""Other people's EEG, as the noise under sham markers and planted responses."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from earplab import SteadyState
from earplab.analysis.reading.xdf import read_xdf
from earplab.analysis.responses.examination import Examination
from earplab.analysis.signal.montage import Montage
from earplab.analysis.signal.run_eeg import RunEeg
from tests.analysis.made_up import CASES

_SETTLING_S = 3
_BANDS_HZ = {"assr": (32, 47), "ssvep": (6, 15)}


@dataclass(frozen=True)
class Background:
    name: str
    values: np.ndarray
    rate_hz: float
    mains_hz: float
    stimuli_hz: tuple = ()  # that it has a true response to

    @property
    def length_s(self):
        return self.values.shape[1] / self.rate_hz

    def piece(self, rng, length_s):
        count = round(length_s * self.rate_hz)
        first = rng.integers(self.values.shape[1] - count + 1)
        values = self.values[:, first : first + count]
        return values - values.mean(1, keepdims=True)

    def free_hz(self, rng, low_hz, high_hz):
        """Each frequency gives noise of its own, so one recording serves for many runs."""
        while True:
            hz = rng.uniform(low_hz, high_hz)
            if all(abs(hz - it) > 0.5 for it in self.stimuli_hz):
                return hz

    def at(self, rate_hz):
        """Resampled, so it holds nothing above its own band."""
        values = signal.resample_poly(self.values, rate_hz, self.rate_hz, axis=1, padtype="line")
        return Background(self.name, values, rate_hz, self.mains_hz)

    def sped_up(self, rate_hz):
        """The same samples, taken to come faster."""
        return Background(self.name, self.values, rate_hz, self.mains_hz)

    def eeg(self, values, timed=()):
        """`timed` are pairs of a time and a marker."""
        timed = [(0.0, "start"), *timed, (values.shape[1] / self.rate_hz, "end")]
        events = [{"onset": at, "duration": 0, "trial_type": str(text)} for at, text in timed]
        names = tuple(f"Ear{'LR'[n % 2]}{n // 2 + 1}" for n in range(len(values)))
        parameters = {"modulation_hz": 120, "stimulus_ms": 400}
        return RunEeg(values.astype("f4"), names, self.rate_hz, events, parameters, self.mains_hz)


@functools.cache
def backgrounds():
    """Two recordings of a Unicorn's 8 electrodes, and four of a Muse's 5."""
    folder, found = Path(os.environ["EARPLAB_PUBLIC_DATA"]), []
    for name in ("eyes_closed_unicorn", "eyes_open_unicorn"):
        values = read_xdf(folder / f"{name}.xdf").streams[0].values[250 * _SETTLING_S :, :8]
        found.append(Background(name, values.T.astype(float), 250, 50))
    for name, mains_hz, stimuli_hz in (
        ("assr_muse", 60, (40, 45)),
        ("ssvep_muse", 60, (20, 30, 40)),
        ("oddball_visual_muse", 50, ()),
        ("blinking_muse", 50, ()),
    ):
        values = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)[:, 1:6]
        found.append(Background(name, values.T, 256, mains_hz, stimuli_hz))
    return found


def findings_on_ears(eeg, analysis, **known):
    ears = {name: "left" if "L" in name else "right" for name in eeg.channels}
    return Examination(eeg, Montage(eeg.channels, ears), in_full=False, **known).examine(analysis)


def sham_verdicts(case, seed):
    """Whether each is `found`, with markers at which nothing happened."""
    (analysis, rate_hz, markers), rng = CASES[case], np.random.default_rng(seed)
    back, timed = _fit_for(case, rate_hz, seed % 6), markers(rng)
    if case in _BANDS_HZ:
        analysis = SteadyState(back.free_hz(rng, *_BANDS_HZ[case]))
    values = back.piece(rng, timed[-1][0] + (0.5 if case in ("abr", "efr") else 3.5))
    verdicts = [it.verdict for it in findings_on_ears(back.eeg(values, timed), analysis)]
    assert "no verdict" not in verdicts
    return [it == "found" for it in verdicts]


@functools.cache
def _fit_for(case, rate_hz, number):
    back = backgrounds()[number]
    if case in ("abr", "efr"):
        return back.sped_up(rate_hz)
    return back.at(2 * back.rate_hz) if rate_hz > back.rate_hz else back
