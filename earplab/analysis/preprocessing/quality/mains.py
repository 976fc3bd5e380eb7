"""Tells from the hum in a signal whether the mains is at 50 or 60 Hz."""

from collections.abc import Sequence

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.channels.roles import Channels
from earplab.analysis.preprocessing.quality.bad_channels import spectra_of
from earplab.analysis.reading.streams import RecordedStream
from earplab.plan.responses.steady_rates import MAINS_HZ, off_a_multiple_hz

_WINDOW_S, _MOST_WINDOWS, _MOST_CHANNELS = 2.0, 16, 32
_LINE_HZ, _BESIDE_HZ = 0.8, (1.5, 5)
# Ours. In 40 real recordings, the frequency without hum never had four times its surroundings.
_OVER_THE_NOISE = 5
# Ours. The least hum that counts: anywhere, where a screen has its refresh rate, and on a harmonic
# of a stimulus. No response at 50 or 60 Hz is as large as the last.
_LEAST_UV, _OVER_A_SCREEN_UV, _OVER_A_RESPONSE_UV = 1.0, 5.0, 8.0
_OVER_OTHER_HARMONICS = 3


def hum_hz(
    stream: RecordedStream,
    part: slice,
    rate_hz: float,
    channels: Channels,
    stimuli_hz: Sequence[float] = (),
    screen_hz: float | None = None,
) -> float | None:
    """Return the mains frequency, or None if no line is larger than the stimuli could explain."""
    size, (first, end, _) = round(_WINDOW_S * rate_hz), part.indices(len(stream.times_s))
    candidates = [mains_hz for mains_hz in MAINS_HZ if mains_hz < 0.49 * rate_hz]
    if end - first < 2 * size or not (channels.electrodes and candidates):
        return None
    starts = np.linspace(first, end - size, min(_MOST_WINDOWS, (end - first) // size)).astype(int)
    rows = []
    for index in channels.electrodes[:: 1 + (len(channels.electrodes) - 1) // _MOST_CHANNELS]:
        windows = np.array([stream.channel(index, slice(at, at + size)) for at in starts], float)
        windows = np.nan_to_num(windows, posinf=0, neginf=0) * channels.microvolts[index]
        hz, spectra = spectra_of(windows, rate_hz)
        # Hum lasts, while a burst of muscle is in few windows.
        rows.append(np.quantile(np.abs(spectra) ** 2, 0.5, axis=0, method="lower"))
    power = np.array(rows)
    excess = {
        mains_hz: _line_uv(hz, power, mains_hz)
        / _explained_uv(hz, power, mains_hz, stimuli_hz, screen_hz)
        for mains_hz in candidates
    }
    clearest_hz = max(excess, key=excess.__getitem__)
    return clearest_hz if excess[clearest_hz] > 1 else None


def _line_uv(hz: Array, power: Array, line_hz: float) -> float:
    """Return a line's amplitude in the channel with most of it, or 0 if it stands out in none."""
    off_hz = np.abs(hz - line_hz)
    inside = power[:, off_hz < _LINE_HZ]
    noise = np.median(power[:, (off_hz > _BESIDE_HZ[0]) & (off_hz < _BESIDE_HZ[1])], axis=1)
    stands_out = inside.max(1) > _OVER_THE_NOISE**2 * noise
    return float(np.sqrt(2 * inside[stands_out].sum(1).max(initial=0)))


def _explained_uv(
    hz: Array, power: Array, line_hz: float, stimuli_hz: Sequence[float], screen_hz: float | None
) -> float:
    """Return how large a line can be without any mains."""
    limits_uv = [_LEAST_UV]
    if screen_hz and off_a_multiple_hz(line_hz, screen_hz) < _LINE_HZ:
        limits_uv.append(_OVER_A_SCREEN_UV)
    for stimulus_hz in stimuli_hz:
        if off_a_multiple_hz(line_hz, stimulus_hz) < _BESIDE_HZ[0]:
            # Two on each side, since a square wave lacks every other harmonic.
            others_hz = line_hz + stimulus_hz * np.array([-2, -1, 1, 2])
            limits_uv.append(_OVER_A_RESPONSE_UV)
            limits_uv += [
                _OVER_OTHER_HARMONICS * _line_uv(hz, power, other_hz)
                for other_hz in others_hz
                if _BESIDE_HZ[1] < other_hz < hz[-1] and stimulus_hz > _BESIDE_HZ[0]
                if min(abs(other_hz - mains_hz) for mains_hz in MAINS_HZ) > _BESIDE_HZ[0]
                if off_a_multiple_hz(other_hz, line_hz) > _BESIDE_HZ[0]
            ]
    return max(limits_uv)
