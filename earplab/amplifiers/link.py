"""The console's connection to the amplifier's process."""

import queue
import secrets
import threading
import time
from collections.abc import Callable

from earplab.amplifiers.boards import Amplifier, check_installed
from earplab.amplifiers.source import Impedances, MeasureImpedances, Status, StopMeasuring
from earplab.errors import BadInput, RunFailure
from earplab.processes.channel import Gone
from earplab.processes.child import Child
from earplab.recording.streams import OUR_SOURCES, Stream
from earplab.simulate.local_lsl import local_lsl_environment
from earplab.study.folder import Study

# Over Bluetooth a search takes 15 s, and setting the gain of 16 channels takes as long.
_CONNECTS_WITHIN_S = 90.0
_PATIENCE_S = 5.0  # a board that has just been switched on needs a few tries
_CLOSES_WITHIN_S = 8.0
_FROZEN_AFTER_S, _RESET_WITHIN_S = 10.0, 25.0  # a measurement reports at least every 6 s
Tell = Callable[[str], None]  # it is called often, and may raise to stop the work


class AmplifierLink:
    """Keeps one amplifier streaming until it is closed, and restarts its process if that dies."""

    def __init__(self, study: Study, amplifier: Amplifier) -> None:
        check_installed(amplifier)
        self.amplifier, self.status = amplifier, Status("connecting")
        # What is not a participant's EEG stays on this computer.
        self.environment = local_lsl_environment(study.cache) if amplifier.origin_label else {}
        source_id = f"{OUR_SOURCES}amplifier-{secrets.token_hex(6)}"  # no other earplab records it
        self._first = amplifier, study.settings().report, source_id
        self._log, self._closing = study.logs / "amplifier.log", threading.Event()
        self._measured: queue.SimpleQueue[Impedances] = queue.SimpleQueue()
        self._child, self._heard_s = self._started(), time.monotonic()
        self._thread = threading.Thread(target=self._listen, name="amplifier", daemon=True)
        self._thread.start()

    @property
    def stream(self) -> Stream | None:
        identity = self.status.stream
        return Stream(**identity) if identity else None

    @property
    def problem(self) -> str:
        """Return what is wrong now, with its remedy, or "" if nothing is."""
        status = self.status
        if status.state == "problem":
            return f"{self.amplifier.title}: {status.text}"
        return status.text if status.state == "refused" else ""

    def wait_until_streaming(self, tell: Tell) -> Stream:
        """Return the stream once samples arrive. The board's test current is then off."""
        began_s = time.monotonic()
        while (status := self.status).state != "streaming":
            waited_s = time.monotonic() - began_s
            if status.state == "refused" or (status.state == "problem" and waited_s > _PATIENCE_S):
                raise BadInput(self.problem)
            if waited_s > _CONNECTS_WITHIN_S:
                raise RunFailure(f"{self.amplifier.title} did not start. See {self._log}.")
            tell("Connecting the amplifier")
            time.sleep(0.05)
        assert status.stream
        return Stream(**status.stream)

    def measure_impedances(self, labels: list[str] | None, tell: Tell) -> Impedances:
        self.wait_until_streaming(tell)
        # A queue of its own, so that it cannot get the result of a measurement that was stopped.
        self._measured = measured = queue.SimpleQueue[Impedances]()
        self._child.send(MeasureImpedances(labels))
        self._heard_s = time.monotonic()
        try:
            while measured.empty() and self._is_answering():
                tell(self.status.text or "Measuring the impedances")
                time.sleep(0.05)
        finally:
            if measured.empty():
                self._child.send(StopMeasuring())
                while measured.empty() and self._is_answering():
                    time.sleep(0.05)
            if measured.empty():
                self._switch_current_off()
        if measured.empty():
            raise RunFailure(
                "No impedance was stored, because the board's driver failed. The board has been "
                "reset, so its test current is off. Try again."
            )
        if (result := measured.get()).fault:
            raise RunFailure(f"No impedance was stored. {result.fault}")
        return result

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._child.close(_CLOSES_WITHIN_S)

    def _is_answering(self) -> bool:
        return not self.problem and time.monotonic() < self._heard_s + _FROZEN_AFTER_S

    def _switch_current_off(self) -> None:
        """Replace a driver that died or froze in a measurement. Connecting resets the board."""
        if not self.problem:
            self._child.process.kill()
        deadline_s, has_ended = time.monotonic() + _RESET_WITHIN_S, False
        while not (has_ended and self.status.state == "streaming"):
            has_ended |= bool(self.problem)
            if time.monotonic() > deadline_s:
                raise RunFailure(
                    f"Switch the {self.amplifier.title} off now. Its driver failed during the "
                    "measurement, so its test current may still be on. No impedance was stored."
                )
            time.sleep(0.05)

    def _started(self) -> Child:
        child = Child("earplab.amplifiers", self._log, self.environment)
        child.send(self._first)
        return child

    def _listen(self) -> None:
        while not self._closing.is_set():
            message = self._child.receive(0.1)
            if isinstance(message, Status):
                self.status, self._heard_s = message, time.monotonic()
            elif isinstance(message, Impedances):
                self._measured.put(message)
            elif isinstance(message, Gone):
                said = f"Its driver has crashed, and is being started again. See {self._log}."
                self.status = Status("problem", said)
                self._child.close()
                if not self._closing.wait(0.5):
                    self._child = self._started()
