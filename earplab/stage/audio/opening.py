"""Opens a PortAudio stream: chooses its mode and its input, and explains any failure."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import rtmixer
import sounddevice

from earplab.errors import BadInput
from earplab.stage.audio.devices import BUSY, Device, choose_input
from earplab.stage.audio.sound_server import opening_on
from earplab.stage.audio.volume import volume_reader
from earplab.stage.messages import AudioChoice, DeviceName, assigns_jacks_by_count

_UNAVAILABLE = -9985  # paDeviceUnavailable
_IN_USE = 0x8889000A  # AUDCLNT_E_DEVICE_IN_USE, which PortAudio reports as an invalid device


@dataclass(frozen=True)
class Opened:
    stream: Any
    exclusive: bool
    microphone: str = ""
    microphone_fault: str = ""  # why the system's default one is left out


def has_modes(device: Device) -> bool:
    return "WASAPI" in device["host_api"]


def stream_channels(device: Device, choice: AudioChoice) -> int | None:
    """Return how many channels to open, where that decides which jack each of them goes to.

    With 4, the third is the rear left, and with 5 it is the subwoofer. So the number must not
    follow the rig map. It is all of them, unless a calibration was made with fewer that suffice.
    """
    if not assigns_jacks_by_count(device["host_api"]):
        return None
    calibrated = dict(choice.calibrated_channels).get(device["name"], 0)
    most: int = device["max_output_channels"]
    return calibrated if choice.channels <= calibrated <= most else most


def probe(device: Device, choice: AudioChoice, devices: Sequence[Device]) -> DeviceName:
    """Return the device's state, with the mode (shared or exclusive) that it would open in."""
    exclusive = is_busy = False
    count = stream_channels(device, choice)
    if has_modes(device) and choice.prefers_exclusive and device["name"] not in choice.stay_shared:
        try:
            count, exclusive = _accepted_channels(device, choice, True), True
        except sounddevice.PortAudioError as error:
            # Shared mode would put aside a calibration that holds once the device is free.
            exclusive = is_busy = _is_busy(device, choice, error)
    if not exclusive and count and count < device["max_output_channels"]:
        with contextlib.suppress(sounddevice.PortAudioError):
            count = _accepted_channels(device, choice, False)
    with volume_reader(device, devices, is_playing=False) as volume:
        state = (volume(), count, is_busy, device.get("sound_server"))
    return DeviceName(device["name"], device["host_api"], exclusive, *state)


def output_channels(stream: Any) -> int:
    channels: int | tuple[int, int] = stream.channels
    return channels if isinstance(channels, int) else channels[1]


def _accepted_channels(device: Device, choice: AudioChoice, exclusive: bool) -> int:
    stream = _stream(device, choice, exclusive, None, 0)
    count = output_channels(stream)
    stream.close()
    return count


def _is_busy(device: Device, choice: AudioChoice, error: Exception) -> bool:
    """Return whether a device failed to open because another program holds it."""
    if not has_modes(device):
        return _UNAVAILABLE in error.args[1:2]
    if _last_host_error() == _IN_USE:
        return True
    # PortAudio may have overwritten that error with one about the sample rate. A free device
    # always opens in shared mode at its own rate.
    at_its_rate = replace(choice, rate_hz=round(device["default_samplerate"]))
    try:
        _stream(device, at_its_rate, False, None, 0).close()
    except sounddevice.PortAudioError:
        return _last_host_error() == _IN_USE
    return False


def _last_host_error() -> int:
    return int(sounddevice._lib.Pa_GetLastHostErrorInfo().errorCode) & 0xFFFFFFFF


def open_stream(device: Device, choice: AudioChoice, devices: Sequence[Device]) -> Opened:
    opened = _open(device, choice, devices)
    count, planned = output_channels(opened.stream), choice.pinned and choice.pinned.stream_channels
    if choice.channels > 2 and planned not in (None, count):
        opened.stream.close()
        raise BadInput(
            f"the sound device {device['name']!r} opened with {count} channels, and not with "
            f"{planned}. So its outputs may leave by other jacks than when they were calibrated."
        )
    return opened


def _open(device: Device, choice: AudioChoice, devices: Sequence[Device]) -> Opened:
    name = device["name"]
    if choice.channels > device["max_output_channels"]:
        raise BadInput(
            f"audio.outputs uses channel {choice.channels}, but the sound device {name!r} has "
            f"{device['max_output_channels']}"
        )
    exclusive = (choice.pinned or probe(device, choice, devices)).exclusive
    wants_input, fault = choice.first_inputs or choice.microphone_channel, ""
    if wants_input and (source := choose_input(devices, device, choice)):
        inputs = source["max_input_channels"]
        wanted = min(choice.first_inputs, inputs) or choice.microphone_channel or 0
        fault = (
            f"audio.microphone_channel is {wanted}, but the input device {source['name']!r} has "
            f"{inputs} inputs"
        )
        if wanted <= inputs:
            try:
                return Opened(
                    _stream(device, choice, exclusive, source, wanted), exclusive, source["name"]
                )
            except sounddevice.PortAudioError as error:
                fault = (
                    _cannot_open("input", source, choice, error)
                    + " Choose another as audio.input_device"
                )
        if choice.input_name or (source is device and wanted > inputs):
            _output(device, choice, exclusive).close()  # if the output fails too, report that
            raise BadInput(fault)
    return Opened(_output(device, choice, exclusive), exclusive, microphone_fault=fault)


def _output(device: Device, choice: AudioChoice, exclusive: bool) -> Any:
    try:
        return _stream(device, choice, exclusive, None, 0)
    except sounddevice.PortAudioError as error:
        if _is_busy(device, choice, error):
            raise BadInput(f"{device['name']!r}: {BUSY}") from None
        forbidden = " Its properties in Windows may forbid exclusive control." if exclusive else ""
        raise BadInput(_cannot_open("sound", device, choice, error) + forbidden) from None


def _cannot_open(kind: str, device: Device, choice: AudioChoice, error: Exception) -> str:
    default_rate_hz = device["default_samplerate"]
    hint = (
        f" Its own rate is {default_rate_hz:g} Hz: see audio.rate_hz."
        if default_rate_hz != choice.rate_hz
        else ""
    )
    return (
        f"the {kind} device {device['name']!r} cannot be opened at {choice.rate_hz} Hz "
        f"({error}).{hint}"
    )


def _stream(
    device: Device, choice: AudioChoice, exclusive: bool, source: Device | None, inputs: int
) -> Any:
    latency = choice.latency_ms / 1000 if choice.latency_ms else device.get("buffer_s", "high")
    options = {"samplerate": choice.rate_hz, "latency": latency, "qsize": 512}
    mode = sounddevice.WasapiSettings(exclusive=True) if exclusive else None

    def opened(outputs: int, inputs: int, input_mode: Any) -> Any:
        if not source:
            return rtmixer.Mixer(
                device=device["index"], channels=outputs, extra_settings=mode, **options
            )
        return rtmixer.MixerAndRecorder(
            device=(source["index"], device["index"]),
            channels=(inputs, outputs),
            extra_settings=(input_mode, mode),
            **options,
        )

    # A mono stream would be copied to both ears by most drivers.
    fewest = max(choice.channels, min(2, device["max_output_channels"]))
    # WASAPI, and ALSA's hw: devices, may take only their own number of channels.
    counts = [max(stream_channels(device, choice) or 0, fewest), device["max_output_channels"]]
    if fewest <= 2:
        counts.append(fewest)
    *tries, last = [
        (outputs, inputs, input_mode)
        for input_mode in ([mode, None] if mode and source else [None])
        for outputs in dict.fromkeys(counts)
    ]
    with opening_on(device, has_input=source is not None):
        for attempt in tries:
            with contextlib.suppress(sounddevice.PortAudioError):
                return opened(*attempt)
        return opened(*last)
