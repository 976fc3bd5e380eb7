"""Finds brief pulses anywhere in an epoch, such as a click that comes late, or at a sound's end.

A filter would smear each into a wave. They are far briefer than any cortical wave, and are told by
that. The method is ours.
"""

import numpy as np
from scipy import ndimage

from earplab.analysis.arrays import Array
from earplab.analysis.leaks.early_pickup import FEWEST_TRIALS, Pickup, unfiltered_epochs
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg

# A running median over the first removes a pulse of 12 ms, and over the second a cortical wave.
_BRIEF_S, _LONG_S = 0.025, 0.1
_BRIEF_SHARE = 0.7  # of its height. A Gaussian wave with an SD of 10 ms has about 0.2
_LEAST_SDS, _ENDS_AT_SDS, _LEAST_T = 8, 3, 6
_MOST_PULSES, _MOST_TRIALS, _LEAST_RATE_HZ = 4, 300, 1000


def find_pulses(
    eeg: RunEeg, montage: Montage, onsets_s: Array, others_s: Array, span_s: tuple[float, float]
) -> list[Pickup]:
    """Search the average after `onsets_s`, minus that after `others_s` if any."""
    kept = slice(None, None, 1 + len(onsets_s) // _MOST_TRIALS)
    times_s, trials = unfiltered_epochs(eeg, onsets_s[kept], others_s[kept], 1, span_s)
    if len(trials) < FEWEST_TRIALS:
        return []
    # Means of neighbouring samples, so that a fast amplifier costs no more.
    step = max(1, int(eeg.rate_hz // _LEAST_RATE_HZ))
    count, sample_s = len(times_s) // step, step / eeg.rate_hz
    trials = trials[:, :, : count * step].reshape(*trials.shape[:2], count, step).mean(3)
    times_s = times_s[: count * step].reshape(count, step).mean(1)
    power = (np.diff(trials) ** 2).mean((1, 2)) + 1e-30
    weights = 1 / np.maximum(power, np.median(power))
    weights = (weights / weights.sum()).astype(np.float32)
    mean, width = np.tensordot(weights, trials, 1), max(3, round(_BRIEF_S / sample_s) | 1)
    brief, long = (
        montage.derive(mean - ndimage.median_filter(mean, (1, size), mode="mirror"))
        for size in (width, round(_LONG_S / sample_s) | 1)
    )
    # The 80th percentile, as a running median leaves many samples at exactly zero.
    sds = np.abs(brief) / (np.percentile(np.abs(brief), 80, axis=1)[:, None] / 1.28 + 1e-30)
    candidates = sds * (np.abs(brief) > _BRIEF_SHARE * np.abs(long))
    candidates[:, :width] = candidates[:, -width:] = 0
    pulses: list[Pickup] = []
    while candidates.max() > _LEAST_SDS and len(pulses) < _MOST_PULSES:
        row, at = (int(index) for index in np.unravel_index(candidates.argmax(), sds.shape))
        near = np.arange(at - width // 2 - 1, at + width // 2 + 2)
        candidates[:, max(0, at - width) : at + width] = 0
        traces = montage.row(row, trials[:, :, near].swapaxes(0, 1))
        heights = traces[:, width // 2 + 1] - np.median(traces, axis=1)
        height = weights @ heights
        if abs(height) > _LEAST_T * np.sqrt(weights**2 @ (heights - height) ** 2):
            first, *_, last = np.repeat(near[sds[row, near] > _ENDS_AT_SDS], 2)
            bridge_s = (float(times_s[first]) - sample_s, float(times_s[last]) + sample_s)
            height_uv = float(abs(brief[row, at]))
            area_uv_s = float(abs(brief[row, near].sum())) * sample_s
            pulses.append(
                Pickup(montage.names[row], float(times_s[at]), height_uv, 0, bridge_s, area_uv_s)
            )
    return pulses
