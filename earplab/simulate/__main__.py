"""The simulated amplifier's process: a real LSL stream of made-up EEG."""

import os
import queue
import time
from typing import Any

import pylsl

from earplab.simulate.head import CHANNELS, Head
from earplab.simulate.responses import Responder, rate_for
from earplab.stage.channel import Gone, channel_to_parent

NAME = "earplab SIMULATED EEG"
# Samples are made this late, under their own times, so that their events are known by then.
_LAG_S = 0.4


def _outlet(rate_hz: int) -> Any:
    source = f"earplab-simulated-{os.getpid()}"
    info = pylsl.StreamInfo(NAME, "EEG", len(CHANNELS), rate_hz, "float32", source)
    info.set_channel_labels(list(CHANNELS))
    info.set_channel_types("EEG")
    info.set_channel_units("microvolts")
    info.desc().append_child_value("manufacturer", "earplab")
    info.desc().append_child_value("simulated", "true")
    return pylsl.StreamOutlet(info)


def main() -> None:
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    channel = channel_to_parent(inbox.put)
    record = inbox.get()
    if isinstance(record, Gone):
        return
    rate_hz = rate_for(record["paradigm"])
    head = Head(rate_hz, pylsl.local_clock() - _LAG_S, record["seed"])
    responder, outlet = Responder(head, record), _outlet(rate_hz)
    info = outlet.get_info()
    identity = {"uid": info.uid(), "name": NAME, "type": "EEG", "host": info.hostname()}
    channel.send({**identity, "rate_hz": float(rate_hz)})
    while True:
        while not inbox.empty():
            event = inbox.get()
            if isinstance(event, Gone):
                return
            responder.respond(event)
        times_s, samples = head.until(pylsl.local_clock() - _LAG_S)
        if len(times_s):
            outlet.push_chunk(samples, float(times_s[-1]))
        time.sleep(0.04)


if __name__ == "__main__":
    main()
