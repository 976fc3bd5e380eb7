"""What a pause does to a steady state's SNR and amplitude, on real EEG.

EARPLAB_PUBLIC_DATA=DIR python -m benchmarks.pauses
"""

import sys

import numpy as np

from benchmarks.common import Scoreboard, on_all_cores
from benchmarks.planting import LONGEST_S, steady_trial
from earplab import SteadyState
from earplab.analysis.responses.demodulation import StimulusClock
from tests.analysis.backgrounds import findings_on_ears

RUNS, PAUSE_S = 160, 5
BANDS_HZ = {"ASSR": (32, 47), "SSVEP": (7, 15)}


def measure(case):
    """One run with one gap: its phase kept, waiting as a sound does, and lost without a word."""
    band_hz, strength, seed = case
    trial, rng = steady_trial(band_hz, seed, strength), np.random.default_rng([seed, 1])
    rate_hz, start_s = trial.back.rate_hz, rng.uniform(10, LONGEST_S - 15)
    start, end = round(start_s * rate_hz), round((start_s + PAUSE_S + rng.random()) * rate_hz)
    kept, waiting = trial.response.copy(), trial.response.copy()
    waiting[:, end:] = trial.response[:, start : start - end]
    timed = [(start / rate_hz, "operator_pause_start"), (end / rate_hz, "operator_pause_end")]
    results = []
    for response, key in ((kept, "flicker_hz"), (waiting, "modulation_hz"), (waiting, "other_hz")):
        response[:, start:end] = 0
        eeg = trial.back.eeg(trial.quiet + response, timed)
        eeg.parameters[key] = trial.analysis.hz
        (found,) = findings_on_ears(eeg, SteadyState(key), clock=StimulusClock(0, 10))
        has_all = found.test and found.test.snr and found.size
        results.append([found.p, found.test.snr.ratio, found.size.value] if has_all else [1, 0, 0])
    return results


def main():
    board = Scoreboard()
    for name, band_hz in BANDS_HZ.items():
        for strength in (0, 4, 30):
            cases = [(band_hz, strength, seed) for seed in range(RUNS * (1 if strength else 3))]
            p, snr, amplitude = np.transpose(on_all_cores(measure, cases), (2, 1, 0))
            for way, said in ((1, "waiting"), (2, "phase lost")):
                what = f"{name} of {strength} times the noise, {said}"
                if not strength:
                    board.at_most_5_percent(what, (p[way] < 0.05).reshape(-1, 40).T)
                    continue
                usable = (snr[0] > 0) & (amplitude[0] > 0)
                lost_db = 10 * np.log10(np.median(snr[way][usable] / snr[0][usable]))
                board.below(f"{what}: SNR (dB)", lost_db, 0.5)
                change = np.median(amplitude[way][usable] / amplitude[0][usable]) - 1
                board.below(f"{what}: amplitude (%)", 100 * change, 5)
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main())
