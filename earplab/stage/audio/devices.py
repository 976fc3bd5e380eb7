"""Choosing a sound device by its name. Indices change between boots, so none is ever stored."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from earplab.errors import BadInput, unknown
from earplab.stage.messages import AudioChoice

Device = Mapping[str, Any]  # as sounddevice lists it, plus `host_api` and `is_default`

# Where one device is offered through several, as on Windows: those with the truest times first.
_HOST_API_ORDER = ("ASIO", "WASAPI", "WDM-KS", "MME", "DirectSound")
_BLUETOOTH = re.compile(
    r"bluetooth|bluez|bluealsa|a2dp|hands-?free|bthhf|airpods|\bbuds|\bbt\b|\bw[fh]-\w+", re.I
)


class NoSoundCard(BadInput):
    """There is no output device at all."""


def choose_device(devices: Sequence[Device], choice: AudioChoice) -> Device:
    outputs = [device for device in devices if device["max_output_channels"]]
    if not outputs:
        asked = f" {choice.name!r}" if choice.name else ""
        raise NoSoundCard(f"no sound device{asked}: this computer has no sound output at all")
    if choice.host_api:
        apis = sorted({device["host_api"] for device in outputs})
        outputs = [d for d in outputs if choice.host_api.casefold() in d["host_api"].casefold()]
        if not outputs:
            raise BadInput(f"audio.host_api: {unknown('host API', choice.host_api, apis)}")
    names = list(dict.fromkeys(device["name"] for device in outputs))
    if choice.name is None:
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


def looks_wireless(name: str) -> bool:
    return bool(_BLUETOOTH.search(name))


def _host_api_rank(device: Device) -> int:
    ranks = [rank for rank, api in enumerate(_HOST_API_ORDER) if api in device["host_api"]]
    return ranks[0] if ranks else len(_HOST_API_ORDER)
