"""A mock OpenBCI Ganglion behind its BLED112 dongle, which speaks Bluegiga's protocol BGAPI."""

import struct
import uuid

import numpy as np

from tests.virtual_rig.serial_device import SerialDevice

RATE_HZ, _UV_A_COUNT = 200, 1.2e6 / (2**23 - 1) / 1.5 / 51
_NAMES = {2: b"Ganglion-9c3b", 3: b"Ganglion 1.3: 9c3b0"}  # the driver tells the firmware by these
_ADDRESS = bytes.fromhex("3b9c11e4d0f2")
_RECEIVE, _NOTIFY, _COMMAND = 25, 26, 28  # the attributes' handles
_ATTRIBUTES = {
    _RECEIVE: uuid.UUID("2d30c082-f39f-4ce6-923f-3484ea480596").bytes[::-1],
    _NOTIFY: struct.pack("<H", 0x2902),
    _COMMAND: uuid.UUID("2d30c083-f39f-4ce6-923f-3484ea480596").bytes[::-1],
}
# Classes and numbers of commands.
_DISCOVER, _CONNECT, _FIND_SERVICES, _FIND_ATTRIBUTES = (6, 2), (6, 3), (4, 1), (4, 3)
_WRITE = (4, 5)


class MockGanglion(SerialDevice):
    """`signal` maps the seconds since the start to µV by channel."""

    def __init__(self, folder, firmware, signal):
        self.firmware, self.signal, self.is_on, self.is_streaming = firmware, signal, True, False
        super().__init__(folder / "ttyGanglion")

    def _attend(self, now_s):
        commands = []
        while len(self._typed) >= 4 and len(self._typed) >= (end := 4 + self._typed[1]):
            commands.append(self._typed[:end])
            self._typed = self._typed[end:]
        for command in dict.fromkeys(commands):  # the driver repeats its stop without a pause
            if self.is_on:
                self._obey(tuple(command[2:4]), command[4:], now_s)
        while self.is_streaming and self._count + 2 <= (now_s - self._began_s) * RATE_HZ:
            self._event(4, 5, struct.pack("<BHBB", 0, _RECEIVE, 1, 20) + self._packet())

    def _event(self, kind, number, content):
        self._send(bytes([0x80, len(content), kind, number]) + content)

    def _obey(self, command, content, now_s):
        if command == _DISCOVER:
            name = bytes([len(_NAMES[self.firmware]) + 1, 9]) + _NAMES[self.firmware]
            self._event(6, 0, bytes([200, 0, *_ADDRESS, 1, 255, len(name)]) + name)
        elif command == _CONNECT:
            self._event(3, 0, bytes([0, 5, *_ADDRESS, 1]) + struct.pack("<HHHB", 10, 100, 0, 255))
        elif command == _FIND_SERVICES:
            self._event(4, 2, struct.pack("<BHHBH", 0, 23, 30, 2, 0xFE84))
        elif command == _FIND_ATTRIBUTES:
            for handle, name in _ATTRIBUTES.items():
                self._event(4, 4, struct.pack("<BHB", 0, handle, len(name)) + name)
        elif command == _WRITE and content[1] == _COMMAND:
            self.is_streaming, self._began_s, self._count = content[4:] == b"b", now_s, 0
        if command in (_FIND_SERVICES, _WRITE):
            self._event(4, 1, struct.pack("<BHH", 0, 0, 0))

    def _packet(self):
        """Firmware 3 sends the upper bits of two samples. Firmware 2 sends their changes."""
        place = self._count % RATE_HZ if self.firmware == 3 else self._count % (RATE_HZ + 1)
        times_s = (self._count + np.arange(-1, 2)) / RATE_HZ
        counts = np.round(self.signal(times_s) / _UV_A_COUNT / 32).astype(int) * 32
        if self.firmware == 2 and place == 0:
            self._count += 1
            whole = (int(count).to_bytes(3, "big", signed=True) for count in counts[1])
            return bytes([0]) + b"".join(whole) + bytes(7)
        self._count += 2
        values = counts[1:] // 32 if self.firmware == 3 else -np.diff(counts, axis=0)
        # In 19 bits, of which the last is the sign.
        bits = "".join(
            f"{value % 2**19 & ~1 | (value < 0):019b}" for value in values.ravel().tolist()
        )
        return bytes([100 + (place + 1) // 2]) + int(bits, 2).to_bytes(19, "big")
