"""Drives a real sound card. rtmixer's C callback plays the ring buffer, without any Python."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import rtmixer
import sounddevice

from earplab.errors import BadInput, RunFailure
from earplab.sound.rig import Rig
from earplab.sound.source import Samples
from earplab.stage.audio.card import Card
from earplab.stage.audio.card_times import CardTimes
from earplab.stage.audio.devices import Device
from earplab.stage.audio.opening import has_modes, open_stream, output_channels
from earplab.stage.audio.sound_server import with_sinks
from earplab.stage.audio.volume import volume_reader
from earplab.stage.messages import AudioChoice, Volume, assigns_jacks_by_count


def list_devices() -> list[Device]:
    """Return the devices that are connected now. No stream may be open."""
    # PortAudio looks for devices only when it starts, and a warm stage may be hours old.
    sounddevice._terminate()
    sounddevice._initialize()
    apis = sounddevice.query_hostapis()
    devices: list[Device] = [
        {
            **device,
            "host_api": apis[device["hostapi"]]["name"],
            "is_default": apis[device["hostapi"]]["default_output_device"] == device["index"],
            "default_input": apis[device["hostapi"]]["default_input_device"],
        }
        for device in sounddevice.query_devices()
    ]
    if any("JACK" in device["host_api"] for device in devices):
        # ALSA's plugin leads to the same server, but its times leave out the server's delay.
        devices = [
            device for device in devices if (device["host_api"], device["name"]) != ("ALSA", "jack")
        ]
    return with_sinks(devices)


class PortAudioCard(Card):
    def __init__(
        self, rig: Rig, device: Device, choice: AudioChoice, devices: list[Device]
    ) -> None:
        super().__init__(rig)
        self._rate_hz, self._channels = rig.rate_hz, list(rig.outputs.values())
        choice = replace(choice, rate_hz=rig.rate_hz, channels=max(self._channels))
        found = open_stream(device, choice, devices)
        # WASAPI's callbacks carry no flags, and their input times have the wrong sign.
        self._stream, self.hides_underruns = found.stream, has_modes(device)
        self.wander_s = device.get("wander_s", 0.0)
        inputs = self._stream.channels[0] if isinstance(self._stream, rtmixer.Recorder) else 0
        opened = list(range(1, inputs + 1))
        self._inputs = opened if choice.first_inputs else opened[-1:]
        latencies_s = np.atleast_1d(self._stream.latency)
        self._latency_s = float(latencies_s[-1])
        self._round_trip_frames = round(float(latencies_s.sum()) * rig.rate_hz)
        self._output = rtmixer.RingBuffer(self.ring[0].nbytes, buffer=self.ring)
        self._output.advance_write_index(len(self.ring))
        self._input = rtmixer.RingBuffer(4 * max(1, len(self._inputs)), len(self.ring))
        self._earlier_frames = self._earlier_underflows = self._captured_frames = 0
        self._action, self._recording = self._begin()
        try:
            self._stream.start()
        except sounddevice.PortAudioError as error:
            self._stream.close()
            raise BadInput(f"the sound device {device['name']!r} does not start: {error}") from None
        self._cleanup = contextlib.ExitStack()
        self._volume = self._cleanup.enter_context(volume_reader(device, devices, is_playing=True))
        self._times = CardTimes(
            self._stream, lambda: self.position, self._latency_s, device["host_api"]
        )
        self.description = {
            "device": device["name"],
            "host_api": device["host_api"],
            "reported_latency_ms": round(self._latency_s * 1000, 3),
            "asked_latency_ms": choice.latency_ms,
            "clock": None,  # until its trial is over
        }
        if assigns_jacks_by_count(device["host_api"]):
            self.description["stream_channels"] = output_channels(self._stream)
        if server := device.get("sound_server"):
            self.description["sound_server"], self.has_volume_at_hand = server, True
        if has_modes(device):
            self.description["exclusive"] = found.exclusive
        if self._recording:
            self.description |= {"input_channels": self._inputs, "microphone": found.microphone}
        elif found.microphone_fault:
            self.description["microphone_fault"] = found.microphone_fault

    @property
    def position(self) -> int:
        return self._earlier_frames + self._action.done_frames

    @property
    def max_read_frames(self) -> int:
        # Some drivers fill their whole buffer in a burst of callbacks.
        return max(self._action.stats.max_blocksize, round(self._latency_s * self._rate_hz))

    @property
    def underflows(self) -> int:
        return self._earlier_underflows + self._action.stats.output_underflows

    def poll(self) -> list[tuple[int, float]]:
        if not self._stream.active:
            raise RunFailure("The sound device has stopped.")
        ran_dry = self._action not in self._stream.actions
        taken = self._output.write_available
        self._recycle(taken)
        self._output.advance_write_index(taken)
        if ran_dry:  # rtmixer drops a ring that it finds empty; the clock will show the pause
            self._earlier_frames, self._earlier_underflows = self.position, self.underflows + 1
            self._times.forget_probes()
            self._action, self._recording = self._begin()
        readings = self._times.read()
        if self._times.method != self.description["clock"]:
            self._adopt_clock()
        return readings

    def volume(self) -> Volume | None:
        return self._volume()

    def captured(self) -> tuple[int, Samples] | None:
        if not self._recording:
            return None
        samples = np.frombuffer(self._input.read(), np.float32).reshape(-1, len(self._inputs))
        first = self._captured_frames - self._round_trip_frames
        self._captured_frames += len(samples)
        return first, samples

    def close(self) -> None:
        self._cleanup.close()
        self._stream.close()

    def _begin(self) -> tuple[Any, Any]:
        """Queue playback and recording.

        If queued before the stream starts, they share a first frame.
        """
        recording = None
        if self._inputs:
            self._stream.wait()  # a full input ring is dropped like an empty output ring
            self._input.flush()
            self._captured_frames = self._earlier_frames
            recording = self._stream.record_ringbuffer(self._input, self._inputs)
        return self._stream.play_ringbuffer(self._output, self._channels), recording

    def _adopt_clock(self) -> None:
        if self._times.method == "dac_times" and self._recording and not self.hides_underruns:
            # The stated latencies can leave out a buffer each; the callback's own times do not.
            round_trip_s = self._action.actual_time - self._recording.actual_time
            if 0 < round_trip_s < 1:
                self._round_trip_frames = round(round_trip_s * self._rate_hz)
        self.description["clock"] = self._times.method
