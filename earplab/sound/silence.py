"""How much stronger a file is while it sounds than over its whole length."""

import numpy as np

from earplab.sound.measure import once
from earplab.sound.source import Reader, Sound

_STEP_S, _SHORTEST_SILENCE_S = 0.001, 0.1
_SILENT_BELOW_DB = 40
_STEPS_AT_ONCE = 500


def sounding_over_whole(sound: Sound, rate_hz: int) -> float:
    """A ratio of powers. Short gaps, as in speech or a train of clicks, are part of the sound."""
    return once(_sounding_over_whole, sound, rate_hz) if sound._is_users_file() else 1.0


def _sounding_over_whole(sound: Sound, rate_hz: int) -> float:
    step, reader, pieces = round(_STEP_S * rate_hz), Reader(sound, rate_hz), []
    frames = reader.remaining
    while reader.remaining:
        piece = np.square(reader.read(step * _STEPS_AT_ONCE))
        pieces.append(np.add.reduceat(piece, np.arange(0, len(piece), step)))
    energies = np.concatenate(pieces).T
    floor, powers = energies.max() * 10 ** (-_SILENT_BELOW_DB / 10), []
    for own in energies:
        if len(loud := np.flatnonzero(own > floor)):
            gaps = np.diff(loud) - 1
            steps = loud[-1] + 1 - loud[0] - gaps[gaps * _STEP_S >= _SHORTEST_SILENCE_S].sum()
            powers.append(own[loud].sum(dtype=float) / min(frames, steps * step))
    return max(1.0, float(max(powers) * frames / energies.sum(1, dtype=float).max()))
