"""Files that an amplifier's own program has written."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from earplab import BadInput
from earplab.analysis.reading.formats import read_recording
from earplab.analysis.reading.markers import codes_in
from tests.analysis.faulty import AEP_MS, AEP_UV, LABELS, planted
from tests.analysis.other_files import write_any, write_edf
from tests.analysis.sitting import analysed_runs, metrics_in, value_of

CODES = {"aep_start": 108, "aep": 4, "aep_end": 109}
SUFFIXES = [".vhdr", ".edf", ".bdf", ".gdf", ".set", ".fif"]


def written(path, codes=CODES):
    made = planted("aep", seconds=50)
    events = [(at_s * 1.0003, codes[text]) for at_s, text in sorted(made.markers) if text in codes]
    return write_any(path, made.amp.values - made.amp.values.mean(0), 256, LABELS, events)


def peak_of(study, path, **values):
    (run,) = analysed_runs(study, path, **values)
    return [value_of(run, "EarR1", metric) for metric in ("amplitude_uv", "latency_ms")]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_gives_the_planted_response(earplab, tmp_path, suffix):
    status, _, told = earplab("report", written(tmp_path / f"a{suffix}"), "--out", tmp_path / "out")
    found = metrics_in(tmp_path / "out")
    peak = [found["aep", "aep", "EarR1", metric][0] for metric in ("amplitude_uv", "latency_ms")]
    assert status == 0 and peak == pytest.approx([AEP_UV, AEP_MS], rel=0.05), told


def test_a_file_with_no_known_marker_is_told_its_events_and_how_to_name_them(study, tmp_path):
    file = written(tmp_path / "a.vhdr", {"aep": 77})
    right = pytest.approx([AEP_UV, AEP_MS], rel=0.05)
    with pytest.raises(BadInput, match=r"'Stimulus/S 77' \(75\).*events=\{77: aep\}"):
        analysed_runs(study, file)
    assert peak_of(study, file, events={"77": "aep"}) == right
    study.mkdir()
    (study / "markers.json").write_text(json.dumps({"trigger_codes": {"aep": 1}}), "utf-8")
    assert peak_of(study, written(tmp_path / "b.edf", {"aep": 1})) == right
    assert peak_of(study, written(tmp_path / "c.edf", {"aep": "aep"})) == right


def test_a_file_with_no_events_may_be_one_run_and_its_rates_stay_apart(study, tmp_path):
    values = planted("assr", seconds=30, rate_hz=512).amp.values
    signals = [(f"A{n}", "uV", 512, values[:, n]) for n in (0, 1)]
    signals += [(f"B{n}", "mV", 256, values[::2, n] / 1000) for n in (2, 3)]
    file = write_edf(tmp_path / "a.edf", signals)
    with pytest.raises(BadInput, match=r"It has no events.*paradigm=NAME"):
        analysed_runs(study, file)
    (run,) = analysed_runs(study, file, paradigm="assr")
    assert run.findings[0].montage.names == ["A0", "A1", "B2", "B3", "A0-A1", "B2-B3"]
    assert value_of(run, "A0", "amplitude_uv") == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_broken_file_is_named(tmp_path, suffix):
    (tmp_path / f"a{suffix}").write_bytes(b"onset,duration" * 40)
    with pytest.raises(BadInput, match=rf"a\{suffix}: cannot be read"):
        read_recording(tmp_path / f"a{suffix}")


def test_files_that_are_not_whole_say_so(tmp_path):
    written(tmp_path / "a.vhdr").with_suffix(".eeg").unlink()
    with pytest.raises(BadInput, match=r"a\.eeg"):
        read_recording(tmp_path / "a.vhdr")
    file = written(tmp_path / "a.edf")
    file.write_bytes(file.read_bytes()[:100_000])
    assert "is cut off" in read_recording(file).repairs[0]
    write_edf(file, [("Cz", "uV", 100, np.arange(1000))], [(1, "aep")], "EDF+D")
    with pytest.raises(BadInput, match="was interrupted"):
        read_recording(file)


@pytest.mark.parametrize(
    "channel",
    [
        [0, 0, 4, 4, 4, 0, 0, 0, 8, 9, 9, 9, 0, 0, 0, 0, 0, 0, 0],  # a line that switches late
        [-1, -1, 4, -1, -1, 0, -1, -1, -1, 9, -1, -1, 0, *[-1] * 9],  # a LiveAmp
        [64, 64, 68, 68, 64, 64, 64, 64, 64, 73, 73, 64, 64],  # a line that stays high
        [0xFF00] * 2 + [0xFF04] * 7 + [0xFF09] * 8,  # codes that are held, and open upper lines
        [15, 15, 4, 4, 15, 15, 15, 15, 15, 9, 9, 15, 15, 15],  # a port that rests high
    ],
)
def test_codes_are_read_as_ports_give_them(channel):
    assert codes_in(np.array(channel)) == [(2, 4), (9, 9)]


def test_the_latency_is_measured_in_another_format(earplab, tmp_path):
    times_s, onsets_s = np.arange(30_000) / 1000, 2 + 0.5 * np.arange(50)
    light = sum(
        np.interp(times_s - onset_s, [0.03, 0.034, 0.1, 0.11], [0, 900, 900, 0])
        for onset_s in onsets_s
    )
    values = np.c_[light, 0 * light] + np.random.default_rng(0).normal(0, 3, (len(light), 2))
    file = write_any(
        tmp_path / "a.vhdr", values, 1000, ["AUX", "Cz"], [(onset_s, 80) for onset_s in onsets_s]
    )
    for marker in ("flash", "80", "S 80"):
        found = json.loads(earplab("latency", "analyze", file, "--marker", marker, "--json")[1])
        assert (found["n"], found["mean_ms"]) == pytest.approx((50, 32), abs=0.1)


@pytest.mark.skipif(
    "EARPLAB_PUBLIC_DATA" not in os.environ, reason="EARPLAB_PUBLIC_DATA is not set"
)
@pytest.mark.parametrize(
    ("name", "signals", "events"),
    [
        ("biosemi.bdf", [(73, 2048, 2048)], ["128"]),
        ("two_rates.edf", [(1, 100, 11_000), (1, 12.8, 1408)], []),
        ("brainvision/test.vhdr", [(32, 1000, 7900)], 13),
        ("brainvision/test_old_layout_latin1_software_filter.vhdr", [(29, 250, 251)], []),
    ],
)
def test_public_files_open(name, signals, events):
    *streams, markers = read_recording(Path(os.environ["EARPLAB_PUBLIC_DATA"], name)).streams
    assert [
        (len(stream.labels), stream.rate_hz, len(stream.times_s)) for stream in streams
    ] == signals
    assert events in (len(markers.values), [text for (text,) in markers.values])
