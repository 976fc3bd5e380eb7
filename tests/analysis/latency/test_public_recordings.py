"""Other people's recordings, which are not part of this project. See docs/reports.md."""

import json
import os
from dataclasses import replace
from pathlib import Path

import pytest

from earplab.analysis.preprocessing.channels.channel_types import electrodes_of
from earplab.analysis.preprocessing.quality.bad_segments import find_bad_segments
from earplab.analysis.reading.xdf import read_xdf
from earplab.analysis.timing.dejitter import dejitter

FOLDER = Path(os.environ.get("EARPLAB_PUBLIC_DATA", ""))
pytestmark = pytest.mark.skipif(
    "EARPLAB_PUBLIC_DATA" not in os.environ, reason="EARPLAB_PUBLIC_DATA is not set"
)


@pytest.fixture
def analyze(earplab):
    def call(name, *options):
        status, out, errors = earplab(
            "latency", "analyze", FOLDER / name, "--marker", 1, "--json", *options
        )
        assert status == 0, errors
        return json.loads(out)

    return call


@pytest.mark.parametrize(
    ("name", "clock", "mean_ms", "sd_ms"),
    [
        ("stable", "least-squares", 66.6, 1.1),
        ("stable", "envelope", 56.2, 1.3),
        ("stable", "raw", 66.6, 5.8),
        ("drift", "least-squares", (110 + 64) / 2, 15.0),
        ("drift", "envelope", 40.3, 2.3),
    ],
)
def test_the_long_recordings_give_their_reference_values(analyze, name, clock, mean_ms, sd_ms):
    found = analyze(f"photodiode_unicorn_{name}.xdf", "--channel", 0, "--clock", clock)
    assert (found["n"], found["missed"], found["extra"], found["lost_samples"]) == (100, 0, 0, 0)
    assert found["mean_ms"] == pytest.approx(mean_ms, abs=2)
    assert found["sd_ms"] == pytest.approx(sd_ms, abs=0.5)


@pytest.mark.parametrize(("name", "clock"), [("stable", "least-squares"), ("drift", "envelope")])
def test_channel_and_clock_are_found_unaided(analyze, name, clock):
    found = analyze(f"photodiode_unicorn_{name}.xdf")
    assert (found["sensor"]["channel"], found["clock"]) == ("0", clock)


def test_the_short_recording_gives_light_and_sound(analyze):
    light = analyze("photodiode_mic_unity_3s.xdf", "--marker-stream", "Diode")
    assert (light["n"], light["sensor"]["channel"]) == (6, "BIP66")
    assert light["mean_ms"] == pytest.approx(73, abs=3)
    sound = analyze("photodiode_mic_unity_3s.xdf", "--marker-stream", "Audio", "--channel", "AUX69")
    assert sound["n"] == 6 and 130 <= sound["mean_ms"] <= 140


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("clock_resets", [175, 27815]),
        ("empty_streams", [0, 0, 1, 10]),
        ("eyes_closed_unicorn", [7, 38982]),
        ("eyes_open_unicorn", [7, 45814]),
    ],
)
def test_the_reader_copes(name, samples):
    recording = read_xdf(FOLDER / f"{name}.xdf")
    assert sorted(len(stream.times_s) for stream in recording.streams) == samples
    signal = max(recording.streams, key=lambda stream: len(stream.times_s))
    times_s = dejitter(signal).times_s
    assert recording.damage is None and (times_s[1:] > times_s[:-1]).all()


def test_a_real_backlog_is_no_loss_and_without_its_counter_is_in_doubt(analyze):
    found = analyze("photodiode_unicorn_backlog.xdf")
    assert (found["clock"], found["lost_samples"]) == ("envelope", 0)
    assert (found["mean_ms"], found["sd_ms"]) == pytest.approx((60.8, 5.1), abs=0.3)
    signal = read_xdf(FOLDER / "photodiode_unicorn_backlog.xdf").streams[1]
    uncertain_spans = dejitter(
        replace(signal, labels=("0",), values=signal.values[:, :1])
    ).uncertain_spans
    assert any(
        span.end - span.first == len(signal.times_s) and span.offset_s > 0.05
        for span in uncertain_spans
    )


@pytest.mark.parametrize("name", ["eyes_closed_unicorn", "eyes_open_unicorn"])
def test_a_unicorn_has_eight_electrodes_and_nothing_wrong_with_them(name):
    signal = read_xdf(FOLDER / f"{name}.xdf").streams[0]
    assert electrodes_of(signal) == list(range(8))
    assert not any(find_bad_segments(signal.channel, range(8), 250).bad_spans.values())
