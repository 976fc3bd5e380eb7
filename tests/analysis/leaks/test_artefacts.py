"""What follows the stimulus but is not the brain's is not found, even without a control run."""

import numpy as np
import pytest

import earplab
from earplab.analysis.stats.lines import Lines, comb_through
from earplab.simulate.faults import FaultInjector
from tests.analysis import faulty
from tests.analysis.faulty import planted
from tests.analysis.made_up import findings_of, made_up, plant
from tests.analysis.sitting import Sitting, analysed_runs

pytestmark = pytest.mark.usefixtures("both_ears_only")


def wave(age_s):
    return np.cos(2 * np.pi * 9 * (age_s - 0.12)) * np.exp(-0.5 * ((age_s - 0.12) / 0.025) ** 2)


def with_leak(study, waveform, uv=0.0, rate_hz=512, delay_s=0.0):
    """Return the ears' finding in an AEP run, with `waveform(age_s)` added on one electrode."""
    made = planted("aep", 0, rate_hz, 40, 0)
    onsets_s = faulty.START_S + np.array([at_s for at_s, text in made.markers if text == "aep"])
    latest = np.maximum(np.searchsorted(onsets_s + delay_s, made.amp.true_s) - 1, 0)
    age_s = made.amp.true_s - onsets_s[latest] - delay_s
    made.amp.values[:, 0] += waveform(age_s) + uv * wave(age_s)
    return analysed_runs(study, made.write(study / "one.xdf"))[0].findings[0].scope("ear")


def box(uv, length_s):
    return lambda age_s: uv * ((age_s >= 0) & (age_s < length_s))


@pytest.mark.parametrize(
    ("rate_hz", "uv", "delay_s", "length_s"),
    [
        (256, 300, 0, 0.01),
        (512, -80, 0, 0.005),
        (1024, 900, 0.025, 0.002),
        (512, 200, -0.03, 0.004),
    ],
)
def test_a_pulse_is_bridged_and_named(study, rate_hz, uv, delay_s, length_s):
    alone = with_leak(study, box(uv, length_s), 0, rate_hz, delay_s)
    assert alone.verdict == "not found" and "It was bridged" in alone.caveats[0]
    both = with_leak(study, box(uv, length_s), 4, rate_hz, delay_s)
    assert both.is_detected and not both.decision.is_leak
    assert both.size.value == pytest.approx(4, rel=0.25)
    assert both.size.latency_ms == pytest.approx(120 + 1000 * delay_s, abs=5)


@pytest.mark.parametrize(("rate_hz", "delay_s"), [(256, 0), (1024, 0), (512, 0.03), (512, -0.03)])
def test_pickup_that_lasts_gets_no_verdict(study, rate_hz, delay_s):
    finding = with_leak(study, box(6, 0.15), 0, rate_hz, delay_s)
    assert finding.verdict == "no verdict" and "the stimulus leaks" in finding.reason


@pytest.mark.parametrize("at_s", [0.07, 0.15])
def test_pulses_inside_the_window_are_bridged_too(study, at_s):
    finding = with_leak(study, lambda s: box(90, 0.004)(s) - box(90, 0.004)(s - at_s))
    assert finding.verdict == "not found" and len(finding.caveats) == 2


def test_pickup_with_a_soft_edge_gets_no_verdict(study):
    finding = with_leak(study, lambda s: np.interp(s, [0.006, 0.024, 0.15, 0.17], [0, 5, 5, 0]))
    assert finding.verdict == "no verdict" and "the stimulus leaks" in finding.reason


def test_a_trigger_pulse_is_no_efr_and_no_muscle():
    eeg = made_up("efr", 2, 1000)
    plant(eeg, eeg.onsets_s("efr_bb"), box(120, 0.005), 0.02)
    (finding,) = findings_of("efr", eeg)
    finding.settle()
    assert finding.verdict == "not found" and all("bridged" in one for one in finding.caveats)


def test_the_simulated_amplifiers_line_is_recognised(study):
    sitting = Sitting(study, [("assr", {"duration_s": 20})], responding=False)
    FaultInjector("amplifier_line", 0, sitting.times_s[0]).apply(sitting.times_s, sitting.samples)
    finding = analysed_runs(study, sitting.write_run(study))[0].findings[0].scope("ear")
    assert finding.verdict == "no verdict" and "lines every 20 Hz" in finding.reason


@pytest.mark.parametrize("uv", [2, 10, 40])
def test_a_response_of_any_size_is_not_taken_for_pickup(study, uv):
    finding = with_leak(study, np.zeros_like, uv)
    assert finding.is_detected and not (finding.decision.is_leak or finding.caveats)


def test_blinks_that_follow_each_tone_are_no_response(study):
    finding = with_leak(study, lambda age_s: 170 * np.exp(-0.5 * ((age_s - 0.22) / 0.05) ** 2))
    assert finding.verdict == "no verdict" and "blinks follow the stimulus" in finding.reason


@pytest.mark.parametrize("negative_share", [-0.6, 0])
def test_a_click_that_its_polarities_do_not_cancel_is_no_abr(negative_share):
    eeg = made_up("abr", 3, 16000)
    for sign, share in (("pos", 1), ("neg", negative_share)):
        plant(eeg, eeg.onsets_s(f"click_70_{sign}"), box(200 * share, 0.0003), 0.002)
    (finding,) = findings_of("abr", eeg)
    finding.settle()
    assert finding.verdict != "found" and "leak" in " ".join([finding.reason, *finding.caveats])


@pytest.mark.parametrize(
    ("case", "markers"), [("abr", "click_70_pos click_70_neg"), ("efr", "efr_bb")]
)
@pytest.mark.parametrize("uv", [0, 30])
def test_the_muscle_behind_the_ear_is_flagged(case, markers, uv):
    eeg = made_up(case, 1)
    for marker in markers.split():
        plant(
            eeg, eeg.onsets_s(marker), lambda s: uv * np.exp(-(((s - 0.014) / 0.003) ** 2)), 0.025
        )
    (finding,) = findings_of(case, eeg)
    finding.settle()
    assert any("muscle behind the ear" in caveat for caveat in finding.caveats) == bool(uv)


@pytest.mark.parametrize(
    ("period", "size", "verdict"),
    [(25, 0, "no_verdict"), (25, 2, "unproven"), (31, 0.2, "unproven")],
)
def test_the_amplifiers_comb_explains_only_what_is_on_a_tooth_and_as_small(
    study, period, size, verdict
):
    made = planted("assr", 0, 500, 40, 0)
    made.amp.timestamps_s = made.amp.true_s = faulty.START_S + np.arange(len(made.amp.true_s)) / 500
    made.amp.values[::period, 0] += 6
    made.amp.values[:, 0] += size * faulty.ASSR_UV * np.sin(2 * np.pi * 40 * made.amp.true_s)
    row = earplab.analyse(made.write(study / "one.xdf"), study=study)[0].verdicts[0]
    assert row.verdict == verdict
    assert ("lines every 20 Hz" in row.reason and "Use 41 Hz" in row.reason) == (period == 25)


def test_lines_at_random_frequencies_seldom_make_a_comb():
    rng, combs = np.random.default_rng(0), 0
    for _ in range(300):
        hz = rng.uniform(1, 120, rng.integers(2, 30))
        combs += comb_through(40, 0.06, Lines(hz, np.ones(len(hz))), 256) is not None
    assert combs <= 3


AEP, ASSR = ("aep", {"trials": 40, "isi_ms": [400, 500]}), ("assr", {"duration_s": 20})


@pytest.mark.parametrize(
    ("fault", "run", "rate_hz", "without_control", "said"),
    [
        ("trigger_pulse", AEP, 500, "not found", "bridged"),
        ("rectified", AEP, 500, "no verdict", "the stimulus leaks"),
        ("blinks", AEP, 250, "no verdict", "blinks"),
        ("flicker", ("vep", {"trials": 30}), 250, "no verdict", "the stimulus leaks"),
        ("rectified", ASSR, 250, "unproven", ""),
        ("aliased_carrier", ("assr", ASSR[1] | {"invert_carrier": False}), 250, "unproven", ""),
        ("aliased_carrier", ASSR, 250, "not found", ""),
        ("click", ("abr", {"clicks": 120, "levels_db": [70]}), 8000, "not found", "bridged"),
    ],
)
def test_each_simulated_leak(study, fault, run, rate_hz, without_control, said):
    sitting = Sitting(study, [run], rate_hz, responding=False, fault=fault)
    finding = analysed_runs(study, sitting.write_run(study))[0].findings[0].scope("ear")
    assert finding.verdict == without_control
    assert said in " ".join([finding.reason, *finding.caveats])
