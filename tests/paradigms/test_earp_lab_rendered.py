"""Tests the nine EaR-P Lab paradigms by measuring what `render` writes."""

import collections
import json

import numpy as np
import pytest

from earplab import BadInput
from earplab.files.storage import shipped_folder
from tests.measuring import bursts, db_spl, envelope, peak_hz, write_tone
from tests.virtual_rig.lab import write_settings


def test_resting_is_four_minutes_between_its_markers(rendered):
    out = rendered("resting", audio=False)
    assert out.markers == ["resting_start", "resting_end"]
    assert out.onsets("resting_end") == [240]


def test_alpha_has_four_phases_of_a_minute(rendered):
    out = rendered("alpha", audio=False)
    assert out.markers[1:-1] == ["ec_start", "ec_end", "eo_start", "eo_end"] * 2
    lengths_s = out.onsets("ec_end", "eo_end") - out.onsets("ec_start", "eo_start")
    assert lengths_s == pytest.approx([60] * 4, abs=1e-4)


def test_alpha_speaks_before_each_phase_and_never_inside_one(rendered):
    out = rendered("alpha", {"phase_s": 1, "settle_s": 0})
    starts, ends = out.frames("ec_start", "eo_start"), out.frames("ec_end", "eo_end")
    for previous_end, start, end in zip([0, *ends], starts, ends, strict=False):
        assert db_spl(out.audio[previous_end:start, 0]) > 50
        assert not out.audio[start + 1 : end].any()


def test_a_recorded_cue_replaces_the_voice(rendered, study):
    recording = write_tone(study / "stimuli/cues/close_eyes.flac", hz=700)
    out = rendered("alpha", {"phase_s": 1, "cycles": 1})
    assert peak_hz(out.audio[: out.frames("ec_start")[0], 0]) == pytest.approx(700, abs=2)
    assert list(out.record["files_sha256"]) == [str(recording)]


def test_speech_is_cached_and_the_same_without_the_cache(rendered, study):
    values = {"phase_s": 0.1, "cycles": 1}
    first = rendered("alpha", values)
    cached = {path: path.stat().st_mtime_ns for path in (study / "cache/speech").iterdir()}
    assert len(cached) == 2
    assert np.array_equal(rendered("alpha", values).audio, first.audio)
    assert cached == {path: path.stat().st_mtime_ns for path in cached}
    for path in cached:
        path.write_bytes(path.read_bytes()[:500])
    assert np.array_equal(rendered("alpha", values).audio, first.audio)


def test_assr_lasts_four_minutes(rendered):
    assert rendered("assr", audio=False).onsets("assr_end") == [240]


@pytest.mark.parametrize("depth", [1, 0.5])
def test_assr_spectrum_is_a_carrier_with_two_side_bands(rendered, depth):
    out = rendered(
        "assr",
        {"duration_s": 3, "invert_carrier": False} | ({} if depth == 1 else {"depth": depth}),
    )
    spectrum = np.abs(np.fft.rfft(out.audio[48000:96000, 0]))
    assert spectrum[[960, 1040]] / spectrum[1000] == pytest.approx([depth / 2] * 2, rel=1e-3)
    assert np.delete(spectrum, [960, 1000, 1040]).max() < 1e-5 * spectrum[1000]
    assert np.array_equal(out.audio[:, 0], out.audio[:, 1])


def test_assr_sync_markers_fall_on_one_phase_of_the_modulation(rendered):
    out = rendered("assr", {"duration_s": 5, "sync_hz": 8}, rate_hz=44100)
    frames = out.frames("assr_sync")
    assert len(frames) == 40
    shape = envelope(out.audio[:, 0])
    shape /= shape[44100:88200].mean()
    assert shape[frames[1:]] == pytest.approx(1, abs=0.01)
    assert shape[frames[1:] + 44100 // 160] == pytest.approx(2, abs=0.01)


def test_assr_sync_must_divide_the_modulation(rendered):
    with pytest.raises(BadInput, match="sync_hz: 7 must divide"):
        rendered("assr", {"duration_s": 1, "sync_hz": 7})


def test_assr_noise_is_white_gaussian_and_modulated(rendered):
    out = rendered("assr", {"duration_s": 5, "carrier": "noise", "level_db_spl": 65})
    samples = out.audio[:, 0]
    assert db_spl(samples) == pytest.approx(65, abs=0.1)
    assert peak_hz(samples**2 - np.mean(samples**2)) == 40
    bands = [band.mean() for band in np.array_split(np.abs(np.fft.rfft(samples)) ** 2, 8)]
    assert max(bands) / min(bands) < 1.1
    crests = samples[300::1200][1:-1]
    assert np.mean(np.abs(crests) < crests.std()) == pytest.approx(0.68, abs=0.1)


def test_an_assr_file_sets_the_duration(rendered, tmp_path):
    out = rendered("assr", {"carrier": write_tone(tmp_path / "c.wav", 600, seconds=2.5)})
    assert out.onsets("assr_end") == [2.5]
    assert peak_hz(out.audio[:, 0]) == pytest.approx(600, abs=0.5)  # as it is inverted
    shape = envelope(out.audio[:, 0])
    assert peak_hz(shape - shape.mean()) == 40


def test_ssvep_warns_and_states_its_frequency(rendered):
    out = rendered("ssvep", audio=False)
    assert out.markers == ["ssvep_start", "ssvep_end"] and out.onsets("ssvep_end") == [240]
    assert out.record["achieved"]["flicker"] == [{"requested_hz": 10, "achieved_hz": 10}]
    assert any("photosensitive" in warning for warning in out.record["warnings"])


@pytest.mark.parametrize(
    ("values", "achieved_hz"),
    [
        ({"frequency_hz": 13}, 13),
        ({"frequency_hz": 13, "whole_frames": True}, 12),
        ({"frequency_hz": 40, "whole_frames": True, "mode": "reversal"}, 30),
        ({"frequency_hz": 30, "mode": "On/Off"}, 30),
    ],
)
def test_ssvep_achieved_frequency(rendered, values, achieved_hz):
    flicker = rendered("ssvep", values, audio=False).record["achieved"]["flicker"][0]
    assert flicker["achieved_hz"] == achieved_hz


def test_flicker_beyond_the_screen_is_refused(rendered):
    with pytest.raises(BadInput, match="31 Hz is too fast"):
        rendered("ssvep", {"frequency_hz": 31}, audio=False)


def assert_uniform(isis_ms, low, high):
    assert low - 0.03 <= isis_ms.min() and isis_ms.max() <= high + 0.03
    expected = np.linspace(low, high, len(isis_ms))
    assert np.abs(np.sort(isis_ms) - expected).max() < 1.7 * (high - low) / np.sqrt(len(isis_ms))


def test_aep_counts_and_intervals(rendered):
    out = rendered("aep", audio=False)
    assert out.markers == ["aep_start", *["aep"] * 200, "aep_end"]
    assert [int(row["trial"]) for row in out.rows("aep")] == list(range(1, 201))
    assert_uniform(out.isis_ms("aep"), 1200, 1800)


@pytest.mark.parametrize("rate_hz", [44100, 48000, 96000])
def test_aep_tones_start_on_their_markers_and_have_their_shape(rendered, rate_hz):
    out = rendered("aep", {"trials": 5, "level_db_spl": 75}, rate_hz=rate_hz)
    starts, ends = bursts(out.audio[:, 0])
    assert list(starts) == list(out.frames("aep"))
    assert set(ends - starts) == {rate_hz // 5}
    pip, ramp = out.audio[starts[0] : ends[0], 0], rate_hz // 100
    assert peak_hz(pip, rate_hz) == 1000
    assert db_spl(pip[ramp:-ramp]) == pytest.approx(75, abs=0.01)
    shape = envelope(pip) / np.abs(pip).max()
    rise = (1 - np.cos(np.pi * np.arange(ramp) / ramp)) / 2
    assert shape[:ramp] == pytest.approx(rise, abs=0.01)
    assert shape[::-1][:ramp] == pytest.approx(rise, abs=0.01)


def test_aep_plays_a_file_at_the_operators_level(rendered, study):
    write_settings(study, audio={"comfortable_db_fs": -57})
    write_tone(study / "stimuli/pip.wav", 350, seconds=0.3)
    out = rendered("aep", {"trials": 2, "sound": "pip.wav", "isi_ms": 100})
    first, second = out.frames("aep")
    assert second - first == 0.4 * 48000
    assert peak_hz(out.audio[first:second, 0]) == 350
    assert db_spl(out.audio[first : first + 14400, 0]) == pytest.approx(110 - 57, abs=0.05)


def test_vep_counts_and_intervals(rendered):
    out = rendered("vep", audio=False)
    assert out.markers == ["vep_start", *["vep"] * 200, "vep_end"]
    assert out.isis_ms("vep") == pytest.approx(500)
    assert "photosensitive" in out.record["warnings"][0]


def test_fast_vep_reverses_at_each_marker_and_warns(rendered):
    out = rendered("vep", {"isi_ms": 0, "stimulus_ms": 100}, audio=False)
    assert np.diff(out.onsets("vep")) == pytest.approx([0.1] * 199)
    assert "photosensitive" in out.record["warnings"][0]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"isi_ms": 0, "pattern": "flash"}, "choose dartboard or checkerboard"),
        ({"stimulus_ms": 5}, "5 ms is shorter than one frame"),
        ({"color": "blurple"}, "color: 'blurple' is no colour"),
        ({"pattern": str(shipped_folder() / "settings.json")}, "cannot be read as an image"),
    ],
)
def test_vep_refuses(rendered, values, message):
    with pytest.raises(BadInput, match=message):
        rendered("vep", values, audio=False)


@pytest.mark.parametrize(
    ("name", "bracket", "duration_s", "isi_ms"),
    [("auditory_oddball", "MMN", 0.1, (1200, 1800)), ("visual_oddball", "P300", 0.5, (600, 700))],
)
def test_oddball_counts_and_intervals(rendered, name, bracket, duration_s, isi_ms):
    out = rendered(name, audio=False)
    assert (out.markers[0], out.markers[-1]) == (f"{bracket}_start", f"{bracket}_end")
    assert collections.Counter(out.markers[1:-1]) == {"standard": 820, "target": 200}
    assert {float(row["duration"]) for row in out.rows("standard", "target")} == {duration_s}
    assert_uniform(out.isis_ms("standard", "target"), *isi_ms)


def test_each_oddball_tone_is_what_its_marker_says(rendered):
    out = rendered("auditory_oddball", {"targets": 3, "isi_ms": [50, 80]})
    starts, ends = bursts(out.audio[:, 1])
    assert list(starts) == list(out.frames("standard", "target"))
    pitches = [peak_hz(out.audio[start:end, 1]) for start, end in zip(starts, ends, strict=True)]
    assert pitches == [{"standard": 440, "target": 880}[marker] for marker in out.markers[1:-1]]
    assert set(ends - starts) == {4800}


def test_eog_blinks_then_saccades(rendered, study):
    write_settings(study, screen={"height_cm": 17.4, "distance_cm": 30})
    out = rendered("eog", audio=False)
    blinks = ["soft_blink_start", "soft_blink_end", "hard_blink_start", "hard_blink_end"]
    assert out.markers[:10] == ["eog_start", *blinks * 2, "follow_start"]
    assert out.onsets(*blinks[1::2]) - out.onsets(*blinks[::2]) == pytest.approx([3] * 4)
    jumps, directions = out.markers[10:-2], ("top", "right", "bottom", "left")
    assert collections.Counter(jumps) == dict.fromkeys(directions, 20)
    assert jumps != list(directions) * 20 and out.markers[-2:] == ["follow_end", "eog_end"]
    assert {row["duration"] for row in out.rows(*directions)} == {"0.5000000"}
    assert_uniform(out.isis_ms(*directions), 1000, 1600)
    assert out.record["achieved"]["saccade_angle_deg"] == pytest.approx(16.2, abs=0.05)


@pytest.mark.parametrize(
    ("name", "values"),
    [("assr", {"carrier": "noise", "duration_s": 1}), ("auditory_oddball", {"targets": 1})],
)
def test_seed_and_parameters_in_run_json_reproduce_the_stimuli(rendered, name, values):
    first = rendered(name, values, seed=None)
    again = rendered(name, first.record["parameters"], seed=first.record["seed"])
    other = rendered(name, values, seed=first.record["seed"] + 1)
    assert np.array_equal(first.audio, again.audio) and first.events == again.events
    assert not np.array_equal(first.audio, other.audio)


def test_markers_json_renames_the_brackets(rendered, study):
    study.mkdir()
    (study / "markers.json").write_text(
        json.dumps({"paradigms": {"aep": {"start": "linkes Öhr"}}}), "utf-8"
    )
    assert rendered("aep", {"trials": 1}, audio=False).markers == ["linkes Öhr", "aep", "aep_end"]
