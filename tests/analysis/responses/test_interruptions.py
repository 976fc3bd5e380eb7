"""Pauses and underruns neither clear a leak nor hide how large a steady state is."""

import numpy as np
import pytest

from earplab import SteadyState
from earplab.analysis.leaks.controls import Measurement, beside_control
from earplab.analysis.preprocessing.spans import NONE
from earplab.analysis.responses.demodulation import StimulusClock
from earplab.analysis.responses.steady_state import MAY_BE_TOO_LOW
from tests.analysis.backgrounds import findings_on_ears
from tests.analysis.made_up import made_up, plant

JUMPS_S, HALF_A_CYCLE_S = np.arange(10.5, 90, 10), 0.0125


def late_s(times_s, jumps_s):
    return HALF_A_CYCLE_S * np.searchsorted(jumps_s, times_s)


def assr(seed, uv, jumps_s=(), markers=(), key="modulation_hz"):
    eeg = made_up("assr", seed, markers=lambda _: sorted([*markers, (90, "x")]))
    plant(eeg, [0], lambda s: uv * np.sin(80 * np.pi * (s - late_s(s, jumps_s))), 90)
    eeg.parameters[key] = 40
    clock = StimulusClock(0, 10, list(jumps_s))
    return findings_on_ears(eeg.with_gaps(NONE, NONE), SteadyState(key), clock=clock)[0]


def is_clearly_larger(*findings):
    run, control = (Measurement(one.p, one.size, one.test.by_pair, one.montage) for one in findings)
    return beside_control(run, control, "").p_larger < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_control_with_underruns_does_not_clear_its_own_leak(seed):
    run = assr(seed, 0.25)
    assert is_clearly_larger(run, assr(seed + 10, 0))
    assert not is_clearly_larger(run, assr(seed + 10, 0.25, JUMPS_S))


def test_a_strong_response_is_cleared_by_a_control_with_underruns():
    assert is_clearly_larger(assr(0, 1), assr(10, 0, JUMPS_S))


def test_sync_markers_give_the_phase_on_each_side_of_an_underrun():
    def snr_db(jumps_s):
        syncs_s = np.arange(1.0, 90)
        markers = [(at_s, "assr_sync") for at_s in syncs_s + late_s(syncs_s, jumps_s)]
        ratios = [assr(seed, 1, jumps_s, markers).test.snr.ratio for seed in range(8)]
        return 10 * np.log10(ratios).mean()

    assert snr_db(JUMPS_S[::3]) == pytest.approx(snr_db([]), abs=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_response_that_jumps_and_also_wanders_keeps_its_amplitude(seed):
    eeg = made_up("assr", seed, markers=lambda _: [(90, "x")])

    def response(s):
        return np.sin(80 * np.pi * (s - late_s(s, [30.5, 60.5])) + np.sin(2 * np.pi * s / 30))

    plant(eeg, [0], response, 90)
    eeg.parameters["modulation_hz"] = 40
    known = {"clock": StimulusClock(0, 10, [30.5, 60.5])}
    (found,) = findings_on_ears(eeg.with_gaps(NONE, NONE), SteadyState("modulation_hz"), **known)
    assert found.test.size.value == pytest.approx(1, abs=0.15)  # the rotated mean gives 0.75


@pytest.mark.parametrize(("uv", "is_told"), [(0.15, True), (2, False)])
def test_it_is_said_when_a_jump_cannot_be_corrected(uv, is_told):
    finding = assr(0, uv, [3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5])
    assert finding.is_detected and (MAY_BE_TOO_LOW in finding.caveats) == is_told
