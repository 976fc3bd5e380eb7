"""Keeps a simulated amplifier streaming between runs, so that electrodes can be looked at."""

import contextlib
import threading

from earplab.errors import RunFailure
from earplab.recording.streams import Stream
from earplab.simulate.amplifier import SimulatedAmplifier
from earplab.simulate.faults import Fault
from earplab.study.folder import Study
from earplab.study.sensors import Sensor


class IdleSimulator:
    """None of its methods blocks."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._amplifier: SimulatedAmplifier | None = None
        self._sensor: Sensor | None = None
        self._streams: list[Stream] = []

    def follow(self, is_wanted: bool, sensor: Sensor | None) -> list[Stream]:
        """Start or stop the amplifier, and return its streams once they exist."""
        if self._amplifier and (not is_wanted or sensor != self._sensor):
            threading.Thread(target=self._amplifier.close).start()
            self._amplifier, self._streams = None, []
        if is_wanted and not self._amplifier:
            amplifier = self._amplifier = SimulatedAmplifier(self._study.cache, self._study.logs)
            self._sensor, streams = sensor, self._streams

            def start() -> None:
                with contextlib.suppress(RunFailure):  # it was closed meanwhile
                    streams.extend(
                        Stream(**about) for about in amplifier.start("", 0, None, sensor)
                    )

            threading.Thread(target=start, daemon=True).start()
        return list(self._streams)

    def set_fault(self, fault: Fault | None) -> None:
        if self._amplifier:
            self._amplifier.set_fault(fault)
