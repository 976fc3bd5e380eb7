"""Checks whether one of the amplifier's own lines can explain a steady-state response."""

from collections.abc import Sequence

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks.evidence import Artefact, Evidence, Remark
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.stats.lines import Lines, comb_through, find_lines, has_line_at_any
from earplab.plan.responses.steady_rates import shortest_period

_APART_HZ = 0.3  # a line within this of a harmonic may be that harmonic
_MAINS_HARMONICS = 9
_CLEARLY = 1.25  # times the largest tooth. Ours: 2 dB, as for a control run


def mains_lines_hz(eeg: RunEeg) -> Array:
    """Return where the mains' harmonics appear, after aliasing."""
    mains_hz = eeg.mains_hz * np.arange(1, _MAINS_HARMONICS + 1)
    return off_multiples_hz(mains_hz, eeg.rate_hz)


def is_amplifiers_line(
    eeg: RunEeg,
    montage: Montage,
    row: int,
    stimuli_hz: Sequence[float],
    hz: float,
    within_hz: float,
) -> bool:
    """Return whether a harmonic at `hz` lies on a comb. `row` is the derivation that shows it."""
    if period := shortest_period(hz, eeg.rate_hz, within_hz):
        teeth = np.arange(1, (period + 1) // 2)
        teeth_hz = teeth * eeg.rate_hz / period
        is_other = _is_unexplained(teeth_hz, eeg, stimuli_hz) & (np.abs(teeth_hz - hz) > within_hz)
        if has_line_at_any(_in_the_run(eeg), period, teeth[is_other]):
            return True
    lines = _other_lines(eeg, montage.row(row, _in_the_run(eeg)), stimuli_hz)
    return bool(comb_through(hz, within_hz, lines, eeg.rate_hz))


def _in_the_run(eeg: RunEeg) -> Array:
    start_s, end_s = eeg.run_s
    return eeg.values[:, round(start_s * eeg.rate_hz) : round(end_s * eeg.rate_hz)]


def _is_unexplained(all_hz: Array, eeg: RunEeg, stimuli_hz: Sequence[float]) -> Array:
    is_other = np.abs(all_hz[:, None] - mains_lines_hz(eeg)).min(1) >= _APART_HZ
    for hz in stimuli_hz:
        is_other &= off_multiples_hz(all_hz, hz) > _APART_HZ
    return is_other


def _other_lines(eeg: RunEeg, trace: Array, stimuli_hz: Sequence[float]) -> Lines:
    lines = find_lines(trace, eeg.rate_hz)
    return lines.only(_is_unexplained(lines.hz, eeg, stimuli_hz))


def check_for_comb(
    size: Amplitude, montage: Montage, eeg: RunEeg, stimuli_hz: Sequence[float], within_hz: float
) -> list[Evidence]:
    """Check for a comb on the best pair with a tooth at the first rate. `eeg` is unfiltered."""
    hz = stimuli_hz[0]
    trace = montage.row(montage.names.index(size.pair), _in_the_run(eeg))
    lines = _other_lines(eeg, trace, stimuli_hz)
    if not (comb := comb_through(hz, within_hz, lines, eeg.rate_hz)):
        return []
    # A comb's teeth often fall with frequency, so those of the next octave count for more.
    ratios = comb.teeth.hz / hz
    largest = (comb.teeth.amplitudes * np.where((ratios > 1) & (ratios < 2.1), ratios, 1)).max()
    said = (
        f"signal has lines every {comb.spacing_hz:.3g} Hz, such as an amplifier makes, and one of "
        f"them is at {hz:g} Hz"
    )
    advice = f"Use {_free_hz(hz, comb.spacing_hz, eeg.mains_hz):g} Hz, which is free of them"
    if size.low > _CLEARLY * largest:
        return [Remark(f"The {said}. The response is larger than any of them. {advice}.", True)]
    return [Artefact("line", f"the {said}. {advice}")]


def off_multiples_hz(all_hz: Array, spacing_hz: float) -> Array:
    return np.abs(all_hz - spacing_hz * np.round(all_hz / spacing_hz))


def _free_hz(hz: float, spacing_hz: float, mains_hz: float) -> float:
    """Return the nearest whole or half rate that is clear of the comb and of the mains."""
    steps = np.array([1, -1, 2, -2, 3, -3, 0.5, -0.5, 1.5, -1.5, 4, -4])
    rates_hz = round(hz) + steps
    is_free = (off_multiples_hz(rates_hz, spacing_hz) > _APART_HZ) & (
        off_multiples_hz(rates_hz, mains_hz) > 2
    )
    return float(rates_hz[is_free.argmax()])
