"""Tests stops, stalls and crashes with the real processes."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest

from earplab import BadInput
from earplab.study.journal import read_table
from earplab.talk.outcome import summary
from tests.marks import needs_linux
from tests.virtual_rig.card import listening
from tests.virtual_rig.lab import (
    child,
    events_of,
    markers_of,
    record_of,
    streams_of,
    write_plugin,
    write_settings,
)


def test_escape_fades_the_sound_and_keeps_the_data(lab):
    values = {"duration_s": 60, "depth": 0, "sync_hz": 8}
    with listening(lab.card) as heard:
        run = lab.start("assr", values, simulate=True, record="embedded")
        for _ in range(4):
            run.until("marker", "assr_sync")
        lab.screen.press("Escape")
        result = run.result()
    sound = np.trim_zeros(heard.samples[:, 0])
    assert len(sound) < 48000 * 3  # the ring held five seconds more
    steady = np.abs(sound).max()
    assert np.abs(sound[-48:]).max() < 0.05 * steady < 0.1 * np.abs(sound[-480:-400]).max()
    assert np.abs(np.diff(sound)).max() < 0.14 * steady  # no step beyond the tone's own
    record, markers = record_of(result.folder), markers_of(result.folder)
    assert (record["status"], record["recording"]["verified"]) == ("aborted", True)
    assert markers.count("assr_sync") == len(sound) // 6000 + 1
    assert streams_of(result.folder)["EaR-P-Lab_LSL"]["time_series"][-1] == ["assr_end"]
    assert events_of(result.folder)[-1]["status"] == "aborted"


@pytest.mark.parametrize("after", [3, 6])
def test_after_a_stop_exactly_the_sounds_that_played_have_markers(lab, after):
    with listening(lab.card) as heard:
        values = {"trials": 900, "tone_ms": 4, "ramp_ms": 1, "isi_ms": [5, 9], "lead_in_s": 0}
        run = lab.start("aep", values)
        for _ in range(after * 7):
            run.until("marker", "aep")
        lab.console.stop()
        markers = markers_of(run.result().folder)
    assert markers == ["aep_start", *["aep"] * len(heard.onsets()), "aep_end"]
    assert len(markers) < 900


def test_a_stopped_oddball_keeps_its_score(lab):
    run = lab.start("visual_oddball", {"lead_in": 0, "standards_per_target": 1})
    run.until("marker", "target")
    lab.console.stop()
    result = run.result()
    assert result.record["results"]["misses"] == markers_of(result.folder).count("target") > 0


def test_a_stall_is_on_record_and_an_unseen_picture_has_no_marker(lab):
    values = {"trials": 12, "stimulus_ms": 100, "isi_ms": 100, "lead_in_s": 0.1}
    run = lab.start("vep", values)
    run.until("marker", "vep")
    run.until("marker", "vep")
    stage = child("earplab.stage")
    stage.suspend()
    time.sleep(0.7)
    stage.resume()
    result = run.result()
    glitches = read_table(result.folder / "glitches.tsv")
    shown = {int(row["trial"]) for row in events_of(result.folder) if row["trial_type"] == "vep"}
    unseen = {
        n for row in glitches if row["kind"] == "not_presented" for n in json.loads(row["trials"])
    }
    assert len(unseen) >= 2 and shown == set(range(1, 13)) - unseen
    assert max(float(row["lost_ms"]) for row in glitches if row["kind"] == "dropped_frames") > 600
    assert unseen <= set(result.record["timing"]["trials_touched"])
    assert result.record["timing"]["trials_lost"] == sorted(unseen)
    assert (result.status == "failed") == (len(unseen) > 12 / 5)
    assert f"of which {len(unseen)} were not presented" in summary("", "", result.record)[-1]


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("vep", {"trials": 15, "stimulus_ms": 100, "isi_ms": 100, "lead_in_s": 0.1}, "of its 15"),
        ("ssvep", {"duration_s": 4}, "stood still for"),
    ],
)
def test_a_run_that_loses_over_a_fifth_fails(lab, name, values, said):
    run = lab.start(name, values)
    run.until("marker", f"{name}_start")
    (stage := child("earplab.stage")).suspend()
    time.sleep(2)
    stage.resume()
    result = run.result()
    assert result.status == record_of(result.folder)["status"] == "failed" and said in result.reason


HANGS_IN_CLOSE = """
import sys, time
from pathlib import Path

@paradigm("Hangs")
def hangs(p: Parameters, ctx: Context):
    if Path(sys.argv[0]).parent.name == "stage":
        driver = sys.modules["earplab.stage.audio.portaudio"]
        driver.PortAudioCard.close = lambda card: time.sleep(999)
    block = Block()
    block.play(tone(500, ms=50), marker="only")
    yield block
"""


def test_a_driver_that_hangs_after_the_end_costs_neither_the_run_nor_the_next(lab):
    write_plugin(lab.folder, "hangs", HANGS_IN_CLOSE)
    run = lab.start("hangs")
    run.until("marker", "hangs_end")
    stage = child("earplab.stage")
    time.sleep(1)
    lab.console.stop()  # as an impatient operator would
    assert run.result(25).status == "completed" and not stage.is_running()
    assert lab.run("aep", {"trials": 1, "lead_in_s": 0, "isi_ms": 0}).status == "completed"


def test_a_pause_of_the_card_is_on_record_and_later_markers_follow_it(lab):
    needs_linux("it needs JACK")
    run = lab.start("aep", {"trials": 10, "isi_ms": 0, "lead_in_s": 0, "background": "cross"})
    for _ in range(3):
        run.until("marker", "aep")
    lab.card.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    lab.card.send_signal(signal.SIGCONT)
    result = run.result()
    onsets = [float(row["onset"]) for row in events_of(result.folder)[1:-1]]
    assert len(onsets) == 10 and np.diff(onsets).max() > 0.6
    jumps = [r for r in read_table(result.folder / "glitches.tsv") if r["kind"] == "clock_jump"]
    longest = max(jumps, key=lambda row: float(row["lost_ms"]))
    assert float(longest["lost_ms"]) > 400 and longest["trials"] != "[]"


ADAPTIVE = """
@paradigm("Adaptive")
def adaptive(p: Parameters, ctx: Context):
    block = Block()
    block.listen("left")
    block.play(tone(500, ms=50), marker="first")
    block.wait(s=1.5)
    outcome = yield block
    block = Block()
    if outcome.presses:
        %s
    yield block
"""


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("raise KeyError('oops')", r"adaptive.py, line 12: KeyError"),
        ("block.play(tone(1000, ms=900), level=Level(-5, 'FS'), marker='loud')", "too loud"),
    ],
)
def test_a_fault_that_only_a_response_brings_out_ends_the_run_safely(lab, line, reason):
    write_plugin(lab.folder, "adaptive", ADAPTIVE % line)
    with listening(lab.card) as heard:
        run = lab.start("adaptive")
        run.until("marker", "first")
        lab.screen.press("Left")
        result = run.result()
    assert result.status == "failed" and reason in result.reason
    assert markers_of(result.folder) == ["adaptive_start", "first", "response", "adaptive_end"]
    assert np.abs(heard.samples).max() < 0.011


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({}, {"audio_device": "sytsem"}, "unknown sound device 'sytsem'. .*{card}"),
        ({"audio": {"rate_hz": 44100}}, {}, "cannot be opened at 44100 Hz.*own rate is 48000"),
        ({"audio": {"outputs": {"left": 9}}}, {}, "channel 9, but the sound device '{card}' has"),
        ({"screen": {"index": 1}}, {}, "screen.index is 1, but this computer has 1 screen"),
        ({"triggers": {"serial_port": "/no/such"}}, {}, "triggers.serial_port: cannot open"),
    ],
)
def test_a_missing_device_is_refused_before_a_folder_is_made(lab, settings, options, message):
    if "44100" in message:
        needs_linux("it needs JACK, since Wine takes any rate")
    write_settings(lab.folder, **settings)
    with pytest.raises(BadInput, match=message.format(card=lab.card.name)):
        lab.run("aep", {"trials": 1}, **options)
    assert not (lab.folder / "data" / f"sub-{lab.participant}").exists()


def test_the_screen_stays_awake_although_no_key_is_pressed(lab):
    needs_linux("it needs xprintidle")
    run = lab.start("ssvep", {"duration_s": 5, "instructions": ""})
    run.until("marker", "ssvep_start")
    time.sleep(2.5)
    idle_ms = subprocess.check_output(["xprintidle"], text=True)
    assert run.result().status == "completed" and int(idle_ms) < 2000


def test_a_flicker_cannot_lose_more_cycles_than_it_has(lab):
    run = lab.start("ssvep", {"duration_s": 2, "frequency_hz": 5, "instructions": ""})
    run.until("marker", "ssvep_start")
    stage = child("earplab.stage")
    for _ in range(30):
        stage.suspend()
        time.sleep(0.04)
        stage.resume()
        time.sleep(0.02)
    assert 0 < run.result().record["timing"]["flicker_cycles_distorted"] <= 10


def test_a_stall_in_a_flicker_is_told_in_its_cycles(lab):
    run = lab.start("ssvep", {"duration_s": 2})
    run.until("marker", "ssvep_start")
    (stage := child("earplab.stage")).suspend()
    time.sleep(0.5)
    stage.resume()
    result = run.result()
    assert result.record["timing"]["flicker_cycles_distorted"] >= 5
    assert "Cycles of the flicker" in summary(result.status, "", result.record)[-1]


def test_several_short_stalls_add_up(lab):
    run = lab.start("ssvep", {"duration_s": 4})
    run.until("marker", "ssvep_start")
    for _ in range(4):
        (stage := child("earplab.stage")).suspend()
        time.sleep(0.4)
        stage.resume()
        time.sleep(0.3)
    assert "stood still for" in run.result().reason
