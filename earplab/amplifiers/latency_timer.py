"""The latency timer of an FTDI serial chip, which holds samples back for 16 ms unless it is set."""

import contextlib
import sys
from pathlib import Path

import serial

SHORTEST_MS = 1
_TERMINALS = Path("/sys/class/tty")
_WINDOWS_DEVICES = r"SYSTEM\CurrentControlSet\Enum\FTDIBUS"


def shorten(port: str) -> None:
    """Set the timer to 1 ms on Linux, where any user may. On Windows, BrainFlow tries it."""
    if sys.platform == "linux" and read_ms(port) not in (None, SHORTEST_MS):
        with contextlib.suppress(OSError, ValueError), serial.Serial(port, 115200) as opened:
            opened.set_low_latency_mode(True)


def read_ms(port: str) -> int | None:
    """Return the timer, or None where there is none or it cannot be read, as on macOS."""
    with contextlib.suppress(OSError, ValueError):
        if sys.platform == "win32":
            return _in_registry(port)
        return int((_TERMINALS / Path(port).resolve().name / "device/latency_timer").read_bytes())
    return None


def warning_of(timer_ms: int | None) -> str:
    if timer_ms is None or timer_ms <= SHORTEST_MS:
        return ""
    remedy = "Write 1 into the file latency_timer of its port, under /sys/bus/usb-serial/devices."
    if sys.platform == "win32":
        remedy = (
            "In the Device Manager, open its port, then Port Settings and Advanced, and set the "
            "Latency Timer to 1. Then plug the dongle in again."
        )
    return (
        f"The dongle's latency timer is {timer_ms} ms, so the samples come late and in bursts. "
        f"{remedy}"
    )


def _in_registry(port: str) -> int | None:
    if sys.platform == "win32":
        import winreg

        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _WINDOWS_DEVICES) as devices:
            for number in range(winreg.QueryInfoKey(devices)[0]):
                name = rf"{winreg.EnumKey(devices, number)}\0000\Device Parameters"
                with contextlib.suppress(OSError), winreg.OpenKey(devices, name) as device:
                    if winreg.QueryValueEx(device, "PortName")[0].upper() == port.upper():
                        return int(winreg.QueryValueEx(device, "LatencyTimer")[0])
    return None
