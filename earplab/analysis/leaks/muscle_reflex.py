"""Checks for the reflex of the muscle behind the ear, which follows a loud sound."""

import numpy as np
from scipy import special

from earplab.analysis.arrays import Array
from earplab.analysis.leaks.evidence import Evidence, Remark
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg

# The reflex peaks at 12 to 20 ms. The brain's own waves at that time are under 1 µV.
REFLEX_S, _LEAST_REFLEX_UV, _REFLEX_P = (0.01, 0.025), 2.0, 0.001
_MOST_TRIALS, _FEWEST_TRIALS = 1000, 10


def check_for_muscle_reflex(eeg: RunEeg, montage: Montage, onsets_s: Array) -> list[Evidence]:
    """Search the unfiltered average for the post-auricular muscle's reflex."""
    onsets_s = onsets_s[:: 1 + len(onsets_s) // _MOST_TRIALS]
    times_s, trials = eeg.thinned(2000).epochs(onsets_s, 0.002, 0.04)
    if len(trials) < _FEWEST_TRIALS:
        return []
    around = (times_s < 0.008) | (times_s > 0.032)
    trend = np.vander(times_s, 2)
    trials = trials - trials[:, :, around] @ np.linalg.pinv(trend[around]).T @ trend.T
    inside = (times_s >= REFLEX_S[0]) & (times_s <= REFLEX_S[1])
    mean = trials[:, :, inside].mean(0)
    residuals = (trials[:, :, inside] - mean).swapaxes(0, 1).reshape(len(mean), -1)
    errors = np.sqrt(montage.power(residuals @ residuals.T / residuals.shape[1] / len(trials)))
    heights = np.abs(montage.derive(mean))
    limit = -special.stdtrit(len(trials) - 1, _REFLEX_P / 2 / heights.size)
    heights *= heights > np.maximum(limit * errors, _LEAST_REFLEX_UV)[:, None]
    # A twitch has ended by then, and pick-up that follows the sound has not.
    heights *= heights > 2 * np.abs(montage.derive(trials[:, :, around].mean(0))).max(1)[:, None]
    if not heights.any():
        return []
    row, at = np.unravel_index(heights.argmax(), heights.shape)
    return [
        Remark(
            f"The muscle behind the ear contracts after each sound: {heights.max():.1f} µV at "
            f"{1000 * times_s[inside][at]:.0f} ms on {montage.in_words(montage.names[row])}. Part "
            "of the response may be this reflex. Support the head, and let the neck relax."
        )
    ]
