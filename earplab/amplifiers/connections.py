"""The ways in which BrainFlow reaches a board, and what each needs of the system and the address.

BrainFlow ignores an address of a kind that a driver does not take, and connects to the first board
that it finds. That may be another participant's, so such an address is refused here.
"""

import ctypes.util
import re
import sys
from dataclasses import dataclass
from typing import Literal

from earplab.errors import BadInput

# Named as in BrainFlow's parameters. A Bluetooth name counts as a serial number there.
AddressKind = Literal["serial_port", "mac_address", "serial_number"]
_PORT = re.compile(r"(\\\\\.\\)?com\d+|.*/.*", re.I)
_MAC = re.compile(r"([0-9a-f]{2}[:-]?){5}[0-9a-f]{2}", re.I)
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)
_IN_WORDS: dict[AddressKind, str] = {
    "serial_port": "a serial port",
    "mac_address": "a Bluetooth address",
    "serial_number": "a name or serial number",
}
_EXAMPLES: dict[AddressKind, str] = {
    "serial_port": "COM3",
    "mac_address": "00:13:43:A1:85:3E",
    "serial_number": "NAME",
}


def kind_of(address: str) -> AddressKind:
    if _PORT.fullmatch(address):
        return "serial_port"
    return "mac_address" if _MAC.fullmatch(address) or _UUID.fullmatch(address) else "serial_number"


def as_the_system_spells(address: str) -> str:
    """Spell a Bluetooth address as the drivers get it, since they compare it letter by letter."""
    if not _MAC.fullmatch(address):
        return address
    spelt = ":".join(re.findall(r"\w\w", address))
    return spelt.lower() if _system() == "win32" else spelt.upper()


@dataclass(frozen=True)
class Connection:
    address_kinds: tuple[AddressKind, ...]
    usb_id: tuple[int, int] | None = None  # a dongle's vendor and product
    is_low_energy: bool = False  # macOS hides the addresses of such devices behind a UUID
    linux_library: tuple[str, str] | None = None  # its name, and its Debian package
    searches_on_linux: bool = True
    has_macos_driver: bool = True

    def has_driver(self) -> bool:
        return self.has_macos_driver or _system() != "darwin"

    def fault(self, name: str, address: str) -> str:
        """Return why the board of this name cannot be reached at this address, or ""."""
        if not self.has_driver():
            return f"{name} has no driver for macOS. Use Windows or Linux for it."
        wanted = " or ".join(_IN_WORDS[kind] for kind in self.address_kinds)
        example = f"as in {name}:{_EXAMPLES[self.address_kinds[-1]]}"
        if not address:
            is_needed = _system() == "linux" and not self.searches_on_linux
            return f"on Linux, {name} needs {wanted}, {example}" if is_needed else ""
        if (kind := kind_of(address)) not in self.address_kinds:
            return f"{name} takes {wanted}, {example}. But {address!r} is {_IN_WORDS[kind]}."
        wants_uuid = self.is_low_energy and _system() == "darwin"
        if kind == "mac_address" and bool(_UUID.fullmatch(address)) != wants_uuid:
            return f"this system does not know the board as {address}. Name it {example}."
        return ""

    def check_library(self, name: str) -> None:
        if _system() == "linux" and self.linux_library:
            library, package = self.linux_library
            if not ctypes.util.find_library(library):
                raise BadInput(
                    f"the amplifier {name} needs the system's library lib{library}. On Debian or "
                    f"Ubuntu, run `sudo apt-get install {package}`."
                )


def _system() -> str:
    return sys.platform


_BLUEZ = "bluetooth", "libbluetooth3"
CYTON_DONGLE = Connection(("serial_port",), usb_id=(0x0403, 0x6015))  # an FTDI FT231X
BLED112 = Connection(("serial_port",), usb_id=(0x2458, 0x0001))
BLUETOOTH_LE = Connection(
    ("mac_address", "serial_number"), is_low_energy=True, linux_library=("dbus-1", "libdbus-1-3")
)
BLUETOOTH_CLASSIC = Connection(("mac_address",), linux_library=_BLUEZ, searches_on_linux=False)
UNICORN_LIBRARY = Connection(("serial_number",), linux_library=_BLUEZ, has_macos_driver=False)
