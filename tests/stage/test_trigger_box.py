from types import SimpleNamespace

import pytest

from earplab.plan.schedule import Cue
from earplab.stage import trigger_box


def test_the_stated_delay_is_from_each_stimulus_to_the_end_of_its_write(monkeypatch):
    clock_s, writes_s = [100.0], iter([0.002, 0.005, 0.030])

    def write(_packet):
        clock_s[0] += next(writes_s)

    monkeypatch.setattr(trigger_box, "now", lambda: clock_s[0])
    choice = SimpleNamespace(codes={"tone": 7}, pulse_ms=None, is_xid=False)
    box = trigger_box.TriggerBox(choice, SimpleNamespace(write=write))
    box.send([(100.0, Cue(0.0, "tone", "sound"))] * 3)
    box.close()
    stated = {"serial_median_delay_ms": 7, "serial_max_delay_ms": 37}
    assert box.quality() == pytest.approx(stated)
