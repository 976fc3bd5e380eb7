"""Tests a steady state's phase-locked fundamental and harmonics together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.leaks.amplifier_lines import (
    is_amplifiers_line,
    mains_lines_hz,
    off_multiples_hz,
)
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.responses.demodulation import SteadyStimulus, demodulate, is_noise
from earplab.analysis.responses.findings import Finding
from earplab.analysis.stats.harmonics import combined_p
from earplab.analysis.stats.phase_locked import Demodulated, PhaseLockedTest, phase_locked_test
from earplab.analysis.stats.significance import SIGNIFICANCE_LEVEL
from earplab.grammar import listed
from earplab.plan.responses.steady_rates import (
    NEAR_THE_MAINS_HZ,
    off_a_multiple_hz,
    shortest_period,
)

_MOST_HARMONICS = 8  # as many as Correia et al. 2024 show
_APART_HZ = 0.3
_ALWAYS_SUSPECT_PERIOD = 8  # in samples. Such a line has too few siblings to be known by them
_WORTH_A_CHECK_P = 0.3
_MOST_ALIASED = 4  # the harmonics of other things whose aliases are avoided
_STRONG_P = 1e-5  # ours: beside so clear a harmonic, a true response shows in the others too
_DRAWN_BINS, _DRAWN_WIDTH = 10, 0.4  # on each side of a harmonic


@dataclass(frozen=True)
class Harmonic:
    number: int
    whole: Demodulated
    found: PhaseLockedTest
    is_line: bool = False  # the amplifier's, and then it counts as if it showed nothing
    is_dominant: bool = False  # far clearer or larger than the fundamental can be


@dataclass(frozen=True)
class PhaseLocked:
    whole: Demodulated  # at the fundamental
    search_hz: float
    harmonics: list[Harmonic]  # from the fundamental on. Empty if the run is too short

    @property
    def fundamental(self) -> PhaseLockedTest | None:
        return self.harmonics[0].found if self.harmonics else None

    @property
    def tested(self) -> list[Harmonic]:
        return [harmonic for harmonic in self.harmonics if not harmonic.is_line]

    @property
    def p(self) -> float:
        return self._p_without(self.unsupported())

    def unsupported(self) -> list[int]:
        """Return the harmonics that a line or a stimulus at a multiple of the rate explains.

        That is so if one of them dominates, and the harmonics between them show nothing.
        """
        numbers: set[int] = set()
        for factor in (2, 3, 5, 7):
            multiples = [harmonic for harmonic in self.tested if harmonic.number % factor == 0]
            left_out = [multiple.number for multiple in multiples]
            if any(multiple.is_dominant for multiple in multiples) and (
                self._p_without(left_out) >= SIGNIFICANCE_LEVEL
            ):
                numbers.update(left_out)
        return sorted(numbers)

    def _p_without(self, numbers: Sequence[int]) -> float:
        kept = [harmonic for harmonic in self.harmonics if harmonic.number not in numbers]
        return combined_p(
            {harmonic.number: 1 if harmonic.is_line else harmonic.found.p for harmonic in kept}
        )


def harmonic_numbers(stimulus: SteadyStimulus, eeg: RunEeg) -> list[int]:
    """Return the harmonics that the sample rate carries, and at which nothing else is expected."""
    # Both mains frequencies, since the setting may be wrong, and 60 Hz is most screens' too.
    spacings_hz = (50, 60, *filter(None, [stimulus.refresh_hz]))
    multiples_hz = np.outer([*spacings_hz, *stimulus.others_hz], np.arange(1, _MOST_ALIASED + 1))
    strong_hz = np.append(multiples_hz, stimulus.carrier_lines_hz)
    aliases_hz = off_multiples_hz(strong_hz, eeg.rate_hz)
    lines_hz = np.append(mains_lines_hz(eeg), aliases_hz)

    def is_free(hz: float) -> bool:
        period = shortest_period(hz, eeg.rate_hz, _APART_HZ / 3) or math.inf
        return bool(
            hz < min(0.45 * eeg.rate_hz, stimulus.highest_hz - _APART_HZ)
            and min(off_a_multiple_hz(hz, spacing_hz) for spacing_hz in spacings_hz)
            > NEAR_THE_MAINS_HZ
            and all(off_a_multiple_hz(hz, other) > _APART_HZ for other in stimulus.others_hz)
            and np.abs(lines_hz - hz).min() > _APART_HZ
            and period > _ALWAYS_SUSPECT_PERIOD
        )

    return [1, *(n for n in range(2, _MOST_HARMONICS + 1) if is_free(n * stimulus.hz))]


def phase_locked(
    recorded: RunEeg,
    filtered: RunEeg,
    montage: Montage,
    stimulus: SteadyStimulus,
    share_of_level: float = 1.0,
) -> PhaseLocked:
    numbers, harmonics = harmonic_numbers(stimulus, recorded), list[Harmonic]()
    demodulated, search_hz = demodulate(filtered, stimulus, numbers)
    for number, whole in zip(numbers, demodulated, strict=True):
        hz, found = number * stimulus.hz, None
        if whole.present.sum() * whole.step_s > stimulus.window_s:
            may_be_noise = partial(_is_noise_around, number, stimulus, filtered)
            for_power = share_of_level if number == 1 else None
            found = phase_locked_test(whole, may_be_noise, number * search_hz, for_power)
        if not found and number == 1:
            break
        whole = found.measured if found else whole
        if found and number > 1 and found.p < _WORTH_A_CHECK_P:
            amplitudes_uv = _amplitudes_uv(montage, whole, found)
            row = int((amplitudes_uv**2 / montage.power(found.noise)).argmax())
            first = harmonics[0]
            at_most_uv = _amplitudes_uv(montage, first.whole, first.found)
            at_most_uv += noise_limits_uv(montage, first.found)
            is_dominant = found.p < _STRONG_P or bool(amplitudes_uv[row] > at_most_uv[row])
            within_hz = number * search_hz + 1 / whole.length_s
            is_line = is_amplifiers_line(recorded, montage, row, stimulus.all_hz, hz, within_hz)
            harmonics.append(Harmonic(number, whole, found, is_line, is_dominant))
        elif found:
            harmonics.append(Harmonic(number, whole, found))
    return PhaseLocked(harmonics[0].whole if harmonics else demodulated[0], search_hz, harmonics)


def _amplitudes_uv(montage: Montage, whole: Demodulated, found: PhaseLockedTest) -> Array:
    turned = found.weights * whole.rotation(np.array([found.offset_hz]))[:, 0]
    return np.abs(montage.derive(whole.values @ turned))


def _is_noise_around(number: int, stimulus: SteadyStimulus, eeg: RunEeg, off_hz: Array) -> Array:
    return is_noise(number * stimulus.hz + off_hz, stimulus, _APART_HZ, eeg, number)


def harmonics_in_words(harmonics: Sequence[Harmonic]) -> str:
    numbers = [str(harmonic.number) for harmonic in harmonics[1:]]
    return f" with harmonic{'s' if len(numbers) > 1 else ''} {listed(numbers)}" if numbers else ""


def draw_harmonics(finding: Finding, harmonics: Sequence[Harmonic], hz: float) -> None:
    """Draw the whole run's spectrum around each harmonic that was tested, side by side."""
    montage, bins = finding.montage, np.arange(-_DRAWN_BINS - 1, _DRAWN_BINS + 2)
    shape = (len(montage.names), harmonics[-1].number, len(bins))
    amplitudes_uv, limits_uv = np.full(shape, np.nan, np.float32), np.full(shape, np.nan)
    for harmonic in harmonics:  # the outermost bins stay empty, and part the harmonics
        whole, found, place = harmonic.whole, harmonic.found, np.s_[:, harmonic.number - 1, 1:-1]
        rotation = whole.rotation(found.offset_hz + bins[1:-1] / whole.length_s)
        amplitudes_uv[place] = np.abs(montage.derive(whole.values * found.weights @ rotation))
        limits_uv[place] = noise_limits_uv(montage, found)[:, None]
    numbers = np.arange(1, shape[1] + 1)
    finding.draw(
        "Harmonics",
        (numbers[:, None] + _DRAWN_WIDTH * bins / _DRAWN_BINS).ravel(),
        amplitudes_uv.reshape(shape[0], -1),
        (f"Multiple of {hz:.4g} Hz, each with its neighbours", "µV"),
        lambda row: (0 * limits_uv[row].ravel(), limits_uv[row].ravel()),
        shades_noise=True,
        ticks=numbers.tolist(),
    )


def noise_limits_uv(montage: Montage, found: PhaseLockedTest) -> Array:
    """Return the amplitude that each derivation's noise stays under in 95% of runs (Rayleigh)."""
    return np.sqrt(-np.log(SIGNIFICANCE_LEVEL) * montage.power(found.noise))
