"""Dates a packet's samples back from its arrival, where a driver has spread them out.

Some drivers spread the samples evenly over the time since the last packet. Only the last timestamp
is then an arrival, and a dropout shows as a few slow samples and not as a gap.
"""

import numpy as np

from earplab.analysis.arrays import Array

_SAME_STEP_S = 2e-5  # above a text file's rounding, and the error of a change of clocks
_LONGEST_PACKET, _FEWEST_PACKETS = 64, 10


def dated_from_arrivals(timestamps_s: Array, period_s: float) -> Array:
    steps_s = np.diff(timestamps_s)
    if not len(steps_s):
        return timestamps_s
    with np.errstate(invalid="ignore"):
        is_new = ~(np.abs(np.diff(steps_s)) <= _SAME_STEP_S)
    # Each stretch of equal steps: its last sample, its number of steps, and their size in periods.
    lasts = np.append(np.flatnonzero(is_new) + 1, len(steps_s))
    counts, periods = np.diff(lasts, prepend=0), steps_s[lasts - 1] / period_s
    is_packet = (counts > 1) & (counts <= _LONGEST_PACKET)
    # Other drivers leave a single odd step between two packets.
    if len(counts) < _FEWEST_PACKETS or is_packet.mean() < 0.9:
        is_packet &= (periods > 5) | ((periods > 1.5) & (counts > 3))
    if not is_packet.any():
        return timestamps_s
    at = 1 + np.flatnonzero(np.repeat(is_packet, counts))
    last = np.repeat(lasts, counts)[at - 1]
    dated_s = timestamps_s.copy()
    dated_s[at] = np.maximum(timestamps_s[at], timestamps_s[last] - period_s * (last - at))
    return dated_s
