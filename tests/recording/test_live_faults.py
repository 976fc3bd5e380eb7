"""An amplifier's faults are reported during the run, and make the verification fail."""

import time

import pytest

from earplab.recording.watch import StreamWatch
from tests.analysis.sitting import analysed_runs
from tests.marks import slow

REPORTED_WITHIN_S, FAULT_AFTER_S = 5, 2


@pytest.fixture(autouse=True)
def watched_from_the_start(monkeypatch):
    """On a busy machine the watch may connect seconds late, and miss the time before the fault."""

    def connected(*arguments):
        watch, deadline_s = StreamWatch(*arguments), time.monotonic() + 30
        while not all(one.heard_s for one in watch.buffers) and time.monotonic() < deadline_s:
            time.sleep(0.05)
        return watch

    monkeypatch.setattr("earplab.session.capture.StreamWatch", connected)


@pytest.mark.parametrize(
    ("fault", "warning", "problem"),
    [
        slow("flat", "ALL CHANNELS ARE flat", "all channels are zero for"),
        ("frozen", "ALL CHANNELS ARE flat", "all channels are frozen for"),
        slow("railed", "ALL CHANNELS ARE saturated", "all channels are railed for"),
        slow("nan", "ALL CHANNELS ARE not a number", "all channels are not a number for"),
        ("lost_packets", "LOSING SAMPLES", "were lost in"),
        slow("step_back", "step back by 0.30 s", "not on the markers' clock"),
        ("unix_time", "Unix time", "Unix time"),
        slow("no_rate", "states no sample rate, and runs at about 500 Hz", None),
        ("wrong_rate", "states 640 Hz, and runs at about 500 Hz", None),
        (None, None, None),
    ],
)
def test_a_fault_is_told_and_verification_follows(lab, fault, warning, problem):
    run = lab.start("resting", {"duration_s": 7}, record="embedded", simulate=True, fault=fault)
    run.until("marker", "resting_start")
    began_s = time.monotonic() + FAULT_AFTER_S
    result = run.result()
    notices_s = {text: at_s for text, at_s in run.told_s.items() if text.startswith("The stream")}
    if warning:
        assert (
            next(at_s for text, at_s in notices_s.items() if warning in text) - began_s
            < REPORTED_WITHIN_S
        )
    else:
        assert not notices_s
    recording = result.record["recording"]
    assert recording["verified"] == (problem is None) == (result.status == "completed")
    assert problem in " ".join(recording["problems"]) if problem else not recording["problems"]
    if fault == "unix_time":
        assert (
            "moved to the markers' clock" in analysed_runs(lab.folder, result.folder)[0].repairs[0]
        )


def test_a_protocol_offers_to_repeat_a_step_whose_signal_failed(lab, amplifier, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "steps: [{paradigm: resting, parameters: {duration_s: 4}}]", "utf-8"
    )
    run = lab.start_protocol(tmp_path / "p.yaml", record="embedded", yes=False)
    run.until("marker", "resting_start")
    amplifier.gain = 0
    run.until("marker", "resting_end")
    amplifier.gain = 1
    assert [result.status for result in run.result()] == ["failed", "completed"]
    assert "step 1 is not good" in run.questions[1] and run.questions[1].endswith("Repeat it?")
