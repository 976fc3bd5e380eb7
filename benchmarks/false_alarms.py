"""How often each verdict finds a response where there is none.

python -m benchmarks.false_alarms [CASE ...]
With EARPLAB_PUBLIC_DATA=FOLDER these are sham markers on real EEG, and without, on simulated EEG.
"""

import os
import sys
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.common import Scoreboard, on_all_cores
from tests.analysis.backgrounds import sham_verdicts
from tests.analysis.made_up import CASES, false_alarms

SEEDS = range(1002, 2004)


def simulated(case, seed):
    return false_alarms(case, [seed])


def main(cases):
    board, limit = Scoreboard(), 100 * stats.binom.ppf(0.975, len(SEEDS), 0.05) / len(SEEDS)
    is_real = "EARPLAB_PUBLIC_DATA" in os.environ
    for case in cases or CASES:
        found = on_all_cores(partial(sham_verdicts if is_real else simulated, case), SEEDS)
        for number, own in enumerate(100 * np.transpose(found), start=1):
            what = f"{case}, verdict {number}, on {'real' if is_real else 'simulated'} EEG (%)"
            board.below(what, own.mean(), round(limit, 1))
            if is_real:
                print("    on each recording:", own.reshape(-1, 6).mean(0).round(1))
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
