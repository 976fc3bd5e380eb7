import json

import pytest

from earplab.protocols.progress import indices_for
from earplab.protocols.steps import Pause, Play
from earplab.rig import readiness
from earplab.stage.messages import DeviceName, FoundDevice
from earplab.study.folder import Study
from tests.virtual_rig.lab import write_settings


def found(name="system", channels=2):
    listed = {"name": name, "host_api": "X", "max_output_channels": channels}
    return FoundDevice(DeviceName(name, "X"), "", (listed,))


def test_a_device_that_will_not_do_is_named(study):
    settings = Study(study).settings()
    devices = (found(), found(channels=1), found("AirPods"))
    assert [readiness.sound_device(settings, device).state for device in devices] == [
        "good",
        "problem",
        "warning",
    ]


def test_a_latency_goes_stale_with_the_rig(study):
    write_settings(study)
    entry = {"date": "2026-01-05T09:00:00Z", "kind": "sound", "mean_ms": 6, "sd_ms": 1, "n": 100}
    entry |= {
        "clock": "raw",
        "sensor": "Amp",
        "run": "x",
        "rig": {"device": "system", "rate_hz": 48000},
    }
    (study / "latency.json").write_text(json.dumps({"entries": [entry]}), "utf-8")
    opened = Study(study)
    same, other = (
        readiness.latency(opened, opened.settings(), device, None, [])
        for device in (found(), found("USB"))
    )
    assert (same.state, same.text) == ("good", "sound 6 ms")
    assert other.text == "stale" and "device was system, and is USB" in other.fix


@pytest.mark.parametrize(("free", "state"), [(6e9, "good"), (2e9, "warning"), (5e8, "problem")])
def test_the_disk_must_hold_a_sitting(study, monkeypatch, free, state):
    monkeypatch.setattr(readiness, "free_bytes", lambda _: free)
    assert readiness.disk(Study(study)).state == state


@pytest.mark.parametrize(
    ("numbers", "is_new", "expected"),
    [
        ({1, 2, 3}, True, "b1bm2b3m"),
        ({2, 3}, False, "m2b3m"),
        ({1, 3}, True, "b1b3m"),
        ({2}, True, "m2"),
    ],
)
def test_a_skipped_step_takes_its_messages_and_break_along(numbers, is_new, expected):
    whole = "b1bm2b3m"
    steps = [
        Play(1, letter, letter) if letter.isdigit() else Pause(1, letter, None, letter == "b")
        for letter in whole
    ]
    assert "".join(whole[index] for index in indices_for(steps, numbers, is_new)) == expected
