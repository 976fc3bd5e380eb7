"""What would leave a run without a verdict is asked about before it, and so are two amplifiers."""

import contextlib

import pytest

from earplab.plan.responses.rate_limits import least_rate_hz
from tests.analysis.made_up import CASES, findings_of, made_up
from tests.virtual_rig.amplifier import Amplifier
from tests.virtual_rig.lab import write_settings

PROTOCOL = """steps:
- {paradigm: resting, parameters: {duration_s: 0.2}}
- {paradigm: assr, parameters: {duration_s: 0.2, modulation_hz: 110}}
"""


@pytest.mark.parametrize("case", ["alpha", "assr", "evoked", "eog", "abr", "efr", "facial"])
def test_the_limit_before_a_run_is_that_of_its_analysis(case):
    least_hz = least_rate_hz(CASES[case][0], {"modulation_hz": 120}, None)
    reason = findings_of(case, made_up(case, 0, round(0.95 * least_hz)))[-1].reason
    assert f"where {least_hz:g} Hz are needed" in reason


def test_a_protocol_asks_before_its_first_step(lab, amplifier, tmp_path):
    (file := tmp_path / "p.yaml").write_text(PROTOCOL, "utf-8")
    watcher = lab.start_protocol(file, agrees=False, yes=False)
    (result,) = watcher.result()
    assert result.status == "aborted" and not result.folder
    assert "250 samples a second, but assr needs 275" in watcher.questions[0]


def test_the_mains_is_heard_before_the_run(lab, amplifier):
    amplifier.line_hz = 60
    watcher = lab.start("assr", {"duration_s": 0.2, "modulation_hz": 59})
    assert watcher.result().status == "completed"
    assert any("mains, at 60 Hz" in text and "Go on?" in text for text in watcher.notices)


@pytest.fixture
def next_door():
    """Provide another room's amplifier, beside ours."""
    labels = ("EarL1", "spare", "EarL2")
    with (
        contextlib.closing(Amplifier("Ours", labels=labels)),
        contextlib.closing(Amplifier("Theirs", labels=labels)) as theirs,
    ):
        yield theirs


def test_two_amplifiers_that_fit_are_asked_about(lab, next_door):
    watcher = lab.start("resting", {"duration_s": 0.2}, yes=False)
    assert watcher.result().status == "completed"
    assert all("Is that from your participant?" in question for question in watcher.questions[:2])
    assert "another person" in watcher.questions[2]


def test_another_rooms_amplifier_is_left_out_where_the_settings_name_ours(lab, next_door):
    write_settings(lab.folder, report={"stream": "Ours"})
    result = lab.run("resting", {"duration_s": 1}, record=None, sensor="in_ear")
    assert result.status == "completed" and result.record["report"] == {"stream": "Ours"}
    assert "Theirs" not in [stream["name"] for stream in result.record["recording"]["streams"]]
