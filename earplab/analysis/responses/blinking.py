"""Whether blinks came on cue. Some people blink as hard all the time, so size alone cannot tell."""

import numpy as np

from earplab.analysis.responses.findings import Test
from earplab.analysis.responses.sizes import FOUR_IN_FIVE, contrast_sizes
from earplab.analysis.responses.statistics import beyond
from earplab.analysis.signal.eeg import Array
from earplab.analysis.signal.montage import Montage
from earplab.analysis.signal.run_eeg import RunEeg

_DRAWS, _MOST_WINDOWS = 1000, 500
_SAMPLES_A_SECOND = 12
_VALUES_AT_ONCE = 4_000_000


def judge_blinks(
    eeg: RunEeg, montage: Montage, soft: Array, hard: Array, length_s: float
) -> tuple[Array, Test]:
    """`soft` and `hard` are derivations by cued windows by samples. Returns each one's p too."""
    hop_s = max(0.1, float(np.ptp(eeg.run_s)) / _MOST_WINDOWS)
    step, cued = max(1, int(eeg.rate_hz // _SAMPLES_A_SECOND)), np.concatenate([soft, hard], axis=1)
    anywhere = eeg.epochs(eeg.window_starts_s([eeg.run_s], length_s, hop_s), 0, length_s)[1]
    anywhere, count = anywhere[:, :, ::step].swapaxes(0, 1), cued.shape[1]
    picks = _apart(anywhere.shape[1], count, round(length_s / hop_s))
    picks = np.vstack([np.arange(count), count + picks])
    rows = max(1, _VALUES_AT_ONCE // (picks.size * anywhere.shape[2]))
    parts, usual_uv = [], []
    for first in range(0, len(cued), rows):
        own = range(first, min(first + rows, len(cued)))
        others = np.array([montage.row(row, anywhere) for row in own])
        windows = np.concatenate([cued[first : first + rows, :, ::step], others], axis=1)
        parts.append(_surprise(windows, picks, soft.shape[1]))
        usual_uv.append(np.quantile(np.ptp(others, axis=2), 0.8, axis=1))
    surprise = np.concatenate(parts)
    p = beyond(surprise[:, 0], surprise[:, 1:].max(0))
    hard_uv = np.ptp(hard, axis=2)
    size, scalp = contrast_sizes(hard_uv, 0 * hard_uv[:, :1], montage, "µV", second_is_exact=True)
    # A cued blink has to stand over what most other windows hold.
    detectable = (1 + FOUR_IN_FIVE) * float(np.median(np.concatenate(usual_uv)))
    return p, Test(float(p.min()), size, scalp, detectable, "µV", None)


def _apart(places: int, count: int, least: int) -> Array:
    """Draws of windows that do not overlap, as the cued ones do not."""
    least = min(least, places // count)
    rng = np.random.default_rng(0)
    free = np.sort(rng.integers(places - (count - 1) * least, size=(_DRAWS, count)), axis=1)
    return rng.permuted(free + least * np.arange(count), axis=1)


def _surprise(windows: Array, picks: Array, soft: int) -> Array:
    """For each derivation and set of windows, how far it stands out from the other sets."""
    power = np.log(windows.var(2) + 1e-30)[:, picks]
    shapes = windows - windows.mean(2, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-30
    signs = (
        power.mean(2),
        power[:, :, soft:].mean(2) - power[:, :, :soft].mean(2),
        (shapes[:, picks].mean(2) ** 2).sum(2),
    )
    scores = [(it - it.mean(1, keepdims=True)) / (it.std(1, keepdims=True) + 1e-30) for it in signs]
    return np.sum(np.maximum(scores, 0) ** 2, axis=0)
