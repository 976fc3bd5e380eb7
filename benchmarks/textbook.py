"""The usual tests, over all channels and pairs.

Each gives its least p, not corrected. A benchmark sets the limit that gives 5% false alarms.
"""

import numpy as np
from scipy import special, stats

from benchmarks.sham_runs import background_of
from earplab.analysis.preprocessing.channels.montage import Montage

SPAN_S = (0.05, 0.25)
_NEIGHBOURS = 60  # on each side, as in clinical ASSR devices
_NEIGHBOURS_HZ = 2


def derived(by_channel):
    return Montage(list(map(str, range(len(by_channel))))).derive(by_channel)


def bins_around(eeg, hz):
    """Derivations by the stimulus's bin and its neighbours, as amplitudes."""
    count = eeg.values.shape[1]
    reach = min(_NEIGHBOURS, int(_NEIGHBOURS_HZ * count / eeg.rate_hz))
    values = eeg.filtered(1, 100).values * np.exp(-2j * np.pi * hz * np.arange(count) / eeg.rate_hz)
    return derived(np.fft.fft(values)[:, np.r_[0 : reach + 1, -reach:0]]) * 2 / count


def f_test(eeg, hz):
    power = np.abs(bins_around(eeg, hz)) ** 2
    return special.fdtrc(2, 2 * (power.shape[1] - 1), (power[:, 0] / power[:, 1:].mean(1)).max())


def trials_of(eeg):
    """Derivations by trials by the span's samples, less baselines and the trials with artefacts."""
    times_s, trials = eeg.filtered(1, 20).epochs(eeg.onsets_s("x"), -0.1, 0.5)
    trials = trials - trials[:, :, times_s < 0].mean(2, keepdims=True)
    ranges = np.ptp(trials, axis=2)
    clean = (ranges < 3 * np.median(ranges, axis=0)).all(1)
    inside = (times_s >= SPAN_S[0]) & (times_s <= SPAN_S[1])
    return derived(trials[clean if clean.sum() > 5 else ...][:, :, inside].swapaxes(0, 1))


def t_test(eeg):
    trials = trials_of(eeg)
    t = trials.mean(1) / trials.std(1, ddof=1) * np.sqrt(trials.shape[1])
    return 2 * stats.t.sf(np.abs(t).max(), trials.shape[1] - 1)


def finds(p, null_p):
    """Both are by seed. The limit is the one that gives 5% on the very runs without a response,
    for each number of channels."""
    found = np.zeros(p.shape, bool)
    counts = np.array([len(background_of(seed).values) for seed in range(max(len(p), len(null_p)))])
    for count in set(counts):
        alike, alike_null = counts[: len(p)] == count, counts[: len(null_p)] == count
        found[alike] = p[alike] < np.quantile(null_p[alike_null], 0.05)
    return found
