"""Reads the playback controls of an ALSA card, through libasound's simple mixer interface."""

import contextlib
import ctypes
import re
from collections.abc import Callable, Iterator
from ctypes import byref, c_char_p, c_int, c_long, c_void_p
from typing import Any

from earplab.stage.messages import SILENCE_DB, Volume

_CHANNELS = range(9)  # up to SND_MIXER_SCHN_REAR_CENTER


def mixer_name(device_name: str) -> str | None:
    """Return the mixer of a device that PortAudio calls `Card: Output (hw:1,0)` or `default`."""
    if card := re.search(r"\((?:plug)?hw:(\d+),", device_name):
        return f"hw:{card[1]}"
    return device_name if device_name in ("default", "sysdefault") else None


@contextlib.contextmanager
def volume_reader(device_name: str) -> Iterator[Callable[[], Volume | None]]:
    name, mixer = mixer_name(device_name), c_void_p()
    alsa = ctypes.CDLL("libasound.so.2")  # PortAudio's ALSA devices need it too
    for function in (alsa.snd_mixer_first_elem, alsa.snd_mixer_elem_next):
        function.restype = c_void_p
    alsa.snd_mixer_selem_get_name.restype = c_char_p
    if not name or alsa.snd_mixer_open(byref(mixer), 0) < 0:
        yield lambda: None
        return
    try:
        is_loaded = (
            alsa.snd_mixer_attach(mixer, name.encode()) >= 0
            and alsa.snd_mixer_selem_register(mixer, None, None) >= 0
            and alsa.snd_mixer_load(mixer) >= 0
        )
        yield lambda: _read(alsa, mixer) if is_loaded else None
    finally:
        alsa.snd_mixer_close(mixer)


def _read(alsa: Any, mixer: c_void_p) -> Volume | None:
    """Read every playback control, since any of them may lie in the sound's path."""
    if alsa.snd_mixer_handle_events(mixer) < 0:
        return None
    controls: dict[tuple[bytes, int], Volume] = {}
    element = alsa.snd_mixer_first_elem(mixer)
    while element:
        if volume := _control(alsa, c_void_p(element)):
            controls[alsa.snd_mixer_selem_get_name(c_void_p(element)), len(controls)] = volume
        element = alsa.snd_mixer_elem_next(c_void_p(element))
    if not controls:
        return None
    main = next(iter(controls.values()))  # ALSA sorts Master first
    # Other controls, such as a laptop's loudspeaker, are often switched off on purpose.
    is_muted = main.is_muted and (len(controls) == 1 or next(iter(controls))[0] == b"Master")
    levels_db = (
        SILENCE_DB if control.is_muted and not is_muted else db
        for control in controls.values()
        for db in control.levels_db
    )
    return Volume(main.percent, tuple(levels_db), is_muted)


def _control(alsa: Any, element: c_void_p) -> Volume | None:
    if not alsa.snd_mixer_selem_has_playback_volume(element):
        return None
    low, high, step, centibels, is_on = c_long(), c_long(), c_long(), c_long(), c_int(1)
    alsa.snd_mixer_selem_get_playback_volume_range(element, byref(low), byref(high))
    percents, levels_db, switches = [], [], []
    for channel in _CHANNELS:
        if alsa.snd_mixer_selem_has_playback_channel(element, channel):
            alsa.snd_mixer_selem_get_playback_volume(element, channel, byref(step))
            percents.append(100 * (step.value - low.value) / max(1, high.value - low.value))
            has_db = alsa.snd_mixer_selem_get_playback_dB(element, channel, byref(centibels)) >= 0
            # Some drivers give no decibels. The percentage then shows a change as well.
            levels_db.append(centibels.value / 100 if has_db else round(percents[-1], 2))
            if alsa.snd_mixer_selem_has_playback_switch(element):
                alsa.snd_mixer_selem_get_playback_switch(element, channel, byref(is_on))
            switches.append(is_on.value)
    return Volume(round(max(percents, default=0)), tuple(levels_db), not any(switches))
