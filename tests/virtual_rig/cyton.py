"""A mock OpenBCI Cyton on a pseudo-terminal, which speaks the protocol of its firmware 3."""

import re

import numpy as np

from tests.virtual_rig.serial_device import SerialDevice

_RATE_HZ, _GAINS, _PINS = 250, (1, 2, 4, 6, 8, 12, 24), "12345678QWERTYUI"
_WELCOME = b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\nFirmware: v3.1.2\n$$$"
_TIMEOUT = b"Failure: Communications timeout - Device failed to poll Host$$$"
_COMMAND = re.compile(rb"x.{7}X|z.{3}Z|[^xz]", re.S)


class MockCyton(SerialDevice):
    """With 16 channels it has a Daisy. `signal` maps LSL times to µV by channel."""

    def __init__(self, folder, channels=8):
        self.channels = channels
        self.is_on, self.loss, self.hum_uv = True, 0.0, 0.0
        self.kohm, self.offsets_uv = np.full(channels, 10.0), np.zeros(channels)
        self.signal = lambda times_s: np.zeros((len(times_s), channels))
        self.sent = self.lost = 0
        self._rng = np.random.default_rng(1)
        self._reset()
        super().__init__(folder / "ttyCyton")

    def _reset(self):
        self.is_streaming, self._uses_daisy = False, self.channels > 8
        self._defaults()

    def _defaults(self):
        self.gains, self.has_current = np.full(self.channels, 24), np.zeros(self.channels, bool)

    def _attend(self, now_s):
        while found := _COMMAND.match(self._typed):
            self._typed = self._typed[found.end() :]
            self._obey(found[0].decode(), now_s)
        if self.is_streaming and self.is_on:
            self._send_due(now_s)

    def _obey(self, command, now_s):
        answer = b""
        if not self.is_on:
            self._reset()
            answer = _TIMEOUT
        elif command == "v":
            self._reset()
            answer = _WELCOME
        elif command == "d":
            self._defaults()
            answer = b"updating channel settings to default$$$"
        elif command == "c":
            answer, self._uses_daisy = b"daisy removed$$$" if self._uses_daisy else b"", False
        elif command == "C":
            answer = b"16$$$" if self._uses_daisy else b"daisy attached16$$$"
            self._uses_daisy = self.channels > 8
            answer = answer if self._uses_daisy else b"no daisy to attach!8$$$"
        elif command in "bs":
            self.is_streaming, self._began_s, self._count = command == "b", now_s, 0
        elif command[0] == "x":
            self.gains[_PINS.index(command[1])] = _GAINS[int(command[3])]
            answer = f"Success: Channel set for {command[1]}$$$".encode()
        elif command[0] == "z":
            self.has_current[_PINS.index(command[1])] = command[3] == "1"
            answer = f"Success: Lead off set for {command[1]}$$$".encode()
        if not self.is_streaming:
            self._send(answer)

    def _microvolts(self, numbers):
        times_s = self._began_s + numbers / _RATE_HZ
        values = self.signal(times_s) + self.offsets_uv
        values += self.hum_uv * np.sin(2 * np.pi * 50.03 * times_s)[:, None]
        test = np.sin(2 * np.pi * numbers / 8 + 1)[:, None]  # 6 nA, through 2.2 kΩ in series
        return values + test * 6 * (self.kohm + 2.2) * self.has_current

    def _send_due(self, now_s):
        numbers = np.arange(self._count, int((now_s - self._began_s) * _RATE_HZ))
        self._count += len(numbers)
        values = self._microvolts(numbers)
        if self._uses_daisy:  # each board's sample is the mean of two, and they take turns
            values = (values + self._microvolts(numbers - 1)) / 2
        values = values + self._rng.normal(0, 5, values.shape)
        counts = np.clip(values * self.gains / 4.5e6 * (2**23 - 1), -(2**23), 2**23 - 1)
        packets = b""
        for number, row in zip(numbers.tolist(), counts.round().astype(int).tolist(), strict=True):
            row = row[8:] if self._uses_daisy and number % 2 == 0 else row[:8]
            if self._rng.random() < self.loss:
                self.lost += 1
                continue
            self.sent += 1
            samples = b"".join(count.to_bytes(3, "big", signed=True) for count in row)
            packets += bytes([0xA0, number % 256]) + samples + bytes(6) + b"\xc0"
        self._send(packets)
