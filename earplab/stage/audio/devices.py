"""Chooses a sound device by name. Device indices change between boots, so none is stored."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from earplab.errors import BadInput, unknown
from earplab.stage.messages import SERVER_ALIASES, AudioChoice

Device = Mapping[str, Any]  # as sounddevice lists it, plus `host_api` and `is_default`

# Where one device is offered through several, as on Windows: those with the truest times first.
_HOST_API_ORDER = ("ASIO", "WASAPI", "WDM-KS", "MME", "DirectSound")
_MME_LETTERS = 31
BUSY = (
    "Another program is using the sound device. Close programs that play sound, such as a browser "
    "or a video call, and try again."
)
_BLUETOOTH = re.compile(
    r"bluetooth|bluez|bluealsa|a2dp|hands-?free|bthhf|airpods|\bbuds|\bbt\b|\bw[fh]-\w+", re.I
)


class NoSoundCard(BadInput):
    """This computer has no sound output device."""


def choose_device(devices: Sequence[Device], choice: AudioChoice) -> Device:
    outputs = [device for device in devices if device["max_output_channels"]]
    if not outputs:
        asked = f" {choice.name!r}" if choice.name else ""
        raise NoSoundCard(
            f"no sound device{asked}: this computer has no sound output at all. If it should have "
            "one, restart it."
        )
    if choice.host_api:
        apis = sorted({device["host_api"] for device in outputs})
        outputs = [d for d in outputs if choice.host_api.casefold() in d["host_api"].casefold()]
        if not outputs:
            raise BadInput(f"audio.host_api: {unknown('host API', choice.host_api, apis)}")
    names = list(dict.fromkeys(device["name"] for device in listed_once(outputs)))
    sinks = [device for device in outputs if device.get("sound_server")]
    names_the_server = bool(sinks) and choice.name in set(SERVER_ALIASES) - set(names)
    if choice.calibrated_sink and (choice.name is None or names_the_server):
        found = [device for device in sinks if device["name"] == choice.calibrated_sink]
        if not found:
            raise BadInput(
                f"this study was calibrated on {choice.calibrated_sink}, which is not connected. "
                f"Connect it, or set audio.device to one of: {', '.join(names)}"
            )
    elif choice.name is None or names_the_server:
        found = [device for device in outputs if device["is_default"]]
        if not found:
            raise BadInput(f"no default sound device. Name one of: {', '.join(names)}")
    else:
        wanted = choice.name.casefold()
        found = [device for device in outputs if device["name"].casefold() == wanted]
        found = found or [device for device in outputs if wanted in device["name"].casefold()]
        if not found:
            raise BadInput(unknown("sound device", choice.name, names))
    best = min(found, key=_host_api_rank)
    twins = [device["name"] for device in found if device["host_api"] == best["host_api"]]
    if len(twins) > 1:
        raise BadInput(f"the sound device {choice.name!r} could be any of: {', '.join(twins)}")
    if choice.wired_only and looks_wireless(best["name"]):
        raise BadInput(
            f"the sound device {best['name']!r} looks like Bluetooth, whose delay is long and "
            "unsteady. This paradigm needs a wired output."
        )
    return best


def choose_input(devices: Sequence[Device], output: Device, choice: AudioChoice) -> Device | None:
    """Choose the input device to use with `output`, from the same host API.

    A stream has one host API. Windows and macOS list a card's inputs as a separate device.
    """
    inputs = [
        device
        for device in devices
        if device["max_input_channels"] and device["host_api"] == output["host_api"]
    ]
    if choice.input_name is None:
        default = (device for device in inputs if device["index"] == output["default_input"])
        return output if output["max_input_channels"] else next(default, None)
    wanted = choice.input_name.casefold()
    found = [device for device in inputs if device["name"].casefold() == wanted]
    found = found or [device for device in inputs if wanted in device["name"].casefold()]
    if len(found) != 1:
        names = [device["name"] for device in found or inputs]
        said = (
            f"could be any of: {', '.join(names)}"
            if found
            else unknown("input device", choice.input_name, names)
        )
        raise BadInput(f"audio.input_device: {said}")
    return found[0]


def listed_once(devices: Sequence[Device]) -> list[Device]:
    """Return each device once, under its best host API. Windows lists a card up to four times."""
    has_wasapi = any("WASAPI" in device["host_api"] for device in devices)
    listed: list[Device] = []
    for device in sorted(devices, key=_host_api_rank):
        # WDM-KS has the same cards under other names.
        is_twin = has_wasapi and "WDM-KS" in device["host_api"]
        if not (is_twin or _is_alias(device, devices) or better_twin(device, listed)):
            listed.append(device)
    return listed


def better_twin(device: Device, devices: Sequence[Device]) -> Device | None:
    """Return the same device under a better host API, if any. MME cuts names at 31 letters."""
    name = device["name"].rstrip()
    is_cut = device["host_api"] == "MME" and len(device["name"]) >= _MME_LETTERS - 1
    twins = (
        other
        for other in devices
        if other["name"].rstrip() == name or (is_cut and other["name"].startswith(name))
    )
    return next((twin for twin in twins if _host_api_rank(twin) < _host_api_rank(device)), None)


def _is_alias(device: Device, devices: Sequence[Device]) -> bool:
    """Return whether this is an alias of the default device, such as the Sound Mapper.

    The test works for any language of Windows.
    """
    is_first = device is next(other for other in devices if other["host_api"] == device["host_api"])
    is_primary = "DirectSound" in device["host_api"] and is_first and "(" not in device["name"]
    return is_primary or (device["host_api"] == "MME" and device["name"].endswith(" - Output"))


def looks_wireless(name: str) -> bool:
    return bool(_BLUETOOTH.search(name))


def _host_api_rank(device: Device) -> int:
    ranks = [rank for rank, api in enumerate(_HOST_API_ORDER) if api in device["host_api"]]
    return ranks[0] if ranks else len(_HOST_API_ORDER)
