"""The search for a steady state on a clock that may stray: its false alarms, and what it costs.

EARPLAB_PUBLIC_DATA=FOLDER python -m benchmarks.clocks [assr|ssvep ...]
"""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import on_all_cores, score_each
from benchmarks.planting import steady_trial
from benchmarks.sham_runs import background_of
from earplab import SteadyState
from earplab.analysis.responses.demodulation import StimulusClock
from tests.analysis.backgrounds import findings_on_ears

BANDS_HZ = {"assr": (32, 47), "ssvep": (8, 12)}
SHAM_RUNS, PLANTED_RUNS, LENGTH_S = 600, 120, 60
STRENGTHS = (3.2, 4.2, 5.5, 7.2)
TRUSTED = StimulusClock(0, 200)
STRAY = replace(TRUSTED, may_stray_ppm=2500)


def finding_of(trial, is_planted, clock, fast_ppm=0):
    """On a fast clock, the response lies below the frequency that is stated."""
    key = "modulation_hz" if trial.analysis.hz > 30 else "frequency_hz"
    stated = {key: trial.analysis.hz * (1 + 1e-6 * fast_ppm)}
    eeg = replace(trial.eeg(is_planted, LENGTH_S), parameters=stated)
    return findings_on_ears(eeg, SteadyState(key), clock=clock)[0]


def sham(name, seed):
    finding = finding_of(steady_trial(BANDS_HZ[name], seed, 1), False, STRAY)
    return finding.is_detected, finding.p is None


def planted(name, seed):
    """For each strength: whether it is detected without and with the search, on each clock."""
    fast_ppm = np.random.default_rng([3, seed]).uniform(1000, 1900)
    ways = ((TRUSTED, 0), (STRAY, 0), (STRAY, fast_ppm), (TRUSTED, fast_ppm))
    trials = (steady_trial(BANDS_HZ[name], seed, strength) for strength in STRENGTHS)
    return [[finding_of(trial, True, *way).is_detected for way in ways] for trial in trials]


def compare(board, name):
    found, runs = defaultdict(list), on_all_cores(partial(sham, name), range(SHAM_RUNS))
    for seed, (is_detected, is_withheld) in enumerate(runs):
        if not is_withheld:
            found[background_of(seed).name].append(is_detected)
    board.at_most_5_percent(f"{name}, nothing planted", list(found.values()))
    board.below(f"{name}, no verdict for a line (%)", 100 * np.mean([run[1] for run in runs]), 5)
    shares = np.mean(on_all_cores(partial(planted, name), range(PLANTED_RUNS)), axis=0)
    print(f"Detected, by strength: no search, search, and both on a fast clock\n{shares.round(2)}")
    plain, searched, on_fast = (np.interp(0.8, way, np.log(STRENGTHS)) for way in shares.T[:3])
    board.below(
        f"{name}, amplitude for 80% with the search, over without", np.exp(searched - plain), 1.1
    )
    board.below(f"{name}, the same on a fast clock", np.exp(on_fast - plain), 1.5)


if __name__ == "__main__":
    sys.exit(score_each(compare, sys.argv[1:] or BANDS_HZ))
