"""Harmonics, and responses to several stimuli in one run."""

from dataclasses import replace

import numpy as np
import pytest

import earplab as api
from earplab import SteadyState
from earplab.analysis.responses.steady_state import ONLY_WITH_HARMONICS
from earplab.analysis.stats.harmonics import combined_p
from earplab.analysis.stats.threshold_search import ThresholdSearch
from earplab.analysis.verdicts.runs.level_steering import LevelSteering
from tests.analysis.backgrounds import Background, findings_on_ears
from tests.analysis.export.test_round_trip import exported_and_same
from tests.analysis.sitting import Page, Sitting, analysed_runs
from tests.virtual_rig.lab import write_settings

pytestmark = pytest.mark.usefixtures("both_ears_only")


def finding_with(lines_uv, analysis, rate_hz=256, seed=0, **parameters):
    values = np.random.default_rng(seed).normal(0, 3, (3, 40 * rate_hz))
    for hz, uv in lines_uv.items():
        values[0] += uv * np.sin(2 * np.pi * hz * np.arange(values.shape[1]) / rate_hz)
    eeg = replace(Background("", values, rate_hz, 50).eeg(values), parameters=parameters)
    return findings_on_ears(eeg, analysis)


@pytest.mark.parametrize("numbers", [(1, 2), (1, 2, 3, 4, 7, 8)])
def test_the_combined_p_is_uniform_without_a_response(numbers):
    draws = np.random.default_rng(0).random((8000, len(numbers)))
    p = np.array([combined_p(dict(zip(numbers, row, strict=True))) for row in draws])
    assert [np.mean(p < level) / level for level in (0.01, 0.05, 0.5)] == pytest.approx(
        [1, 1, 1], abs=0.2
    )


def test_a_response_in_its_harmonics_is_found_drawn_and_called_that():
    (finding,) = finding_with({22.6: 0.3, 33.9: 0.3}, SteadyState(11.3))
    assert finding.is_detected and ONLY_WITH_HARMONICS in finding.caveats
    curve = next(curve for curve in finding.curves if curve.title == "Harmonics")
    by_harmonic = curve.lines["EarL1"][np.isin(curve.x, curve.ticks)]
    assert by_harmonic[1:3] == pytest.approx([0.3, 0.3], abs=0.12) and len(by_harmonic) == 8


@pytest.mark.parametrize(
    ("hz", "lines_uv"),
    [
        (10, {50: 20, 60: 5}),  # the mains, whichever it is, and the screen
        (10, {40: 0.5, 64: 0.5}),  # a tooth of the amplifier's comb
        (16.0, {64: 3}),  # a quarter of the sample rate
        (1.2, {6: 2}),  # the base rate of a fast oddball
        (10, {20: 2, 40: 1, 80: 1}),  # a stimulus at twice the rate
        (12.5, {25: 0.4}),
        (11, {44: 2}),  # the mains' sixth harmonic, aliased
    ],
)
def test_a_line_at_a_harmonic_is_no_response(hz, lines_uv):
    assert finding_with(lines_uv, SteadyState(hz))[0].verdict == "not found"


def test_the_chirps_own_frequencies_are_no_harmonics():
    parameters = {"left_hz": 41.5, "ear": "left"}
    (picked_up,) = finding_with({n * 41.5: 3 for n in (5, 6, 7)}, "chirp_assr", 1000, **parameters)
    (response,) = finding_with({n * 41.5: 3 for n in (3, 4)}, "chirp_assr", 1000, **parameters)
    assert (picked_up.verdict, response.verdict) == ("not found", "unproven")


@pytest.mark.parametrize("which", range(3))
def test_a_strong_steady_response_is_credited_to_its_own_stimulus(which):
    rates = {"left_hz": 41.5, "right_hz": 43.8, "flicker_hz": 7.5}
    lines_uv = {n * list(rates.values())[which]: 30 / n for n in range(1, 6)}
    findings = finding_with(lines_uv, "combined", 500, 1, **rates)
    assert [one.is_detected for one in findings] == [at == which for at in range(3)]


def test_a_plugins_stimuli_do_not_share_a_harmonic():
    findings = finding_with({7: 2, 21: 2}, [SteadyState(7), SteadyState(10.5), SteadyState(21)])
    assert [one.verdict for one in findings] == ["unproven", "not found", "unproven"]
    assert "also a multiple of 7 Hz" in findings[2].caveats[0]


@pytest.mark.parametrize("strong", ["aep", "vep"])
def test_a_strong_evoked_response_is_credited_to_its_own_stimulus(study, strong):
    sitting = Sitting(study, [("interleaved", {"duration_s": 50})], 128, responding=False)
    quiet = analysed_runs(study, sitting.write_run(study, "quiet"))[0].findings
    for event in (event for event in sitting.events[0] if event.cue.marker == strong):
        since_s = sitting.times_s - event.lsl_time - 0.1
        sitting.samples[:, -1] += 40 * np.cos(44 * since_s) * np.exp(-2 * (7 * since_s) ** 2)
    findings = analysed_runs(study, sitting.write_run(study))[0].findings
    for finding, before in zip(findings, quiet, strict=True):
        ear = finding.scope("ear")
        assert ear.verdict == ("found" if finding.condition == strong else "not found")
        assert ear.test.detectable < 1.25 * before.scope("ear").test.detectable


def test_sounds_and_pictures_each_get_their_own_latency_also_in_the_export(study, tmp_path):
    sitting = Sitting(study, [("interleaved", {"duration_s": 60})], 200, 2, late_s=0.04)
    saved = {"sd_ms": 0.1, "stale": False, "sensor": None, "clock": "", "date": "2026-01-01"}
    latencies = {"sound": 40, "light": 10}
    sitting.records[0] |= {
        "simulated": False,
        "latency": {kind: saved | {"kind": kind, "mean_ms": ms} for kind, ms in latencies.items()},
    }
    sitting.write_run(study)
    (run,) = exported_and_same(study, tmp_path / "bids")
    assert [one.size.latency_ms for one in run.findings] == pytest.approx([100, 130], abs=5)


def test_a_chirps_latency_counts_from_its_10_khz(study):
    values = {"stimulus": "chirp", "clicks": 400, "levels_db": [90], "isi_ms": 5}
    sitting = Sitting(study, [("abr", values)], 8192)
    (finding,) = analysed_runs(study, sitting.write_run(study))[0].findings
    assert (finding.condition, finding.verdict) == ("chirp 90 dB", "unproven")
    assert finding.size.latency_ms == pytest.approx(5.9, abs=0.3)


@pytest.mark.parametrize("steps", [1, 2, 6, 20])
def test_a_search_has_5_percent_false_alarms_over_all_levels_and_stimuli(steps):
    search, draws = ThresholdSearch(8, steps), np.random.default_rng(0).random((3000, 8, steps))
    is_found = np.array([[search.p(row) < 0.05 for row in run] for run in draws.tolist()])
    has_one = [[search.lowest_step(row) is not None for row in run] for run in draws.tolist()]
    assert 0.025 < is_found.any(1).mean() < 0.058 and (is_found == has_one).all()


def test_a_level_ends_once_all_that_the_last_one_showed_are_found():
    steering = LevelSteering(0.03)
    looks = [
        ({"a": 0.001, "b": 0.5}, False, "wait"),
        ({"a": 0.001, "b": 0.5}, True, "lower"),
        ({}, True, "lower"),
        ({"a": 0.001, "b": 0.5}, False, "lower"),
        ({"a": 0.2, "b": 0.5}, True, "stop"),
    ]
    assert [steering.decide(*look[:2]) for look in looks] == [look[2] for look in looks]


SEARCH = {"limit_s": 20, "steps": 4, "start_db_spl": 60, "ear": "left", "octaves_hz": [500, 1000]}
SEARCH["left_hz"] = [79.6, 83.8]


def test_thresholds_stand_beside_the_answers_and_a_leak_has_none(earplab, study, tmp_path):
    write_settings(study, report={"left": ["EarL1", "EarL2"], "right": []})
    sitting = Sitting(study, [("assr_thresholds", SEARCH)], 250)
    sitting.records[0]["rig"]["levels"] = "calibrated"
    folder = sitting.write_run(study, number=2)
    (earlier := folder.with_name("01_threshold")).mkdir()
    answers = '"simulated": true, "parameters": {"tone_hz": 500}, '
    answers += ' "results": {"threshold_db_spl": {"left": 15}}'
    (earlier / "run.json").write_text('{"paradigm": "threshold", ' + answers + "}", "utf-8")
    status, printed, _ = earplab("report", folder, "--out", tmp_path / "out")
    assert status == 0 and "no leak, the threshold is 40 dB SPL. By the answers it is 15" in printed
    assert "no diagnosis" in Page(tmp_path / "out").text
    (table,) = (tmp_path / "out/figures").glob("*thresholds-of-the-left-ear.tsv")
    assert table.read_text("utf-8").splitlines()[1:] == ["500\t40\t40\t15", "1000\t40\t40\tn/a"]
    control = Sitting(study, [("assr_thresholds", SEARCH | {"steps": 1})], 250, 2)
    control.records[0] |= {key: sitting.records[0][key] for key in ("rig", "parameters")}
    control.records[0]["control"] = True
    control.write_run(study, number=3)
    (run,) = api.analyse(folder, study=study)
    assert {row.control for row in run.verdicts if row.scope == "all"} == {"leak"}
    assert [one.channel for one in run.metrics if one.name == "threshold_db_spl"] == ["answers"]


def searched(study, number=1, record=None, change=lambda sitting: None, **values):
    sitting = Sitting(study, [("assr_thresholds", SEARCH | values)], 250, number)
    sitting.records[0]["rig"]["levels"] = "calibrated"
    sitting.records[0] |= record or {}
    change(sitting)
    return sitting.write_run(study, number=number)


def said_of(study, folder):
    return api.analyse(folder, study=study)[0].verdicts[0].reason


def test_a_small_leak_that_the_control_shows_takes_the_threshold_away(study):
    def leak(sitting):
        sitting.samples[:, -1] += 0.15 * np.sin(2 * np.pi * 79.6 * sitting.times_s)

    def leak_alone(sitting):
        sitting.samples = Sitting(study, [("assr_thresholds", SEARCH)], 250, 2, False).samples
        leak(sitting)

    folder = searched(study, change=leak)
    assert "is 30 dB SPL or lower" in said_of(study, folder)
    searched(study, 2, {"control": True}, leak_alone)
    assert "No threshold is given" in said_of(study, folder)


def test_a_lost_first_level_costs_only_itself_and_plain_markers_give_no_unit(study):
    def lose(sitting):
        sitting.samples[250 * 5 : 250 * 21] = 0

    assert "the threshold is 40 dB SPL." in said_of(study, searched(study, change=lose))
    plain = Sitting(study, [("assr_thresholds", SEARCH | {"start_db_spl": 55, "steps": 3})], 250)
    values = {f"assr_thresholds.{key}": SEARCH[key] for key in SEARCH.keys() - {"start_db_spl"}}
    (run,) = api.analyse(plain.write(study / "a.xdf", details=False), study=study, settings=values)
    assert "the threshold is 45 dB as planned" in run.verdicts[0].reason


@pytest.mark.parametrize("responding", [False, True])
def test_the_pick_up_of_a_chirp_is_no_abr_and_hides_none(study, responding):
    values = {"stimulus": "chirp", "clicks": 600, "levels_db": [90], "isi_ms": [5, 9]}
    sitting = Sitting(study, [("abr", values)], 16384, responding=False, fault="rectified")
    sitting.records[0] |= {"simulated": False}
    sitting.records[0]["rig"]["outputs"] = ["left", "right", "trigger"]
    times_s, onsets_s = sitting.times_s, [event.lsl_time for event in sitting.events[0][1:-1]]
    since_s = times_s - np.take(
        onsets_s, np.maximum(np.searchsorted(onsets_s, times_s - 0.01) - 1, 0)
    )
    sitting.samples[:, 10] += 8 * responding * np.exp(-0.5 * ((since_s - 0.036) / 0.0004) ** 2)
    starts = np.searchsorted(times_s, onsets_s)
    sitting.add_channel("Trigger", np.isin(np.arange(len(times_s)), starts[:, None] + range(20)))
    ear = analysed_runs(study, sitting.write_run(study))[0].findings[0].scope("ear")
    assert ear.decision.proof == ("timing" if responding else None)
    assert "during the chirp" in ear.reason + " ".join(ear.caveats)


def test_a_flicker_that_the_screen_has_moved_onto_a_chirps_rate_costs_that_verdict(study):
    sitting = Sitting(
        study, [("combined", {"duration_s": 20, "flicker_hz": 18.5, "left_hz": 40.1})], 250
    )
    left, right, _ = analysed_runs(study, sitting.write_run(study))[0].findings
    assert "multiple of 20 Hz" in left.reason and right.is_detected


def test_removing_a_chirps_pick_up_makes_no_wave_of_noise():
    p = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        onsets_s = np.cumsum(rng.uniform(0.06, 0.07, 120))
        timed = [(at_s, f"chirp_70_{('pos', 'neg')[n % 2]}") for n, at_s in enumerate(onsets_s)]
        values = rng.normal(0, 3, (2, 9 * 4096))
        p.append(findings_on_ears(Background("", values, 4096, 50).eeg(values, timed), "abr")[0].p)
    assert np.mean(np.array(p) < 0.05) < 0.15 and np.median(p) > 0.25
