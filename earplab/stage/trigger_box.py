"""Drives a serial trigger box from a separate thread, with a code at each coded marker's time."""

import contextlib
import heapq
import struct
import threading
import time
from collections.abc import Iterator
from typing import Any

import serial

from earplab.errors import BadInput, RunFailure
from earplab.files.run_record import TimingRecord
from earplab.plan.schedule import Cue
from earplab.stage.clock import now
from earplab.stage.deadline import driver_deadline
from earplab.stage.messages import SerialChoice

_SAME_TIME_DIGITS = 4
_BOOTS_WITHIN_S = 2.0
_XID_PULSE_MS = 5


def _packet(choice: SerialChoice, code: int) -> bytes:
    return b"mh" + struct.pack("<H", code) if choice.is_xid else bytes([code])


class TriggerBox:
    def __init__(self, choice: SerialChoice, port: Any) -> None:
        self._choice, self._port = choice, port
        self._due: list[tuple[float, bool, int]] = []
        self._changed = threading.Condition()
        self._closing = False
        self._error: OSError | None = None
        self._delays_s: list[float] = []
        self._thread = threading.Thread(target=self._work, name="triggers", daemon=True)
        self._thread.start()

    def send(self, timed_cues: list[tuple[float, Cue]]) -> None:
        """Send each cue's code at its time. If two coincide, the stimulus goes first."""
        if self._error:
            raise RunFailure(f"The trigger box on {self._choice.port} has failed: {self._error}")
        with self._changed:
            for time_s, cue in timed_cues:
                if code := self._choice.codes.get(cue.marker):
                    entry = (round(time_s, _SAME_TIME_DIGITS), not cue.is_stimulus, code)
                    heapq.heappush(self._due, entry)
                    self._changed.notify()

    def cancel_from(self, time_s: float) -> None:
        with self._changed:
            self._due = sorted(
                due for due in self._due if due[0] < round(time_s, _SAME_TIME_DIGITS)
            )

    def quality(self) -> TimingRecord:
        delays_ms = sorted(round(1000 * delay_s, 3) for delay_s in self._delays_s)
        if not delays_ms:
            return {}
        return {
            "serial_median_delay_ms": delays_ms[len(delays_ms) // 2],
            "serial_max_delay_ms": delays_ms[-1],
        }

    def close(self) -> None:
        """Send the remaining codes, and stop the thread."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(timeout=2)

    def _work(self) -> None:
        try:
            while due := self._next_due():
                time_s, not_stimulus, code = due
                self._port.write(_packet(self._choice, code))
                if not not_stimulus:
                    self._delays_s.append(now() - time_s)
                if self._choice.pulse_ms:
                    time.sleep(self._choice.pulse_ms / 1000)
                    self._port.write(_packet(self._choice, 0))
                    time.sleep(self._choice.pulse_ms / 1000)  # the amplifier must see the zero
        except OSError as error:
            self._error = error

    def _next_due(self) -> tuple[float, bool, int] | None:
        with self._changed:
            while self._due or not self._closing:
                left_s = self._due[0][0] - now() if self._due else None
                if left_s is not None and left_s <= 0:
                    return heapq.heappop(self._due)
                # Waits on a lock are coarse on Windows, so the last stretch is slept.
                if left_s is None or left_s > 0.02:
                    self._changed.wait(left_s and left_s - 0.02)
                else:
                    self._changed.release()
                    time.sleep(min(left_s, 0.001))
                    self._changed.acquire()
        return None


class HeldPort:
    """Keeps the serial port open between runs, because opening a port resets an Arduino."""

    def __init__(self) -> None:
        self._port: Any = None

    @contextlib.contextmanager
    def box(self, choice: SerialChoice) -> Iterator[TriggerBox]:
        try:
            with driver_deadline():
                self._zero(choice)
        except (OSError, ValueError) as error:
            self.close()
            raise BadInput(f"triggers.serial_port: cannot open {choice.port!r}: {error}") from None
        with contextlib.closing(TriggerBox(choice, self._port)) as box:
            yield box

    def close(self) -> None:
        if self._port:
            port, self._port = self._port, None
            with contextlib.suppress(OSError), driver_deadline():
                port.close()

    def _zero(self, choice: SerialChoice) -> None:
        """Open the port if needed, and reset its lines so that the first code is a change."""
        zero = _packet(choice, 0) if choice.pulse_ms else b""
        # It keeps the pulse length that another program has set. With 0, we end each pulse.
        if choice.is_xid:
            zero = b"mp" + struct.pack("<I", 0 if choice.pulse_ms else _XID_PULSE_MS) + zero
        if self._port and (self._port.port, self._port.baudrate) == (choice.port, choice.baud):
            with contextlib.suppress(OSError):  # it may have been unplugged since
                self._port.write(zero)
                self._port.in_waiting  # noqa: B018
                return
        self.close()
        self._port = serial.Serial(choice.port, choice.baud, write_timeout=0.5, exclusive=True)
        time.sleep(_BOOTS_WITHIN_S)
        self._port.write(zero)
