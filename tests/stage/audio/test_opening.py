"""Tests WASAPI's modes and Windows' separate inputs, with a mock of PortAudio."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from earplab import BadInput
from earplab.rig import readiness
from earplab.rig.calibration import in_force, read_entries
from earplab.rig.jacks import moved_jacks
from earplab.rig.saved_delays import SavedLatency, add_latency, changes_since, rig_for
from earplab.session.stage_request import audio_choice
from earplab.stage.audio import opening
from earplab.stage.messages import AudioChoice, DeviceName, FoundDevice
from earplab.study.folder import Study
from tests.virtual_rig.lab import write_calibration, write_settings

WASAPI = "Windows WASAPI"


def device(index, name, outputs, inputs, rate_hz):
    channels = {"max_output_channels": outputs, "max_input_channels": inputs}
    identity = {"index": index, "name": name, "default_samplerate": rate_hz}
    return {**identity, **channels, "host_api": WASAPI, "default_input": 1}


DEVICES = CARD, WEBCAM, LINE, SURROUND = (
    device(0, "Speakers", 2, 0, 48000),
    device(1, "Webcam", 0, 1, 16000),
    device(2, "Line in", 0, 2, 48000),
    device(3, "Surround", 8, 0, 48000),
)


@pytest.fixture
def windows(monkeypatch):
    """Mock PortAudio on WASAPI, with the errors that its source gives.

    Shared mode needs the mixer's rate. Exclusive mode may be forbidden, or the device may be held.
    """
    state = SimpleNamespace(allows_exclusive=True, held=None, host_error=0, only_channels=None)

    def fail(text, host_error):
        state.host_error = host_error
        raise opening.sounddevice.PortAudioError(text)

    def stream(device, samplerate, extra_settings, channels, **_):
        pairs = (
            zip(device, extra_settings, strict=True)
            if type(device) is tuple
            else [(device, extra_settings)]
        )
        for index, mode in pairs:
            if DEVICES[index]["default_samplerate"] != samplerate or (
                mode and state.held == "exclusive"
            ):
                fail("Invalid sample rate", 0x88890008)
            if state.held == "exclusive" or (mode and state.held):
                fail("Invalid device", 0x8889000A)
            if state.only_channels not in (None, channels):
                fail("Invalid number of channels", 0x88890008)
            if mode and not state.allows_exclusive:
                fail("Invalid device", 0x8889000E)
        return SimpleNamespace(close=lambda: None, modes=extra_settings, channels=channels)

    monkeypatch.setattr(opening, "rtmixer", SimpleNamespace(Mixer=stream, MixerAndRecorder=stream))
    monkeypatch.setattr(opening, "_last_host_error", lambda: state.host_error)
    return state


def test_exclusive_mode_is_preferred_and_never_changes_under_a_calibration(windows):
    opened = opening.open_stream(CARD, AudioChoice(), DEVICES)
    assert opened.exclusive and opened.stream.modes._streaminfo.flags == 1
    assert not opening.open_stream(CARD, AudioChoice(pinned=DeviceName("", "")), DEVICES).exclusive
    windows.allows_exclusive = False
    assert not opening.open_stream(CARD, AudioChoice(), DEVICES).exclusive
    with pytest.raises(BadInput, match="may forbid exclusive control"):
        opening.open_stream(CARD, AudioChoice(pinned=DeviceName("", "", True)), DEVICES)


def test_what_release_1_measured_holds_for_the_shared_mode_which_is_then_kept(windows, study):
    write_calibration(study, 100, "Speakers")
    file, opened = study / "calibration.json", Study(study)
    file.write_text(file.read_text("utf-8").replace("JACK Audio Connection Kit", WASAPI), "utf-8")
    shared, outputs = DeviceName("Speakers", WASAPI), {"left": 1, "right": 2}
    assert len(in_force(read_entries(opened), shared, outputs)) == 2
    assert not in_force(read_entries(opened), replace(shared, exclusive=True), outputs)
    assert not opening.probe(CARD, audio_choice(opened, opened.settings(), None), DEVICES).exclusive
    check = readiness.sound_device(opened.settings(), FoundDevice(shared, "", (CARD,)))
    assert check.state == "warning" and "audio.exclusive" in check.fix
    write_settings(study, audio={"exclusive": True})
    assert opening.probe(CARD, audio_choice(opened, opened.settings(), None), DEVICES).exclusive
    latency = {"rig": {"device": "Speakers"}, "sensor": None}
    assert [
        bool(changes_since(latency, {"exclusive": exclusive}, [])) for exclusive in (False, True)
    ] == [
        False,
        True,
    ]


def test_an_unsuitable_microphone_is_named_and_blocks_nothing_unless_it_was_chosen(windows):
    choice = AudioChoice(microphone_channel=1)
    opened = opening.open_stream(CARD, choice, DEVICES)
    assert not opened.microphone and "input device 'Webcam'" in opened.microphone_fault
    assert (
        opening.open_stream(CARD, replace(choice, input_name="line"), DEVICES).microphone
        == "Line in"
    )
    for name, said in (
        ("Webcam", "'Webcam' cannot be opened.*16000 Hz"),
        ("Lime in", "mean 'Line in'"),
    ):
        with pytest.raises(BadInput, match=said):
            opening.open_stream(CARD, replace(choice, input_name=name), DEVICES)


@pytest.mark.parametrize("held", ["shared", "exclusive"])
def test_a_device_that_another_program_holds_is_called_that(windows, study, held):
    windows.held = held
    found = opening.probe(CARD, AudioChoice(), DEVICES)
    check = readiness.sound_device(Study(study).settings(), FoundDevice(found, "", (CARD,)))
    assert found.exclusive and (check.state, check.text) == ("problem", "in use")
    with pytest.raises(BadInput, match="Another program is using"):
        opening.open_stream(CARD, AudioChoice(), DEVICES)


def test_another_rate_is_not_taken_for_a_busy_device(windows):
    with pytest.raises(BadInput, match="Its own rate is 48000"):
        opening.open_stream(CARD, AudioChoice(rate_hz=44100), DEVICES)


def test_the_number_of_channels_does_not_follow_the_rig_map(windows):
    for count in range(1, 9):
        assert (
            opening.open_stream(SURROUND, AudioChoice(channels=count), DEVICES).stream.channels == 8
        )


@pytest.mark.parametrize("had_trigger", [False, True])
def test_an_older_calibration_keeps_its_jacks_or_no_longer_holds(windows, study, had_trigger):
    def opened_with(outputs):
        write_settings(study, audio={"outputs": outputs})
        choice = audio_choice(opened, opened.settings(), None)
        holding = in_force(read_entries(opened), opening.probe(SURROUND, choice, DEVICES), outputs)
        return opening.open_stream(SURROUND, choice, DEVICES).stream.channels, len(holding)

    ring, opened = {"0": 1, "90": 2, "180": 3, "-90": 4}, Study(study)
    write_settings(study, audio={"outputs": ring})
    write_calibration(study, 100, "Surround")
    file = study / "calibration.json"
    file.write_text(file.read_text("utf-8").replace("JACK Audio Connection Kit", WASAPI), "utf-8")
    if had_trigger:  # which is not calibrated, so only a run shows that it was there
        (run := study / "data/sub-P1/ses-01/01_aep").mkdir(parents=True)
        rig = {"audio": {"device": "Surround"}, "outputs": ring | {"trigger": 5}}
        (run / "run.json").write_text(
            json.dumps({"started": "2026-01-06T09:00+00:00", "rig": rig}), "utf-8"
        )
    assert opened_with(ring) == (4 + had_trigger, 4)
    assert opened_with({"0": 1, "90": 2, "180": 3}) == (4 + had_trigger, 3)
    assert opened_with(ring | {"trigger": 5}) == ((5, 4) if had_trigger else (8, 2))


@pytest.mark.parametrize("exclusive", [False, True])
def test_the_strip_and_the_run_agree_on_a_latency_measured_through_the_card(study, exclusive):
    audio = {"device": "Speakers", "host_api": WASAPI, "exclusive": exclusive, "clock": "dac_times"}
    audio["asked_latency_ms"] = None
    duplex = {"rate_hz": 48000, "audio": audio | {"reported_latency_ms": 32, "microphone": "In"}}
    ordinary = {"rate_hz": 48000, "audio": audio | {"reported_latency_ms": 22}}
    saved = {"kind": "sound", "mean_ms": 3, "sd_ms": 0.1, "n": 50, "clock": "least-squares"}
    saved |= {
        "date": "2026-01-06T09:00+00:00",
        "sensor": None,
        "run": "",
        "rig": rig_for("sound", duplex),
    }
    (opened := Study(study)).create()
    add_latency(opened, SavedLatency(**saved))
    found = FoundDevice(DeviceName("Speakers", WASAPI, exclusive))
    assert bool(changes_since(saved, rig_for("sound", ordinary), [])) == exclusive
    assert (
        readiness.latency(opened, opened.settings(), found, None, []).text == "stale"
    ) == exclusive
    write_settings(study, audio={"latency_ms": 50})
    assert readiness.latency(opened, opened.settings(), found, None, []).text == "stale"


@pytest.mark.parametrize("allows_exclusive", [False, True])
def test_a_device_that_refuses_the_calibrated_width_is_not_played_as_if_it_had_not(
    windows, allows_exclusive
):
    windows.allows_exclusive = allows_exclusive
    choice = AudioChoice(channels=4, calibrated_channels=(("Surround", 4),))
    before = opening.probe(SURROUND, choice, DEVICES)
    windows.only_channels = 8
    assert (before.stream_channels, opening.probe(SURROUND, choice, DEVICES).stream_channels) == (
        4,
        8,
    )
    with pytest.raises(BadInput, match="opened with 8 channels, and not with 4"):
        opening.open_stream(SURROUND, replace(choice, pinned=before), DEVICES)


def test_a_trigger_that_may_have_moved_is_asked_about(study):
    outputs = {"left": 1, "right": 2, "trigger": 3}
    write_settings(study, audio={"outputs": outputs})
    (run := study / "data/sub-P1/ses-01/01_aep").mkdir(parents=True)
    rig = {"audio": {"device": "Surround"}, "outputs": outputs}
    (run / "run.json").write_text(
        json.dumps({"started": "2026-01-06T09:00+00:00", "rig": rig}), "utf-8"
    )
    same, wider = ({"device": "Surround", "stream_channels": count} for count in (3, 8))
    assert not moved_jacks(Study(study), same)
    assert "other jacks: trigger" in moved_jacks(Study(study), wider)
