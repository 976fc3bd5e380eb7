"""Runs the nine paradigms, shortened, through the real stage, card, LSL and recorder."""

import json

import numpy as np
import pytest

from tests.measuring import peak_hz
from tests.virtual_rig.card import listening
from tests.virtual_rig.lab import events_of, markers_of, record_of, streams_of, times_of

SHORT = {
    "resting": {"duration_s": 1},
    "alpha": {"cycles": 1, "phase_s": 0.3, "settle_s": 0, "open_text": "Open"},
    "assr": {"duration_s": 1, "sync_hz": 8},
    "ssvep": {"duration_s": 1},
    "aep": {"trials": 4, "isi_ms": [100, 200]},
    "vep": {"trials": 3, "isi_ms": 0},
    "auditory_oddball": {"targets": 2, "lead_in": 2, "isi_ms": [50, 100]},
    "visual_oddball": {"targets": 1, "lead_in": 1, "stimulus_ms": 300, "isi_ms": 50},
    "eog": {"blink_s": 0.1, "repetitions": 1, "hold_ms": 300, "isi_ms": 50},
}


@pytest.mark.parametrize("name", SHORT)
def test_the_stage_plays_every_planned_marker_and_sample(lab, rendered, name):
    with listening(lab.card) as heard:
        result = lab.run(name, SHORT[name], seed=1)
    planned = rendered(name, SHORT[name])
    assert (result.status, markers_of(result.folder)) == ("completed", planned.markers)
    assert np.array_equal(np.trim_zeros(heard.samples[:, 0]), np.trim_zeros(planned.audio[:, 0]))


def test_the_recording_holds_eeg_and_explains_itself(lab, rendered):
    """The test of the whole battery records all nine paradigms."""
    result = lab.run("alpha", SHORT["alpha"], seed=1, simulate=True, record="embedded")
    planned = rendered("alpha", SHORT["alpha"])
    record, streams = record_of(result.folder), streams_of(result.folder)
    assert (record["status"], record["recording"]["verified"]) == ("completed", True)
    assert record["simulated"] and record["rig"]["screen"]["pacing"] == "clock"

    markers, eeg = streams["EaR-P-Lab_LSL"], streams["earplab SIMULATED EEG"]
    assert [sample[0] for sample in markers["time_series"]] == planned.markers
    assert markers_of(result.folder) == planned.markers
    assert markers["info"]["type"] == ["Markers"] and (np.diff(markers["time_stamps"]) >= 0).all()
    assert eeg["time_stamps"][0] < markers["time_stamps"][0]
    assert eeg["time_stamps"][-1] > markers["time_stamps"][-1]

    details = [json.loads(sample[0]) for sample in streams["earplab-details"]["time_series"]]
    assert details[0]["parameters"] == planned.record["parameters"]
    events = [
        (detail["sequence"], detail["marker"]) for detail in details if detail["type"] == "event"
    ]
    assert events == list(enumerate(planned.markers, start=1))


def test_a_sounds_marker_has_the_time_of_its_first_sample(lab):
    with listening(lab.card) as heard:
        result = lab.run("aep", {"trials": 15, "tone_ms": 30, "isi_ms": [50, 150]})
    woke_s = heard.cycle_s[heard.onsets() // 1024] + (heard.onsets() % 1024) / 48000
    ahead_s = np.array(times_of(result.folder, "aep")) - woke_s
    # The tests' card has no period in hand, so a sample is due when its cycle starts. This checks
    # for the right period, which no load can spoil; benchmarks/ has the real figure.
    assert abs(np.percentile(ahead_s, 75)) < 0.5 * 1024 / 48000


def test_a_pictures_marker_comes_with_its_flip(lab):
    values = {"trials": 4, "pattern": "flash", "stimulus_ms": 300, "isi_ms": 300, "lead_in_s": 0.1}
    with lab.screen.photodiode(240, 150) as changes:
        result = lab.run("vep", values)
    flashes_s = [time_s for time_s, rgb in changes if rgb == (255, 255, 255)]
    assert np.median(np.abs(np.array(times_of(result.folder, "vep")) - flashes_s)) < 0.5 / 60


@pytest.mark.parametrize(("mode", "cycles_hz"), [("on_off", 6), ("reversal", 3)])
def test_flicker_on_the_screen_has_the_requested_frequency(lab, mode, cycles_hz):
    with lab.screen.photodiode(240 + 102, 150 + 14) as changes:
        result = lab.run("ssvep", {"duration_s": 2, "frequency_hz": 6, "mode": mode})
    grid_s = times_of(result.folder, "ssvep_start")[0] + np.arange(2000) / 1000
    light = np.array([0, *(rgb[0] for _, rgb in changes)])
    trace = light[np.searchsorted([time_s for time_s, _ in changes], grid_s)]
    assert peak_hz(trace - trace.mean(), 1000) == cycles_hz


def test_real_keys_pass_the_prompt_and_are_scored(lab):
    values = {"targets": 2, "lead_in": 0, "standards_per_target": 1, "isi_ms": 500}
    run = lab.start("visual_oddball", values | {"response_ms": [0, 1900]}, yes=False)
    assert "circle" in run.until("prompt")
    lab.screen.press("x")
    lab.screen.press("space")
    run.until("marker", "target")
    lab.screen.press("space")
    lab.screen.press("x")
    folder = run.result().folder
    (response,) = [row for row in events_of(folder) if row["trial_type"] == "response"]
    results = record_of(folder)["results"]
    assert (results["hits"], results["misses"], results["false_alarms"]) == (1, 1, 0)
    waited_ms = 1000 * (float(response["lsl_time"]) - times_of(folder, "target")[0])
    assert results["reaction_times_ms"] == [pytest.approx(waited_ms, abs=0.1)]
    assert (response["key"], response["rt_ms"] is not None) == ("space", True)


def test_the_operator_sees_the_flicker_warning_first_and_can_cancel(lab):
    run = lab.start("ssvep", {"frequency_hz": 13, "whole_frames": True}, yes=False)
    text = run.until("prompt")
    assert "13 Hz requested, 12.000 Hz achieved" in text
    lab.screen.press("Escape")
    assert (run.result().status, run.result().folder) == ("aborted", None)
