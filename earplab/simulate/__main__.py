"""The simulated amplifier's process, which sends synthetic signals over real LSL streams."""

import math
import os
import queue
import time
from collections.abc import Callable, Sequence
from typing import Any, cast

import pylsl

from earplab.files.run_record import RunRecord
from earplab.plan.responses.response_kind import shipped_paradigm
from earplab.processes.channel import Gone, channel_to_parent
from earplab.simulate import jitter_box
from earplab.simulate.faults import FaultInjector, stated_rate_hz
from earplab.simulate.head import Head
from earplab.simulate.leaks import Leaks
from earplab.simulate.responses import Responder
from earplab.simulate.sensor import SimulatedSensor

NAME = "earplab SIMULATED EEG"
# Samples are made this late, with their true timestamps, so that their events are known by then.
_LAG_S = 0.4
_FAULT_AFTER_S = 2.0


def _outlet(name: str, kind: str, labels: Sequence[str], rate_hz: float) -> Any:
    source = f"earplab-simulated-{kind}-{os.getpid()}"
    info = pylsl.StreamInfo(name, kind, len(labels), rate_hz, "float32", source)
    info.set_channel_labels(list(labels))
    info.set_channel_types(kind)
    info.set_channel_units("microvolts")
    info.desc().append_child_value("manufacturer", "earplab")
    info.desc().append_child_value("simulated", "true")
    return pylsl.StreamOutlet(info)


def _identity(outlet: Any) -> dict[str, Any]:
    info = outlet.get_info()
    named = {"uid": info.uid(), "name": info.name(), "type": info.type()}
    return {
        **named,
        "host": info.hostname(),
        "rate_hz": info.nominal_srate(),
        "channels": info.channel_count(),
    }


def main() -> None:
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    channel = channel_to_parent(inbox.put)
    first = inbox.get()
    if isinstance(first, Gone):
        return
    paradigm, seed, fault, sensor = first
    shipped = shipped_paradigm(paradigm)
    rate_hz, start_s = shipped.simulated_rate_hz, pylsl.local_clock() - _LAG_S
    head = Head(rate_hz, start_s, seed)
    simulated_sensor = SimulatedSensor(head, sensor)
    fault_injector, responders = FaultInjector(fault, seed, pylsl.local_clock()), []
    eeg = _outlet(NAME, "EEG", simulated_sensor.labels, stated_rate_hz(fault, rate_hz))
    devices: list[tuple[Callable[[float], Any], Any]] = [
        (lambda time_s: fault_injector.apply(*simulated_sensor.until(time_s)), eeg)
    ]
    if shipped.is_about_the_rig:
        box = jitter_box.JitterBox(start_s, seed)
        outlet = _outlet(jitter_box.NAME, "AUX", jitter_box.CHANNELS, jitter_box.RATE_HZ)
        devices.append((box.until, outlet))
        responders.append(box.respond)
    channel.send([_identity(outlet) for _, outlet in devices])
    while True:
        while not inbox.empty():
            news = inbox.get()
            if isinstance(news, Gone):
                return
            if isinstance(news, tuple):
                fault_injector.fault, fault_injector.from_s = news[0], -math.inf
                continue
            if isinstance(news, dict):
                record = cast(RunRecord, news)
                responders.append(Responder(head, record).respond)
                responders.append(
                    Leaks(head, record, rate_hz, lambda: fault_injector.fault).respond
                )
                continue
            if news.cue.kind == "start":
                fault_injector.from_s = news.lsl_time + _FAULT_AFTER_S
            for respond in responders:
                respond(news)
        for until, outlet in devices:
            times_s, samples = until(pylsl.local_clock() - _LAG_S)
            if len(times_s):
                outlet.push_chunk(samples, times_s.tolist())
        time.sleep(0.04)


if __name__ == "__main__":
    main()
