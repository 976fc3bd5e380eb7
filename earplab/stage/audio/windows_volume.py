"""Reads the volume that Windows holds for a sound device.

A hardware volume control acts in exclusive mode too, and the volume keys move it. This follows
Microsoft's description of IAudioEndpointVolume, and has not run on Windows.
"""

import ctypes
import uuid
from collections.abc import Sequence
from typing import Any

import sounddevice

from earplab.stage.audio.devices import Device, better_twin
from earplab.stage.messages import Volume

_ENDPOINT_VOLUME = uuid.UUID("5CDF2C82-841E-4546-9722-0CF74078229A").bytes_le
_ANY_CONTEXT = 23  # CLSCTX_ALL
# Places in the interfaces' tables of methods.
_RELEASE, _ACTIVATE = 2, 3
_CHANNEL_COUNT, _MASTER_DB, _MASTER_SCALAR, _CHANNEL_DB, _IS_MUTED = 5, 8, 9, 12, 15
_method_type = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)


def volume_of(device: Device, devices: Sequence[Device]) -> Volume | None:
    """Return the device's volume, or None where it cannot be read, as with ASIO.

    Call this in the thread that started PortAudio, which has prepared that thread for COM.
    """
    outputs = [other for other in devices if other["max_output_channels"]]
    on_wasapi = [other for other in outputs if "WASAPI" in other["host_api"]]
    if not (twin := device if "WASAPI" in device["host_api"] else better_twin(device, on_wasapi)):
        return None
    try:
        wanted = (ctypes.c_char_p(_ENDPOINT_VOLUME), ctypes.c_uint32(_ANY_CONTEXT))
        endpoint = _endpoint(twin["index"])
        control = _get(endpoint, _ACTIVATE, ctypes.c_void_p, *wanted, ctypes.c_void_p())
        try:
            return _read(control)
        finally:
            _call(control, _RELEASE)
    except (OSError, AttributeError):
        return None


def _read(control: int) -> Volume:
    channels = range(_get(control, _CHANNEL_COUNT, ctypes.c_uint32))
    levels_db = [_get(control, _MASTER_DB, ctypes.c_float)]
    levels_db += [_get(control, _CHANNEL_DB, ctypes.c_float, ctypes.c_uint32(n)) for n in channels]
    return Volume(
        round(100 * _get(control, _MASTER_SCALAR, ctypes.c_float)),
        tuple(round(db, 2) for db in levels_db),
        bool(_get(control, _IS_MUTED, ctypes.c_int32)),
    )


def _endpoint(index: int) -> int:
    """Return PortAudio's IMMDevice, which must not be released."""
    pointer = ctypes.c_void_p()
    failed = ctypes.CDLL(sounddevice._libname).PaWasapi_GetIMMDevice(index, ctypes.byref(pointer))
    if failed or not pointer.value:
        raise OSError("PortAudio has no endpoint for this device")
    return pointer.value


def _get(interface: int, place: int, kind: Any, *arguments: Any) -> Any:
    """Call a method whose last argument receives its result."""
    result = kind()
    if (status := _call(interface, place, *arguments, ctypes.pointer(result))) < 0:
        raise OSError(f"Windows answered {status & 0xFFFFFFFF:#x}")
    return result.value


def _call(interface: int, place: int, *arguments: Any) -> int:
    methods = ctypes.cast(interface, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
    signature = _method_type(ctypes.c_int32, ctypes.c_void_p, *map(type, arguments))
    return int(signature(methods[place])(interface, *arguments))
