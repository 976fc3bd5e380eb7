"""Tests many channels, triggers, the microphone and calibration, on the 8-channel card."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from earplab import BadInput
from tests.marks import needs_linux
from tests.measuring import bursts, db_spl, peak_hz, write_video
from tests.paradigms.talk_show import write_tracks
from tests.virtual_rig.card import listening
from tests.virtual_rig.lab import (
    child,
    events_of,
    markers_of,
    record_of,
    times_of,
    use_rig,
    write_calibration,
    write_settings,
)


def aligned(heard, planned):
    """Return the recorded sound, from the frame that matches the rendering's first frame."""
    first = [np.flatnonzero(audio.any(axis=1))[0] for audio in (heard, planned)]
    return heard[first[0] - first[1] :][: len(planned)]


def test_cocktail_on_the_ring_with_trigger_and_microphone_and_no_name(
    lab, study, rendered, tmp_path
):
    values = write_tracks(tmp_path, turn_s=3.5, rounds=1)[0]
    (tmp_path / "q.txt").write_text("0:02 Who?\n0:05.5 What?\n0:09 Why?", "utf-8")
    values |= {"questions": tmp_path / "q.txt", "duration_s": 10.5, "male_side": "right"}
    values |= {"name": "Wilhelmina", "noise": values["host"]}
    for folder in (lab.folder, study):
        use_rig(folder, "loudspeaker-ring")
        write_calibration(folder, 95)
    with listening(lab.card, channels=8, loop_back=True) as heard:
        result = lab.run("cocktail", values, seed=1, simulate=True, record="embedded")
    planned = rendered("cocktail", values)
    assert result.status == "completed" and markers_of(result.folder) == planned.markers
    assert result.record["rig"]["levels"] == "calibrated" and not result.record["rig"]["binaural"]

    played = aligned(heard.samples, planned.audio)
    assert planned.audio.any(axis=0).all() and np.array_equal(played, planned.audio)
    names = np.sort(np.concatenate([bursts(played[:, n], gap=48000)[0] for n in (5, 6)]))
    assert list(bursts(played[:, 7])[0]) == list(names) == [96000, 264000, 432000]

    # The listener feeds the first loudspeaker back to the microphone. The dummy card says that
    # its round trip is two periods, and that cable takes one.
    microphone, rate_hz = soundfile.read(result.folder / "microphone.wav")
    assert rate_hz == 48000 and len(microphone) >= len(played)
    assert np.abs(microphone[:400_000] - played[1024:401_024, 0]).max() < 2e-7

    for path in lab.folder.rglob("*"):
        assert "wilhelmina" not in path.name.casefold()
        assert path.is_dir() or b"wilhelmina" not in path.read_bytes().lower()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("abr", {"clicks": 4, "pause_s": 0.1}),
        ("efr", {"repetitions": 1}),
        ("transients", {"count": 1, "isi_ms": 100}),
        ("phantom", {"quiet_s": 0.2, "signal_s": 0.5}),
    ],
)
def test_each_trigger_is_on_its_stimulus_sample(lab, study, rendered, name, values):
    for folder in (lab.folder, study):
        use_rig(folder, "insert-earphones")
        write_calibration(folder, 110)
    with listening(lab.card, channels=8) as heard:
        result = lab.run(name, values, seed=1)
    planned = rendered(name, values)
    assert markers_of(result.folder) == planned.markers
    assert np.array_equal(aligned(heard.samples[:, :3], planned.audio), planned.audio)
    onsets = bursts(np.abs(heard.samples[:, :2]).sum(axis=1))[0]
    assert list(heard.onsets(channel=2)[: len(onsets)]) == list(onsets)
    assert not heard.samples[:, 3:].any()


def test_db_spl_needs_a_calibration_of_this_device_or_plays_quietly_and_claims_nothing(lab):
    write_calibration(lab.folder, 100, device="another card")
    with pytest.raises(BadInput, match="needs a calibration of output 'right'"):
        lab.run("abr")
    with pytest.raises(BadInput, match="too loud"):
        lab.run("abr", {"levels_db": [120], "clicks": 1}, uncalibrated=True)
    with listening(lab.card) as heard:
        result = lab.run("abr", {"clicks": 1, "pause_s": 0.1}, uncalibrated=True)
    peaks_db = 20 * np.log10(heard.samples[heard.onsets(channel=1), 1])
    assert peaks_db == pytest.approx([-60, -30], abs=0.01)
    assert (result.record["rig"]["levels"], result.record["calibration"]) == ("uncalibrated", None)
    assert "SPL" not in (result.folder / "events.tsv").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "baud", "begins"),
    [
        ("cedrus", "B115200", b"mp\0\0\0\0mh\0\0mh\x70\0mh\0\0"),
        ("triggerbox_plus", "B2000000", b"\0\x70\0"),
    ],
)
def test_a_named_box_gets_its_own_speed_and_commands(lab, name, baud, begins):
    needs_linux("a mock box needs a pseudo-terminal")
    import termios

    box, port = os.openpty()
    write_settings(lab.folder, triggers={"serial_port": os.ttyname(port), "serial_box": name})
    (lab.folder / "markers.json").write_text(
        json.dumps({"trigger_codes": {"resting_start": 112, "MMN_start": None}}), "utf-8"
    )
    lab.run("resting", {"duration_s": 0.2})
    assert os.read(box, 1000).startswith(begins) and termios.tcgetattr(port)[5] == getattr(
        termios, baud
    )
    os.close(box)
    os.close(port)


def test_the_serial_box_gets_each_code_and_its_reset_in_order(lab):
    needs_linux("a mock box needs a pseudo-terminal")
    box, port = os.openpty()
    write_settings(lab.folder, triggers={"serial_port": os.ttyname(port)})
    (lab.folder / "markers.json").write_text(
        json.dumps({"trigger_codes": {"standard": 10}}), "utf-8"
    )
    values = {"targets": 1, "lead_in": 1, "isi_ms": 100, "stimulus_ms": 200}
    for name, start in (("auditory_oddball", 112), ("visual_oddball", 114)):
        applicable = {
            key: value for key, value in values.items() if name[0] == "v" or key[0] != "s"
        }
        folder = lab.run(name, applicable).folder
        codes = [{"standard": 10, "target": 2}[marker] for marker in markers_of(folder)[1:-1]]
        sent = os.read(box, 1000)
        assert list(sent[1::2]) == [start, *codes, start + 1] and not any(sent[::2])
        # Opening it again would reset an Arduino, so it stays open between runs.
        held = Path(f"/proc/{child('earplab.stage').pid}/fd").iterdir()
        assert os.ttyname(port) in [os.path.realpath(path) for path in held]
        assert "serial_median_delay_ms" in record_of(folder)["timing"]
    os.close(box)
    os.close(port)


def test_a_threshold_found_with_real_keys_sets_a_later_level(lab):
    kappel = {"carrier": "noise", "sync_hz": 8, "duration_s": 1, "ear": "left", "level_db_sl": 25}
    with pytest.raises(BadInput, match="Run the `threshold` paradigm first"):
        lab.run("assr", kappel)
    values = {"ears": ["left"], "ascents": 1, "tone_ms": 100, "wait_ms": 100, "response_ms": 1500}
    run = lab.start("threshold", values)
    run.until("marker", "threshold_tone")
    run.until("marker", "threshold_tone")
    lab.screen.press("space")
    assert run.result().record["results"] == {"threshold_db_fs": {"left": 45 - 130}}
    with listening(lab.card) as heard:
        result = lab.run("assr", kappel)
    assert db_spl(np.trim_zeros(heard.samples[:, 0])) == pytest.approx(45 + 25 - 20, abs=0.15)
    assert result.record["rig"]["thresholds_from"] == {"left": "01_threshold"}


def test_a_narratives_picture_follows_its_sound(lab, tmp_path):
    values = {"videos": [write_video(tmp_path / "a.mp4")] * 2, "pause_s": 0.2}
    with lab.screen.photodiode(100, 150) as changes:
        result = lab.run("narrative", values)
    starts_s = np.array(times_of(result.folder, "video_start"))
    assert times_of(result.folder, "video_end") - starts_s == pytest.approx([2, 2], abs=0.2)
    lags_s = [
        min(time_s for time_s, rgb in changes if rgb[2] > 200 and time_s > start_s) - start_s - 1
        for start_s in starts_s
    ]
    assert -0.02 < min(lags_s) < 0.04


def test_facial_and_a_paged_text_run_on_the_stage(lab):
    values = {"rest_s": 0.1, "eyes_closed_s": 0.1, "pause_s": 0, "hold_s": 0.1, "repetitions": 1}
    values |= {
        "movements": ["frown"],
        "cues": dict.fromkeys(["rest", "eyes_closed", "open_eyes"], "a"),
    }
    assert markers_of(lab.run("facial", values).folder)[-3:-1] == ["frown_start", "frown_end"]
    run, pages = lab.start("transients", {"isi_ms": 300}, uncalibrated=True), []
    for key in ("left", "space", "Left"):
        run.until("marker", "transient_")
        lab.screen.press(key.replace("left", "Left"))
        run.until("marker", "transient_")
        pages.append(lab.screen.shot())
    lab.console.stop()
    assert "sound" in events_of(run.result().folder)[1]
    assert np.array_equal(pages[0], pages[2]) and not np.array_equal(pages[0], pages[1])


def test_calibrate_plays_each_reference_and_stores_the_readings(card, study, rendered):
    command = [sys.executable, "-P", "-m", "earplab", "calibrate", "--study", study]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    environment = {**os.environ, **card.environment, "DISPLAY": ""}
    with listening(card) as heard:
        process = subprocess.Popen(
            [*command, "--hz", "500", "--hz", "2000"], env=environment, text=True, **pipes
        )
        for answer in ("7", "60,5 dB", "66", "", "71"):
            said = ""
            while not said.endswith("(Enter skips): "):
                said += process.stderr.read(1) or pytest.fail(said)
            assert ("must be between 20 and 110" in said) == (answer == "60,5 dB")
            time.sleep(0.6)
            print(answer, file=process.stdin, flush=True)
        assert process.communicate()[0].count("Stored") == 2 and process.returncode == 0
    for channel in heard.samples.T:
        tones = [channel[start + 9600 :][:9600] for start in bursts(channel)[0]]
        assert [peak_hz(tone) for tone in tones] == [500, 2000]
        assert [db_spl(tone) - 110 for tone in tones] == pytest.approx([-40, -40], abs=0.01)
    assert not (heard.samples[:, 0] * heard.samples[:, 1]).any()
    out = rendered("assr", {"carrier_hz": 500, "depth": 0, "duration_s": 2, "level_db_spl": 60})
    assert [db_spl(ear) - 110 for ear in out.audio.T] == pytest.approx([-40.5, -51], abs=0.1)
    assert {entry["device"] for entry in out.record["calibration"]} == {"system"}
