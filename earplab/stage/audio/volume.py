"""Chooses how a sound device's volume is read on this system."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from earplab.stage.audio import alsa_volume, macos_volume, windows_volume
from earplab.stage.audio.devices import Device
from earplab.stage.audio.sound_server import SinkWatch, sink_volume
from earplab.stage.messages import Volume


@contextlib.contextmanager
def volume_reader(
    device: Device, devices: Sequence[Device], is_playing: bool
) -> Iterator[Callable[[], Volume | None]]:
    """Yield a function that gives the volume now, or None where it cannot be read, as with JACK."""
    if device.get("sound_server") and is_playing:
        with contextlib.closing(SinkWatch(device["name"])) as watch:
            yield watch.volume
    elif device.get("sound_server"):
        yield lambda: sink_volume(device["name"])
    elif device["host_api"] == "ALSA":
        with alsa_volume.volume_reader(device["name"]) as read:
            yield read
    elif device["host_api"] == "Core Audio":
        yield lambda: macos_volume.volume_of(device["name"], device["max_output_channels"])
    else:
        yield lambda: windows_volume.volume_of(device, devices)
