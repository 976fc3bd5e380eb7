"""The console's connection to the simulated amplifier.

It is a process of its own because LSL's configuration is per process: the console may be open to
the lab's network, and simulated EEG must never be.
"""

from pathlib import Path
from typing import Any

from earplab.errors import RunFailure
from earplab.files.run_record import RunRecord
from earplab.plan.schedule import Event
from earplab.processes.child import Child
from earplab.simulate.faults import Fault
from earplab.simulate.local_lsl import local_lsl_environment
from earplab.study.sensors import Sensor

_START_TIMEOUT_S = 30.0


class SimulatedAmplifier:
    def __init__(self, cache: Path, logs: Path) -> None:
        self.environment = local_lsl_environment(cache)
        self._child = Child("earplab.simulate", logs / "simulation.log", self.environment)

    def start(
        self, paradigm: str, seed: int, fault: Fault | None, sensor: Sensor | None
    ) -> list[dict[str, Any]]:
        """Start streaming, and return the identity of each stream."""
        self._child.send((paradigm, seed, fault, sensor))
        streams = self._child.receive(_START_TIMEOUT_S)
        if not isinstance(streams, list):
            raise RunFailure(f"The simulated amplifier did not start. See {self._child.log}.")
        return streams

    def tell(self, news: RunRecord | Event) -> None:
        """Send the amplifier the run's record first, and then each of its events."""
        self._child.send(news)

    def set_fault(self, fault: Fault | None) -> None:
        """Apply a fault from now on. None removes it."""
        self._child.send((fault,))

    def close(self) -> None:
        self._child.close()
