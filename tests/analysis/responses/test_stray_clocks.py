"""A steady state that is not at its stated frequency."""

import re
from dataclasses import replace

import numpy as np
import pytest

from earplab import SteadyState
from earplab.analysis.leaks.controls import Measurement, beside_control
from earplab.analysis.responses.demodulation import StimulusClock
from tests.analysis.backgrounds import Background, findings_on_ears
from tests.analysis.other_files import write_any
from tests.analysis.sitting import analysed_runs, value_of

RATE_HZ, EARS = 250, ["EarL1", "EarL2", "EarR1"]
OURS = StimulusClock(0, 10)
STRAY = replace(OURS, may_stray_ppm=2500)


def with_line(hz, uv, seed=0, length_s=80):
    values = np.random.default_rng(seed).normal(0, 5, (3, length_s * RATE_HZ))
    values[0] += uv * np.sin(2 * np.pi * hz * np.arange(values.shape[1]) / RATE_HZ)
    return values


def finding_of(values, hz, clock):
    eeg = Background("noise", values, RATE_HZ, 50).eeg(values)
    return findings_on_ears(eeg, SteadyState(hz), clock=clock)[0]


@pytest.mark.parametrize("fast_ppm", [0, 1000, 1900, -2300])
def test_a_response_on_a_fast_clock_has_its_full_amplitude(study, tmp_path, fast_ppm):
    values = with_line(37 / (1 + 1e-6 * fast_ppm), 1.5)
    file = write_any(tmp_path / "a.bdf", values.T, RATE_HZ, EARS, [])
    (run,) = analysed_runs(study, file, paradigm="assr", **{"assr.modulation_hz": 37})
    finding = run.findings[0]
    assert finding.is_detected and finding.size.value == pytest.approx(1.5, rel=0.12)
    assert value_of(run, "EarL1", "amplitude_uv") == pytest.approx(1.5, rel=0.12)
    assert ("ppm" in " ".join(finding.caveats)) == bool(fast_ppm)


def test_the_search_keeps_the_error_rate_and_its_promise():
    nothing = [finding_of(with_line(37, 0, seed, 40), 37, STRAY) for seed in range(40)]
    assert sum(finding.is_detected for finding in nothing) <= 5
    assert sum(finding.p is None for finding in nothing) <= 1
    promised_uv = np.median([finding.test.detectable for finding in nothing if finding.p])
    assert promised_uv > 1.2 * finding_of(with_line(37, 0, 0, 40), 37, OURS).test.detectable
    planted = [with_line(37 * 0.9982, promised_uv, seed, 40) for seed in range(20)]
    assert sum(finding_of(values, 37, STRAY).is_detected for values in planted) >= 14


@pytest.mark.parametrize(("stated_hz", "hz"), [(8, 8.07), (12, 12.2), (37, 36.2)])
def test_nothing_is_promised_beside_a_line(study, tmp_path, stated_hz, hz):
    file = write_any(tmp_path / "a.edf", with_line(hz, 3, length_s=40).T, RATE_HZ, EARS, [])
    (run,) = analysed_runs(study, file, paradigm="ssvep", **{"ssvep.frequency_hz": stated_hz})
    said = run.findings[0].reason
    assert run.findings[0].verdict == "no verdict" and "on EarL1" in said
    key, value = said.rpartition("--set ")[2].split("=")
    assert float(value) == pytest.approx(hz, abs=0.005)
    (run,) = analysed_runs(study, file, paradigm="ssvep", **{key: float(value)})
    assert run.findings[0].is_detected
    ours = finding_of(with_line(hz, 3, length_s=40), stated_hz, OURS)
    assert ours.verdict == "not found" and ours.test.detectable is None
    assert "there is a line" in ours.caveats[0]


def test_a_flicker_of_whole_frames_may_be_far_from_its_stated_rate():
    said = finding_of(with_line(12, 3, length_s=40), 11, STRAY).reason
    assert float(re.search(r"µV at ([\d.]+) Hz", said)[1]) == pytest.approx(12, abs=0.005)


def test_of_two_lines_within_reach_neither_is_taken_for_the_response():
    values = with_line(36.93, 1) + with_line(37.06, 1.3) - with_line(37, 0)
    finding = finding_of(values, 37, STRAY)
    assert finding.verdict == "no verdict" and "one of them is interference" in finding.reason
    beside_a_response = finding_of(
        with_line(37, 1) + with_line(37.08, 2.5) - with_line(37, 0), 37, STRAY
    )
    assert not beside_a_response.is_detected or beside_a_response.size.value < 1.3


def test_a_control_on_a_stray_clock_is_bounded_wherever_its_leak_may_be():
    def measured(values, clock):
        finding = finding_of(values, 37, clock)
        return Measurement(finding.p, finding.size, finding.test.by_pair, finding.montage)

    run, weak_leak = measured(with_line(36.94, 0.6, 1), STRAY), with_line(36.94, 0.17, 2)
    stray, trusted = (measured(weak_leak, clock) for clock in (STRAY, OURS))
    assert not stray.shows_leak
    assert beside_control(run, stray, "").p_larger > 5 * beside_control(run, trusted, "").p_larger
