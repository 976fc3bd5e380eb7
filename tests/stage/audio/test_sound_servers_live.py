"""The volume, the sink and the clock on real PulseAudio and PipeWire servers."""

import json
import time

import numpy as np
import pytest

from earplab import BadInput
from earplab.stage.audio.sound_server import sink_volume
from tests.marks import slow
from tests.virtual_rig.lab import (
    child,
    markers_of,
    streams_of,
    times_of,
    write_calibration,
    write_settings,
)
from tests.virtual_rig.sound_server import RATE_HZ, SERVERS, desktop_lab

STOPS_WITHIN_S = 0.25
HUM = {"duration_s": 30, "instructions": "", "level_db_spl": 60}


def on_servers(*usual):
    """Run a test on these servers by default, and on the other one with `-m slow`."""
    cases = [server if server in usual else slow(server) for server in SERVERS]
    return pytest.mark.parametrize("warm_desktop", cases, indirect=True, scope="module")


@pytest.fixture(scope="module")
def warm_desktop(request, tmp_path_factory, screen):
    with desktop_lab(request.param, tmp_path_factory.mktemp("desktop"), screen) as lab:
        yield lab


@pytest.fixture
def desktop(warm_desktop, amplifier):
    """Provide a lab that was calibrated on the sink `earphones` at 30%."""
    lab = warm_desktop
    lab.card.reset()
    lab.card.pactl("set-sink-volume", "earphones", "30%")
    write_settings(lab.folder)
    write_calibration(lab.folder, 100, "earphones")
    file, volume = lab.folder / "calibration.json", {"percent": 30, "levels_db": [-31.37] * 2}
    about = {"host_api": "ALSA", "sound_server": lab.card.kind, "volume": volume}
    entries = [entry | about for entry in json.loads(file.read_text("utf-8"))["entries"]]
    file.write_text(json.dumps({"entries": entries}), "utf-8")
    yield lab
    lab.stop_what_runs()


def seconds_of_sound(heard, louder_than=0.0):
    """Count samples, since a busy test machine can delay the listener."""
    loud = np.flatnonzero(np.abs(heard.left) > louder_than)
    return np.ptp(loud) / RATE_HZ if len(loud) else 0.0


def assert_stops_in_time(lab, disturb, said):
    """A machine that runs other tests too can stand still, so one late stop is tried again."""
    for _ in range(3):
        lab.card.reset()
        lab.card.pactl("set-sink-volume", "earphones", "30%")
        if (wrong_s := seconds_of_wrong_sound(lab, disturb, said)) < STOPS_WITHIN_S:
            break
    assert wrong_s < STOPS_WITHIN_S


def seconds_of_wrong_sound(lab, disturb, said):
    """Disturb a run, and return for how long it was too loud or on the other sink."""
    with lab.card.listening("earphones") as earphones, lab.card.listening("speakers") as speakers:
        run = lab.start("assr", HUM, record="embedded")
        run.until("marker", "assr_start")
        time.sleep(1)
        peak = np.abs(earphones.left).max()
        assert peak > 0
        disturb()
        result = run.result()
    assert result.status == "failed" and said in result.reason
    markers = markers_of(result.folder)
    recorded = streams_of(result.folder)["EaR-P-Lab_LSL"]["time_series"]
    assert markers[-1] == "assr_end" and [text for (text,) in recorded] == markers
    assert result.record["recording"]["verified"]
    # The server may move the earphones' listener to the speakers as well.
    return max(seconds_of_sound(earphones, 2 * peak), seconds_of_sound(speakers))


@on_servers("pulseaudio")
def test_the_sound_stops_when_the_volume_is_turned_up_and_the_next_run_is_refused(desktop):
    def turn_up():
        desktop.card.pactl("set-sink-volume", "earphones", "100%")

    assert_stops_in_time(desktop, turn_up, "Set it back to 30%")
    with pytest.raises(BadInput, match="is 100%, and was 30%"):
        desktop.run("assr", HUM)


@on_servers("pipewire")
def test_the_sound_stops_when_its_own_slider_is_turned_up(desktop):
    def turn_up():
        desktop.card.pactl("set-sink-input-volume", desktop.card.playing_stream(), "150%")

    assert_stops_in_time(desktop, turn_up, "The volume was changed")


@pytest.mark.parametrize("how", ["default", "unplugged"])
@on_servers("pipewire")
def test_the_sound_stops_when_it_leaves_the_earphones(desktop, how):
    def disturb():
        if how == "default":
            desktop.card.pactl("set-default-sink", "speakers")
        else:
            desktop.card.unplug("earphones")

    assert_stops_in_time(desktop, disturb, "earphones")
    if how == "unplugged":
        with pytest.raises(BadInput, match="calibrated on earphones, which is not connected"):
            desktop.run("assr", HUM)


@on_servers("pulseaudio")
def test_an_underrun_neither_ends_the_run_nor_takes_it_off_the_earphones(desktop):
    desktop.card.pactl("set-default-sink", "speakers")
    with desktop.card.listening("speakers") as speakers:
        run = desktop.start("assr", HUM | {"duration_s": 3})
        run.until("marker", "assr_start")
        (stage := child("earplab.stage")).suspend()
        time.sleep(0.2)
        stage.resume()
        result = run.result()
    assert result.status == "completed" and not speakers.left.any(), result.reason


@on_servers(*SERVERS)
def test_the_volume_behind_a_virtual_sink_counts_too(desktop):
    card = desktop.card
    module = card.pactl("load-module", "module-remap-sink", "sink_name=effects", "master=earphones")
    time.sleep(1)
    try:
        before = sink_volume("effects")
        card.pactl("set-sink-volume", "speakers", "50%")
        assert not sink_volume("effects").differs_from(before)
        card.pactl("set-sink-volume", "earphones", "100%")
        assert sink_volume("effects").differs_from(before)
    finally:
        card.pactl("unload-module", module)


@on_servers("pulseaudio")
def test_a_calibration_of_an_earlier_release_needs_a_persons_answer_once(desktop):
    write_calibration(desktop.folder, 100, "default")
    with pytest.raises(BadInput, match=r"earphones, at a volume of 30%.*--yes does not answer"):
        desktop.run("assr", HUM)
    run = desktop.start("assr", HUM | {"duration_s": 0.2}, yes=False, simulate=True)
    assert run.result().status == "completed" and "volume of 30%" in run.questions[0]
    desktop.card.pactl("set-sink-volume", "earphones", "100%")
    with pytest.raises(BadInput, match="is 100%, and was 30%"):
        desktop.run("assr", HUM)


@on_servers(*SERVERS)
def test_another_default_sink_gets_no_sound_and_the_markers_are_as_certain_as_stated(desktop):
    card, values = desktop.card, {"trials": 8, "isi_ms": 200, "instructions": ""}
    card.pactl("set-default-sink", "speakers")
    with card.listening("earphones") as earphones, card.listening("speakers") as speakers:
        run = desktop.start("aep", values | {"background": "cross"})
        run.until("marker", "aep")
        lead_s, result = card.lead_s("earphones"), run.result()
    assert result.status == "completed" and not speakers.left.any()
    assert result.record["rig"]["audio"]["device"] == "earphones"
    heard_s = earphones.times_s(earphones.onsets(RATE_HZ // 8)) + lead_s
    errors_ms = 1000 * np.abs(times_of(result.folder, "aep") - heard_s)
    assert np.median(errors_ms) < result.record["timing"]["marker_uncertainty_ms"] + 3
