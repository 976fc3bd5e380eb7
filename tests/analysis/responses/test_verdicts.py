"""What is planted comes back, and what is not there is not found."""

import numpy as np
import pytest
from scipy import stats

from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.responses.demodulation import StimulusClock
from earplab.analysis.stats.permutation import max_t_permutation_test
from tests.analysis.made_up import CASES, CHANNELS, false_alarms, findings_of, made_up, plant
from tests.marks import slow


def wave(uv, peak_s, hz):
    """A peak with a trough on either side, which lies within its analysis's band."""
    return lambda s: (
        uv * np.cos(2 * np.pi * hz * (s - peak_s)) * np.exp(-2 * (hz * (s - peak_s)) ** 2)
    )


def values_of(finding, channel="EarL1"):
    assert finding.is_detected and "EarL1" in finding.ranked()[0].channel
    return {metric.name: metric.value for metric in finding.metrics if metric.channel == channel}


@pytest.mark.parametrize("runs", [12, slow(60)])
@pytest.mark.parametrize("case", CASES)
def test_false_alarms_are_consistent_with_five_percent(case, runs):
    assert false_alarms(case, range(runs)).max() <= stats.binom.ppf(0.975, runs, 0.05)


@pytest.mark.parametrize("rate_hz", [250, 4096])
@pytest.mark.parametrize(("case", "marker"), [("evoked", "x"), ("oddball", "t")])
def test_an_evoked_peak_comes_back(case, marker, rate_hz):
    eeg = made_up(case, 1, rate_hz)
    eeg.values[:] *= 0.005 if rate_hz > 1000 else 0.2  # a sample is then a quarter of a millisecond
    plant(eeg, eeg.onsets_s(marker), wave(-6, 0.2033, 8), 0.5)
    plant(eeg, eeg.onsets_s("s", "t"), wave(20, 0.1, 8), 0.5)  # which the difference must remove
    found = values_of(*findings_of(case, eeg))
    assert found["amplitude_uv"] == pytest.approx(-6, rel=0.1)
    assert found["latency_ms"] == pytest.approx(203.3, abs=1000 / rate_hz)


def test_an_artefact_is_left_out_and_a_line_beside_the_stimulus_is_no_response():
    eeg = made_up("evoked", 2)
    plant(eeg, eeg.onsets_s("x"), wave(-20, 0.2, 8), 0.5)
    plant(eeg, eeg.onsets_s("x")[:2], wave(900, 0.3, 4), 0.5)
    assert values_of(*findings_of("evoked", eeg))["amplitude_uv"] == pytest.approx(-20, rel=0.1)
    eeg = made_up("assr", 1)
    plant(eeg, [0], lambda s: 3 * np.sin(2 * np.pi * 40.1 * s), 63)
    assert findings_of("assr", eeg)[0].verdict == "not found"


def test_a_steady_state_comes_back_with_its_snr():
    eeg = made_up("assr", 1, markers=lambda _: [(240, "x")])
    eeg.values[:] = np.random.default_rng(0).normal(0, 4, eeg.values.shape)
    plant(eeg, [0], lambda s: 0.8 * np.sin(2 * np.pi * 40 * s), 243)
    found = values_of(*findings_of("assr", eeg))
    noise_in_a_bin = 4**2 / 125 * 1.5 / 8
    assert found["amplitude_uv"] == pytest.approx(0.8, rel=0.1)
    assert found["snr_db"] == pytest.approx(10 * np.log10(1 + 0.32 / noise_in_a_bin), abs=0.5)


def test_alpha_comes_back():
    eeg = made_up("alpha", 1)
    for name, uv in (("ec", 60), ("eo", 30)):
        plant(eeg, eeg.onsets_s(f"{name}_start"), lambda s, uv=uv: uv * np.sin(20 * np.pi * s), 15)
    assert values_of(*findings_of("alpha", eeg))["alpha_ratio_db"] == pytest.approx(6.02, abs=0.4)


def test_blinks_and_saccades_come_back():
    eeg = made_up("eog", 1)
    for kind, uv in (("soft", 200), ("hard", 500)):
        plant(eeg, eeg.onsets_s(f"{kind}_blink_start"), wave(uv, 1.5, 1), 3)
    for direction, uv in (("right", 100), ("left", -80)):
        plant(eeg, eeg.onsets_s(direction) + 0.12, lambda s, uv=uv: uv + 0 * s, 0.5)
    blinks, horizontal, vertical = findings_of("eog", eeg)
    found = values_of(blinks)
    assert found["blink_ratio"] == pytest.approx(2.5, rel=0.1)
    assert found["hard_blink_uv"] == pytest.approx(
        np.ptp(wave(500, 0, 1)(np.linspace(0, 1))), rel=0.1
    )
    found = values_of(horizontal)
    read = [found[key] for key in ("right_at_200_ms_uv", "left_at_200_ms_uv", "saccade_uv")]
    assert read == pytest.approx([100, -80, 180], rel=0.1) and vertical.verdict == "not found"


def test_the_brainstem_waves_come_back_and_the_clicks_artefact_cancels():
    eeg = made_up("abr", 1, 16384)
    eeg.values[:] *= 0.02
    clicks_s = eeg.onsets_s("click_70_pos", "click_70_neg")
    plant(eeg, clicks_s, lambda s: wave(-0.3, 0.0017, 900)(s) + wave(-0.6, 0.0057, 700)(s), 0.012)
    for polarity, uv in (("pos", 1), ("neg", -1)):
        plant(eeg, eeg.onsets_s(f"click_70_{polarity}"), wave(uv, 0.0012, 600), 0.005)
    found = values_of(*findings_of("abr", eeg))
    for name, uv, ms in (("i", -0.3, 1.7), ("v", -0.6, 5.7)):
        assert found[f"wave_{name}_amplitude_uv"] == pytest.approx(uv, rel=0.1)
        assert found[f"wave_{name}_latency_ms"] == pytest.approx(ms, abs=1000 / 16384)
    assert found["wave_v_sd_uv"] == pytest.approx(found["wave_v_noise_floor_uv"], rel=0.3)


def test_an_efr_comes_back_over_its_floor():
    eeg = made_up("efr", 1, 4096)
    plant(eeg, eeg.onsets_s("efr_bb"), lambda s: np.sin(2 * np.pi * 120 * s + 1), 0.4)
    found = values_of(*findings_of("efr", eeg))
    assert found["amplitude_uv"] == pytest.approx(1, rel=0.1)
    assert found["magnitude_uv"] == pytest.approx(found["amplitude_uv"] - found["noise_floor_uv"])
    assert 0.03 < found["noise_floor_uv"] < 0.2


def test_a_movement_comes_back():
    eeg, rng = made_up("facial", 1, 2400), np.random.default_rng(0)
    eeg.values[:] = rng.normal(0, 5, eeg.values.shape)
    plant(eeg, eeg.onsets_s("frown_start"), lambda s: rng.normal(0, 5 * 8**0.5, len(s)), 3)
    assert values_of(*findings_of("facial", eeg))["rms_ratio"] == pytest.approx(3, rel=0.1)


def test_lateralisation_has_a_direction_and_leaves_speech_out():
    def with_bursts(marker):
        eeg = made_up("transients", 1, 2400)
        plant(eeg, eeg.onsets_s(marker) + 0.05, lambda s: 300 * np.sin(2 * np.pi * 175 * s), 0.15)
        return eeg

    found = values_of(*findings_of("transients", with_bursts("transient_left")))
    assert (
        found["lateralisation"] == pytest.approx(1, abs=0.1) and abs(found["opposite_side"]) < 0.1
    )
    assert findings_of("transients", with_bursts("transient_right"))[0].verdict == "not found"


@pytest.mark.parametrize(
    ("case", "rate_hz", "markers", "reason"),
    [
        ("abr", 2000, None, "2000 Hz, where 4000 Hz are needed"),
        ("assr", 64, None, "sample rate is too low"),
        ("facial", 250, None, "sample rate is too low"),
        ("assr", None, lambda _: [(6, "x")], "too few windows of 8 s: 1"),
        ("evoked", None, lambda _: [(n, "x") for n in range(1, 10)], "too few trials: 9"),
        ("oddball", None, lambda _: [(n, "t") for n in range(1, 30)], "too few trials: 0"),
        ("alpha", None, lambda _: [(1, "ec_start"), (30, "ec_end")], "with open eyes: 0"),
        ("efr", None, lambda _: [(1, "other")], "too few kinds of marker"),
    ],
)
def test_too_little_gives_a_reason_and_no_verdict(case, rate_hz, markers, reason):
    (finding,) = findings_of(case, made_up(case, 1, rate_hz, markers))
    assert finding.verdict == "no verdict" and reason in finding.reason and not finding.metrics


def test_the_test_for_each_sample_agrees_with_mne():
    import mne

    trials = np.random.default_rng(0).normal(0, 1, (30, 4, 20)).astype("f4")
    trials[:, 0, 5:10] += np.linspace(0.4, 1, 5)
    montage = Montage(CHANNELS)
    t, p = max_t_permutation_test(trials, montage)
    derived = montage.derive(trials.swapaxes(0, 1)).swapaxes(0, 1).reshape(30, -1)
    their_t, their_p, _ = mne.stats.permutation_t_test(derived, 4000, verbose="error")
    assert t.ravel() == pytest.approx(their_t, abs=1e-3) and p.min() < 0.01
    assert p.ravel() == pytest.approx(their_p, abs=0.07)


@pytest.mark.parametrize(("fast_ppm", "known"), [(90, None), (-90, None), (400, 400)])
def test_the_phase_is_kept_when_the_sound_card_is_off(fast_ppm, known):
    eeg = made_up("assr", 2, markers=lambda _: [(600, "x")])
    plant(eeg, [0], lambda s: 0.2 * np.sin(2 * np.pi * 40 * (1 + 1e-6 * fast_ppm) * s), 603)
    clock = StimulusClock(known, 10) if known else StimulusClock()
    (finding,) = findings_of("assr", eeg, clock=clock)
    assert finding.p < 0.001 and finding.size.low < 0.2 < finding.size.high


def test_a_phase_that_is_lost_unseen_costs_neither_the_verdict_nor_the_size():
    eeg = made_up("assr", 1, markers=lambda _: [(120, "x")])
    for start_s, sign in ((0, 1), (62, -1)):
        plant(eeg, [start_s], lambda s, sign=sign: sign * np.sin(2 * np.pi * 40 * s), 61)
    (finding,) = findings_of("assr", eeg)
    assert finding.is_detected and finding.size.value == pytest.approx(1, rel=0.2)


def test_a_strong_response_in_few_trials_is_not_filtered_out_as_noise():
    for seed in range(5):
        eeg = made_up("evoked", seed, 250, lambda _: [(n, "x") for n in range(1, 15)])
        plant(eeg, eeg.onsets_s("x"), wave(-15, 0.2, 8), 0.5)
        assert findings_of("evoked", eeg)[0].p < 0.01


@pytest.mark.parametrize("case", ["assr", slow("evoked")])
def test_sizes_are_not_inflated_and_what_is_called_detectable_is_detected(case):
    def with_response(seed, uv):
        eeg = made_up(case, seed)
        if case == "assr":
            plant(eeg, [0], lambda s: uv * np.sin(2 * np.pi * 40 * s), 63)
        else:
            plant(eeg, eeg.onsets_s("x"), wave(uv, 0.2, 5), 0.5)
        return findings_of(case, eeg, in_full=False)[0]

    without = [with_response(seed, 0) for seed in range(25)]
    limit_uv = np.median([finding.test.detectable for finding in without])
    assert abs(np.mean([finding.size.value for finding in without])) < 0.2 * limit_uv
    assert sum(finding.size.low <= 0 <= finding.size.high for finding in without) >= 21
    found = [with_response(seed, limit_uv) for seed in range(25)]
    assert sum(finding.is_detected for finding in found) >= 16
    assert 0.6 < np.mean([finding.size.value for finding in found]) / limit_uv < 1.1
    assert sum(finding.size.low <= limit_uv <= finding.size.high for finding in found) >= 22


def test_blinks_on_cue_are_found_in_someone_who_blinks_all_the_time():
    eeg, rng = made_up("eog", 3), np.random.default_rng(0)
    for kind, uv in (("soft", 100), ("hard", 220)):
        plant(eeg, eeg.onsets_s(f"{kind}_blink_start"), wave(uv, 0.8, 1.5), 3)
    for at_s in 17 + np.cumsum(rng.uniform(2, 3.5, 14)):
        plant(eeg, [at_s], wave(rng.uniform(100, 220), 0.8, 1.5), 2)
    assert values_of(findings_of("eog", eeg)[0])["blink_ratio"] == pytest.approx(2.2, rel=0.2)


def test_a_pulse_in_step_with_the_cues_is_no_blink():
    eeg = made_up("eog", 1)
    plant(eeg, [0], lambda s: 30 * np.sin(2 * np.pi * s / 0.875), eeg.run_s[1])
    assert findings_of("eog", eeg)[0].verdict == "not found"
