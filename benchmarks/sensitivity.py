"""The recording time for finding four planted responses in five, against the textbook test's.

EARPLAB_PUBLIC_DATA=FOLDER python -m benchmarks.sensitivity [assr|ssvep|evoked ...]
"""

import sys
from functools import partial

import numpy as np
from scipy import optimize, stats

from benchmarks import textbook
from benchmarks.common import Scoreboard, on_all_cores
from earplab import SteadyState, Transient
from earplab.analysis.responses.turning import StimulusClock
from tests.analysis.backgrounds import backgrounds, findings_on_ears

RUNS, LENGTHS_S = 540, (18, 28, 45, 71, 112)
# Of the best pair's response over its noise, in the longest run, where nearly all are found.
OVER_THE_FLOOR, IN_STANDARD_ERRORS = 3.6, 5.6
OWN_RUN = StimulusClock(0, 10)


def steady(band_hz, seed):
    """For each length: with a response and without, our p and the textbook's."""
    rng, back = np.random.default_rng(seed), backgrounds()[seed % 6]
    quiet, hz = back.piece(rng, LENGTHS_S[-1]), back.free_hz(rng, *band_hz)
    sizes = textbook.spread(rng, len(quiet), seed // 6)
    floors = np.sqrt((np.abs(textbook.bins_around(back.eeg(quiet), hz)[:, 1:]) ** 2).mean(1))
    sizes *= OVER_THE_FLOOR / (np.abs(textbook.derived(sizes)) / floors).max()
    planted = textbook.with_sine(quiet, back.rate_hz, hz, sizes, rng)

    def both(values, length_s):
        eeg = back.eeg(values[:, : round(length_s * back.rate_hz)])
        return findings_on_ears(eeg, SteadyState(hz), clock=OWN_RUN)[0].p, textbook.f_test(eeg, hz)

    return [[both(values, length_s) for values in (planted, quiet)] for length_s in LENGTHS_S]


def evoked(seed):
    rng, back = np.random.default_rng(seed), backgrounds()[seed % 6]
    quiet, onsets_s = back.piece(rng, LENGTHS_S[-1]), np.cumsum(rng.uniform(0.6, 0.8, 200))
    timed = [(it, "x") for it in onsets_s[onsets_s < LENGTHS_S[-1] - 0.6]]
    sizes, wave = textbook.spread(rng, len(quiet), seed // 6), textbook.WAVES[seed // 18 % 3]
    alone = textbook.with_waves(0 * quiet, back.rate_hz, [at for at, _ in timed], wave, sizes)
    noise, response = (
        textbook.trials_of(back.eeg(it + 1e-9 * quiet, timed)) for it in (quiet, alone)
    )
    best_t = (np.abs(response.mean(1)) / noise.std(1)).max() * np.sqrt(noise.shape[1])
    planted = quiet + alone * IN_STANDARD_ERRORS / best_t

    def both(values, length_s):
        own = [it for it in timed if it[0] < length_s - 0.6]
        eeg = back.eeg(values[:, : round(length_s * back.rate_hz)], own)
        return findings_on_ears(eeg, Transient("x", peak_ms=(50, 250)))[0].p, textbook.t_test(eeg)

    return [[both(values, length_s) for values in (planted, quiet)] for length_s in LENGTHS_S]


def time_for_80_percent_s(shares):
    """A response's t grows with the root of the time."""

    def curve(length_s, limit, speed):
        return stats.norm.cdf(speed * np.sqrt(length_s) - limit)

    (limit, speed), _ = optimize.curve_fit(curve, LENGTHS_S, shares, (2, 0.4))
    return ((stats.norm.ppf(0.8) + limit) / speed) ** 2


def compare(board, name, trial):
    p = np.array(on_all_cores(trial, range(RUNS)), float)  # runs, lengths, planted or not, test
    # The textbook's limit is set on the very runs without a response, for each kind of amplifier.
    is_unicorn, found = np.arange(RUNS) % 6 < 2, p < 0.05
    for own in (is_unicorn, ~is_unicorn):
        found[own, :, :, 1] = p[own, :, :, 1] < np.quantile(p[own, :, 1, 1], 0.05)
    shares = found.mean(0)
    times_s = [time_for_80_percent_s(shares[:, 0, test]) for test in (0, 1)]
    for test, who in enumerate(("earplab", "textbook")):
        print(
            f"{name}, {who}: finds {shares[:, 0, test].round(2)} in {LENGTHS_S} s, so 80% in "
            f"{times_s[test]:.0f} s. False alarms {shares[:, 1, test].mean():.1%}"
        )
    for kind, words in enumerate(("on one electrode", "of any sign", "of one sign")):
        own = found[np.arange(RUNS) // 6 % 3 == kind].mean(0)
        ours_s, theirs_s = (time_for_80_percent_s(own[:, 0, test]) for test in (0, 1))
        print(f"{name}, {words}: {ours_s / theirs_s:.2f} of the time")
    board.below(f"{name}: time for 80%, over the textbook's", times_s[0] / times_s[1], 0.6)


def main(names):
    trials = {
        "assr": partial(steady, (32, 47)),
        "ssvep": partial(steady, (6, 15)),
        "evoked": evoked,
    }
    board = Scoreboard()
    for name in names or trials:
        compare(board, name, trials[name])
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
