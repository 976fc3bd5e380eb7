"""Runs on Windows Python over WASAPI, in the rig of `packaging/wine.py`."""

import ctypes
import time

import numpy as np
import pytest

from earplab.study.journal import read_table
from tests.marks import IS_UNDER_WINE
from tests.virtual_rig.lab import markers_of, streams_of, times_of
from tests.virtual_rig.sound_server import RATE_HZ

pytestmark = pytest.mark.skipif(not IS_UNDER_WINE, reason="it needs packaging/wine.py")
TONES = {"trials": 50, "tone_ms": 60, "isi_ms": [300, 400], "background": "cross"}


def tones_in(heard):
    """Return when each tone began, in seconds of the sink's own samples, and its frequency."""
    onsets, samples = heard.onsets(gap=RATE_HZ // 5), heard.left
    spectra = [np.abs(np.fft.rfft(samples[at : at + RATE_HZ // 10])) for at in onsets]
    return onsets / RATE_HZ, 10 * np.argmax(spectra, axis=1)


def assert_is_recorded(result):
    recorded = streams_of(result.folder)["EaR-P-Lab_LSL"]["time_series"]
    assert [text for (text,) in recorded] == markers_of(result.folder)
    assert "WASAPI" in result.record["rig"]["audio"]["host_api"]
    assert result.record["recording"]["verified"], result.record["recording"]


def test_a_run_is_heard_paused_recorded_and_reported(lab, earplab, tmp_path):
    with lab.card.listening() as heard:
        run = lab.start("aep", TONES, simulate=True, record="embedded")
        for _ in range(10):
            run.until("marker", "aep")
        lab.screen.press("p")
        run.until("marker", "operator_pause_start")
        time.sleep(2)
        lab.console.set_paused(False)
        result = run.result()
    assert result.status == "completed", result.reason
    assert_is_recorded(result)
    (heard_s, heard_hz), marked_s = tones_in(heard), times_of(result.folder, "aep")
    assert len(heard_s) == len(marked_s) == 50 and set(heard_hz) == {1000}
    assert np.diff(heard_s).max() > 2
    assert np.median(np.abs(np.diff(heard_s) - np.diff(marked_s))) < 0.002

    status, _, told = earplab("report", result.folder, "--out", tmp_path, "--study", lab.folder)
    assert status == 0, told
    assert read_table(tmp_path / "verdicts.tsv")[0]["verdict"] == "found"


def test_escape_stops_the_sound_and_only_what_was_heard_has_a_marker(lab):
    with lab.card.listening() as heard:
        run = lab.start("aep", TONES, simulate=True, record="embedded")
        for _ in range(6):
            run.until("marker", "aep")
        lab.screen.press("Escape")
        result = run.result()
    markers = markers_of(result.folder)
    assert result.status == "aborted" and markers[-1] == "aep_end"
    assert 5 <= len(tones_in(heard)[0]) == markers.count("aep") < 15
    assert_is_recorded(result)


def test_the_volume_and_the_mute_are_read_from_the_device(monkeypatch):
    def but_for_the_channels(interface, place, *arguments):
        """Wine cannot give the volume of single channels."""
        return 0 if place == volume._CHANNEL_COUNT else real_get(interface, place, *arguments)

    def after_setting(control, level_db, is_muted):
        nobody = ctypes.c_void_p()
        assert volume._call(control, 6, ctypes.c_float(level_db), nobody) >= 0
        assert volume._call(control, 14, ctypes.c_int32(is_muted), nobody) >= 0
        return real_read(control)

    from earplab.stage.audio import portaudio
    from earplab.stage.audio import windows_volume as volume

    real_get, real_read = volume._get, volume._read
    monkeypatch.setattr(volume, "_get", but_for_the_channels)
    devices = portaudio.list_devices()
    device = next(d for d in devices if "WASAPI" in d["host_api"] and d["max_output_channels"])
    read = []
    for setting in ((-12, True), (0, False)):
        monkeypatch.setattr(volume, "_read", lambda control, s=setting: after_setting(control, *s))
        read.append(volume.volume_of(device, devices))
    assert [(found.levels_db, found.is_muted) for found in read] == [((-12,), True), ((0,), False)]
