"""Chooses the screen, sound device and serial port that the stage opens for a run."""

from dataclasses import replace
from typing import cast

from earplab.files.run_record import AudioRecord
from earplab.plan.rehearsal import Rehearsal
from earplab.rig.calibration import read_entries
from earplab.rig.saved_delays import read_latencies
from earplab.session.preparation import Draft, Request
from earplab.session.safety.hearing_safety import beeps_heard_db_a
from earplab.sound import measure
from earplab.stage import messages as msg
from earplab.study.folder import Study
from earplab.study.settings import Settings
from earplab.talk.operator import Operator

_SENSOR_INPUTS = 4
_BOX_BAUD = {"triggerbox_plus": 2_000_000, "mmbt_s": 9600}


def audio_choice(study: Study, settings: Settings, device: str | None) -> msg.AudioChoice:
    audio, entries = settings.audio, read_entries(study)
    counts = {entry.device: entry.stream_channels for entry in entries if entry.stream_channels}
    return msg.AudioChoice(
        device or audio.device,
        audio.host_api,
        audio.latency_ms,
        input_name=audio.input_device,
        rate_hz=audio.rate_hz,
        channels=max(audio.outputs.values()),
        prefers_exclusive=audio.exclusive is not False,
        stay_shared=() if audio.exclusive else _measured_only_shared(study),
        calibrated_channels=tuple(counts.items()),
        calibrated_sink=entries[-1].device if entries and entries[-1].sound_server else None,
    )


def _measured_only_shared(study: Study) -> tuple[str, ...]:
    """Return the WASAPI devices that were measured only in shared mode.

    Exclusive mode would make those measurements invalid, and may be much louder.
    """
    measured = {entry.device_name for entry in read_entries(study)}
    measured |= {
        msg.name_of(cast(AudioRecord, latency.rig))
        for latency in read_latencies(study)
        if "device" in latency.rig
    }
    on_wasapi = [device for device in measured if "WASAPI" in device.host_api]
    return tuple(
        sorted(
            {device.name for device in on_wasapi}
            - {device.name for device in on_wasapi if device.exclusive}
        )
    )


def screen_choice(settings: Settings, windowed: bool = False) -> msg.ScreenChoice:
    screen = settings.screen
    return msg.ScreenChoice(
        screen.index,
        screen.windowed or windowed,
        screen.window_px,
        screen.nominal_refresh_hz,
        screen.photodiode_patch,
        screen.photodiode_patch_size,
    )


def stage_request(
    study: Study, drafted: Draft, rehearsal: Rehearsal, request: Request, operator: Operator
) -> msg.Run:
    settings = drafted.settings
    audio = None
    if rehearsal.uses_sound or request.audio_device:
        microphone = settings.audio.microphone_channel
        audio = replace(
            audio_choice(study, settings, request.audio_device),
            pinned=drafted.device,
            microphone_channel=microphone if rehearsal.uses_microphone else None,
            first_inputs=max(_SENSOR_INPUTS, microphone or 0)
            if request.latency_sensor == "card"
            else 0,
            wired_only=drafted.paradigm.needs_wired_sound,
            silent_if_no_card=request.silent_if_no_card,
        )
    is_heard = not (request.yes or request.is_simulated or request.control)
    return msg.Run(
        drafted.job,
        screen_choice(settings, request.windowed),
        audio,
        _serial_choice(study, settings, rehearsal, operator),
        pass_prompts=request.yes,
        measurements=dict(measure.remembered),
        has_buttons=operator.has_buttons(),
        beeps_heard_db_a=beeps_heard_db_a(study, request.participant)
        if is_heard and not request.latency_sensor
        else None,
    )


def _serial_choice(
    study: Study, settings: Settings, rehearsal: Rehearsal, operator: Operator
) -> msg.SerialChoice | None:
    triggers = settings.triggers
    if triggers.serial_port is None:
        return None
    codes = study.markers().trigger_codes
    if uncoded := sorted(rehearsal.markers - set(codes)):
        operator.notice(f"markers.json gives no trigger code for: {', '.join(uncoded)}")
    return msg.SerialChoice(
        triggers.serial_port,
        _BOX_BAUD.get(triggers.serial_box, triggers.serial_baud),
        triggers.serial_pulse_ms,
        {marker: code for marker, code in codes.items() if code},
        is_xid=triggers.serial_box == "cedrus",
    )
