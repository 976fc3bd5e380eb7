"""Reads the volume that macOS holds for a sound device.

This follows Apple's AudioHardware.h, and has not run on macOS.
"""

import ctypes
import functools
from ctypes import byref, c_float, c_uint32
from typing import Any

from earplab.stage.messages import Volume

_SYSTEM, _MOST_DEVICES, _MOST_CHANNELS = 1, 256, 64


@functools.cache
def _core_audio() -> Any:
    return ctypes.CDLL("/System/Library/Frameworks/CoreAudio.framework/CoreAudio")


def volume_of(name: str, channels: int) -> Volume | None:
    """Return None for a device that has no volume in macOS, as many interfaces have not."""
    listed = _get(_SYSTEM, b"dev#", c_uint32 * _MOST_DEVICES, scope=b"glob")
    for device in filter(None, listed or ()):
        called = _get(device, b"name", ctypes.c_char * 512)
        if called and called.value == name.encode() and (volume := _read(device, channels)):
            return volume
    return None


def _read(device: int, channels: int) -> Volume | None:
    # Element 0 is the main control. A device may have only that, or only one for each channel.
    elements = range(min(channels, _MOST_CHANNELS) + 1)
    levels = {n: db for n in elements if (db := _get(device, b"vold", c_float, n)) is not None}
    if not levels:
        return None
    share = _get(device, b"volm", c_float, next(iter(levels)))
    is_muted, source = _get(device, b"mute", c_uint32), _get(device, b"ssrc", c_uint32)
    return Volume(
        round(100 * share.value) if share else 0,
        tuple(round(db.value, 2) for db in levels.values()),
        bool(is_muted),
        # A Mac's own output changes from `hdpn` to `ispk` when the earphones are unplugged.
        source.value.to_bytes(4, "big").decode("latin-1") if source else None,
    )


def _get(target: int, selector: bytes, kind: Any, element: int = 0, scope: bytes = b"outp") -> Any:
    """Return a property of an audio object, or None if it has no such property."""
    address = (c_uint32 * 3)(int.from_bytes(selector), int.from_bytes(scope), element)
    value, size = kind(), c_uint32(ctypes.sizeof(kind))
    read = _core_audio().AudioObjectGetPropertyData
    return None if read(target, byref(address), 0, None, byref(size), byref(value)) else value
