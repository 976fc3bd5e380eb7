"""Looks for a steady state beside its stated frequency.

An amplifier's clock may be far off, and then the response is found there. Further away, the
stimulus's rate may have been stated wrongly, and then a line only forbids the verdict "not found".
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from earplab.analysis.arrays import Array
from earplab.analysis.leaks.amplifier_lines import is_amplifiers_line, mains_lines_hz
from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.responses.demodulation import SteadyStimulus, is_noise, share_for_windows
from earplab.analysis.responses.findings import Finding
from earplab.analysis.responses.harmonics import PhaseLocked, phase_locked
from earplab.analysis.stats.phase_locked import (
    REACH_HZ,
    Demodulated,
    PhaseLockedTest,
    corrected_for_search,
    phase_locked_test,
)
from earplab.analysis.stats.significance import SIGNIFICANCE_LEVEL
from earplab.analysis.stats.whitening import whitener

# Ours. Most clocks are good, so the stated frequency keeps most of the false alarms.
_SHARE_OF_THE_SEARCH = 0.25
_USUAL_P = 3e-4  # about what a response must reach in the search
# Ours. A screen of 60 Hz that is asked for 11 Hz in whole frames gives 10 or 12.
_LINE_WITHIN, _FLICKER_WITHIN, _LINE_WITHIN_BINS = 0.03, 0.1, 4
_RIVAL_BINS, _RIVAL_SHARE = 3, 0.2  # ours: a nearer or smaller line may be the first one's flank
_SOUND_WITHIN = 0.01  # a sound card keeps its rate, and a ceramic resonator is within 0.5%
_LINE_P, _WORTH_A_TEST_P, _APART_HZ = 0.01, 0.05, 0.3
_STEPS_A_BIN, _OFFSETS_AT_ONCE = 8, 200


@dataclass(frozen=True)
class Line:
    hz: float
    amplitude_uv: float
    pair: str


def stray_hz(stimulus: SteadyStimulus) -> float:
    """Return how far the clock may move the response. Short trials hold it."""
    return 0 if len(stimulus.spans_s) > 1 else 1e-6 * stimulus.clock.may_stray_ppm * stimulus.hz


def searched(
    recorded: RunEeg, eeg: RunEeg, montage: Montage, stated: SteadyStimulus, reach_hz: float
) -> tuple[SteadyStimulus, PhaseLocked, Callable[[float], float]]:
    """Test at the stated frequency, and then within `reach_hz` of it.

    Return the stimulus that counts, its tests, and the correction for each of their p values.
    """
    if not reach_hz:
        return stated, phase_locked(recorded, eeg, montage, stated), lambda p: p
    share, length_s = _SHARE_OF_THE_SEARCH, float(np.ptp(stated.spans_s))
    # The amplitude that would have been found must hold wherever the clock has put it.
    for_power = share * _USUAL_P / corrected_for_search(_USUAL_P, reach_hz, length_s)
    tests = phase_locked(recorded, eeg, montage, stated, for_power)

    def for_search(p: float) -> float:
        return min(1, corrected_for_search(p, reach_hz, length_s) / share)

    if moved := _where_the_clock_puts_it(stated, tests, reach_hz):
        there = phase_locked(recorded, eeg, montage, moved, for_power)
        p = there.p / (1 - share_for_windows(there.whole, eeg, moved))
        if there.fundamental and for_search(p) < SIGNIFICANCE_LEVEL:
            rival_hz = _rival_hz(moved, there, stated.hz - moved.hz, reach_hz, recorded)
            if rival_hz is None:
                return moved, there, for_search
            if abs(rival_hz - stated.hz) > tests.search_hz + 0.5 / length_s:
                raise NoVerdict(
                    f"nothing is at {stated.hz:g} Hz, but there are lines at {moved.hz:.3f} and "
                    f"{rival_hz:.3f} Hz, and one of them is interference{_advice(stated, 'RATE')}"
                )
    return stated, tests, lambda p: min(1, p / (1 - share))


def allow_for_lines(
    finding: Finding,
    recorded: RunEeg,
    stimulus: SteadyStimulus,
    tests: PhaseLocked,
    reach_hz: float,
) -> None:
    """Keep a run without a response from claiming more than it shows."""
    test, montage = finding.test, finding.montage
    assert test
    if reach_hz and test.by_pair and tests.fundamental and test.by_pair.by_piece is None:
        rows = [montage.names.index(name) for name in test.by_pair.names]
        largest_uv = _largest_within(tests, montage, reach_hz)[rows, None]
        finding.test = test = replace(test, by_pair=replace(test.by_pair, by_piece=largest_uv))
    if not (line := _unexplained_line(stimulus, tests, montage, recorded)):
        return
    said = (
        f"nothing is at {stimulus.hz:g} Hz, but there is a line of {line.amplitude_uv:.2g} µV at "
        f"{line.hz:.3f} Hz on {line.pair}"
    )
    # In such a file, nobody has measured the stimulus's rate either.
    is_too_far = stimulus.waits_in_pauses and abs(line.hz / stimulus.hz - 1) > _SOUND_WITHIN
    if stimulus.clock.may_stray_ppm and not is_too_far:
        raise NoVerdict(said + _advice(stimulus, f"{line.hz:.3f}"))
    finding.test = replace(test, detectable=None)
    finding.caveats.append(f"N{said[1:]}. It is probably interference.")


def _advice(stimulus: SteadyStimulus, rate: str) -> str:
    how = f", with --set {stimulus.setting}={rate}" if stimulus.setting else ""
    return f". If you know that the stimulus had such a rate, test it there{how}"


def _rival_hz(
    moved: SteadyStimulus, tests: PhaseLocked, centre_hz: float, reach_hz: float, eeg: RunEeg
) -> float | None:
    """Return a second line that the clock could also have put there, if there is one.

    `centre_hz` is the stated frequency's offset from the first.
    """
    whole, found = tests.whole, tests.fundamental
    if not found or len(whole.pieces):  # a phase that jumps gives side lines
        return None
    turn = whole.rotation(np.array([found.offset_hz]))[:, 0]
    first = (whole.values * found.weights) @ turn
    rest = replace(whole, values=whole.values - np.outer(first, turn.conj() * whole.present))
    offsets_hz, amplitudes, powers = _spectrum(rest, found, abs(centre_hz) + reach_hz)
    is_free = np.abs(offsets_hz - centre_hz) <= reach_hz
    is_free &= np.abs(offsets_hz - found.offset_hz) >= _RIVAL_BINS / whole.length_s
    best = int((powers * is_free).argmax())
    # A wandering rate smears one line, which then has no gap between its parts.
    between = offsets_hz * (offsets_hz - offsets_hz[best]) < 0
    if (
        not is_free[best]
        or np.median(powers[between]) > _RIVAL_SHARE * powers[best]
        or np.abs(amplitudes[:, best]).max() < _RIVAL_SHARE * np.abs(first).max()
        or not _line_at(rest, moved, float(offsets_hz[best]), reach_hz, eeg)
    ):
        return None
    return moved.hz + float(offsets_hz[best])


def _line_at(
    whole: Demodulated, stimulus: SteadyStimulus, offset_hz: float, reach_hz: float, eeg: RunEeg
) -> PhaseLockedTest | None:
    """Return the test at an offset, if it shows a line even after a search within `reach_hz`."""
    moved = _moved(stimulus, offset_hz)
    turned = replace(whole, values=whole.values * whole.rotation(np.array([offset_hz]))[:, 0])
    test = phase_locked_test(
        turned, lambda off_hz: is_noise(moved.hz + off_hz, moved, _APART_HZ, eeg, 1), 0, None
    )
    is_line = test and corrected_for_search(test.p, reach_hz, whole.length_s) <= _LINE_P
    return test if is_line else None


def _where_the_clock_puts_it(
    stimulus: SteadyStimulus, tests: PhaseLocked, reach_hz: float
) -> SteadyStimulus | None:
    """Return the stimulus at the likeliest frequency in reach, unless that is the stated one."""
    whole, found = tests.whole, tests.fundamental
    if not found:
        return None
    offsets_hz, _, powers = _spectrum(whole, found, reach_hz)
    pieces = np.array_split(offsets_hz, 1 + len(offsets_hz) // _OFFSETS_AT_ONCE)
    evidence = np.concatenate([found.evidence(piece) for piece in pieces])
    # A strong line hides from the evidence, since it is among the bins that measure the noise.
    is_strong = powers.max() > 10 * np.median(powers)
    offset_hz = float(offsets_hz[(powers if is_strong else evidence).argmax()])
    if abs(offset_hz) <= tests.search_hz + 0.25 / whole.length_s:
        return None
    return _moved(stimulus, offset_hz)


def _largest_within(tests: PhaseLocked, montage: Montage, reach_hz: float) -> Array:
    """Return each derivation's largest amplitude within reach, which bounds a control's leak."""
    assert tests.fundamental
    return np.abs(montage.derive(_spectrum(tests.whole, tests.fundamental, reach_hz)[1])).max(1)


def _unexplained_line(
    stimulus: SteadyStimulus, tests: PhaseLocked, montage: Montage, eeg: RunEeg
) -> Line | None:
    """Return a line near the stimulus that no mains, amplifier or other stimulus explains.

    `eeg` is unfiltered.
    """
    whole, found = tests.whole, tests.fundamental
    if not found or len(stimulus.spans_s) > 1:
        return None
    is_unmeasured_flicker = stimulus.clock.may_stray_ppm and not stimulus.waits_in_pauses
    reach_hz = (_FLICKER_WITHIN if is_unmeasured_flicker else _LINE_WITHIN) * stimulus.hz
    reach_hz = max(min(reach_hz, REACH_HZ), _LINE_WITHIN_BINS / whole.length_s)
    offsets_hz, amplitudes, powers = _spectrum(whole, found, reach_hz)
    all_hz = stimulus.hz + offsets_hz
    is_free = is_noise(all_hz, replace(stimulus, others_hz=()), _APART_HZ, eeg, but_for=1)
    is_free &= (
        np.abs(all_hz[:, None] - [*mains_lines_hz(eeg), *stimulus.others_hz]).min(1) > _APART_HZ
    )
    best = int((powers * is_free).argmax())
    dimensions = np.linalg.matrix_rank(amplitudes)
    rough_p = special.chdtrc(2 * dimensions, 2 * dimensions * powers[best] / np.median(powers))
    if (
        not is_free[best]
        or corrected_for_search(rough_p, reach_hz, whole.length_s) > _WORTH_A_TEST_P
    ):
        return None
    moved = _moved(stimulus, float(offsets_hz[best]))
    if not (test := _line_at(whole, stimulus, float(offsets_hz[best]), reach_hz, eeg)):
        return None
    sizes_uv = np.abs(montage.derive(amplitudes[:, best]))
    row = int((sizes_uv**2 / montage.power(test.noise)).argmax())
    if is_amplifiers_line(eeg, montage, row, [], moved.hz, 1 / whole.length_s):
        return None
    return Line(moved.hz, float(sizes_uv[row]), montage.names[row])


def _moved(stimulus: SteadyStimulus, offset_hz: float) -> SteadyStimulus:
    pace = 1 + offset_hz / stimulus.hz
    return replace(
        stimulus, hz=pace * stimulus.hz, others_hz=[pace * hz for hz in stimulus.others_hz]
    )


def _spectrum(
    whole: Demodulated, found: PhaseLockedTest, reach_hz: float
) -> tuple[Array, Array, Array]:
    """Return the offsets within reach, the channels' amplitudes there, and their whitened power."""
    weighted, count = whole.values * found.weights, _STEPS_A_BIN * len(found.weights)
    offsets_hz = fft.fftfreq(count, whole.step_s)
    is_within = np.abs(offsets_hz) <= reach_hz
    amplitudes = np.array([fft.fft(row, count)[is_within] for row in weighted])
    white = whitener((weighted @ weighted.conj().T).real)
    return offsets_hz[is_within], amplitudes, (np.abs(white @ amplitudes) ** 2).sum(0)
