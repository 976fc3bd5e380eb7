"""The real BrainFlow driver, against a mock board."""

import contextlib
import json
import time

import numpy as np
import pytest

from earplab.amplifiers import link as amplifier_link
from earplab.amplifiers.boards import Amplifier
from earplab.amplifiers.link import AmplifierLink
from earplab.errors import BadInput, RunFailure
from earplab.study.folder import Study
from tests.analysis.sitting import analysed_runs
from tests.virtual_rig.lab import child, record_of, streams_of, times_of, write_settings

SENSOR = """\
contact: dry
electrodes:
  - {name: tip, side: left, place: canal, channel: Ch1}
  - {name: ring, side: left, place: concha, channel: Ch2}
  - {name: far, side: right, place: canal, channel: Ch3}
  - {name: lobe, side: right, place: concha, channel: "%s"}
"""


def write_sensor(study, last="3"):
    (study / "sensors").mkdir(parents=True, exist_ok=True)
    (study / "sensors/bud.yaml").write_text(SENSOR % last, "utf-8")


def until(condition, within_s=30):
    deadline_s = time.monotonic() + within_s
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def test_a_planted_response_is_detected_through_lost_packets_and_an_unplugging(lab, cyton):
    def assr(times_s):
        return np.outer(np.sin(2 * np.pi * 40 * times_s), [2, 0, -2, 0, 0, 0, 0, 0])

    write_sensor(lab.folder)
    cyton.signal, cyton.loss = assr, 0.003
    amplifier = Amplifier("cyton", cyton.port, 24)
    try:
        options = {"amplifier": amplifier, "record": "embedded", "uncalibrated": True}
        run = lab.start("assr", {"duration_s": 36}, sensor="bud", **options)
        run.until("marker", "assr_start")
        time.sleep(18)
        cyton.unplug()
        assert "The recording goes on" in run.until("notice", "OpenBCI Cyton: There is no port")
        cyton.plug_in()
        run.until("notice", "OpenBCI Cyton is connected again")
        result = run.result()
    finally:
        lab.console.connect(None)
    record = record_of(result.folder)
    assert result.status == "failed" and "recording is not good" in result.reason
    assert not record["simulated"] and record["amplifier"]["gain"] == 24
    assert record["amplifier"]["board"] == "OpenBCI Cyton"
    stream = streams_of(result.folder)["OpenBCI Cyton"]
    channels = stream["info"]["desc"][0]["channels"][0]["channel"]
    assert [one["label"][0] for one in channels[-2:]] == ["Ch8", "Counter"]
    assert channels[0]["unit"] == ["microvolts"] and cyton.lost > 5
    start_s, end_s = times_of(result.folder, "assr_start", "assr_end")
    assert stream["time_stamps"][0] < start_s and stream["time_stamps"][-1] > end_s
    (analysed,) = analysed_runs(lab.folder, result.folder)
    ear = analysed.findings[0].scope("ear")
    assert ear.is_detected and ear.size.pair == "tip-far"
    assert ear.size.value == pytest.approx(4, rel=0.15)
    assert "lost" in " ".join(analysed.repairs)


def test_planted_impedances_come_back_through_hum_and_the_board_is_restored(earplab, study, cyton):
    write_sensor(study)
    write_settings(study, amplifier=f"cyton:{cyton.port}", sensor="bud")
    cyton.kohm[:4], cyton.hum_uv, cyton.loss = (5, 50, 500, 20), 2000, 0.01
    cyton.offsets_uv[:4] = (30_000, -50_000, 0, 190_000)
    status, printed, _ = earplab("impedance", "--participant", "P1")
    (stored,) = json.loads((study / "data/sub-P1/ses-01/impedances.json").read_text("utf-8"))[
        "entries"
    ]
    assert status == 0 and (stored["method"], stored["frequency_hz"]) == ("cyton", 31.25)
    assert stored["kohm"].pop("lobe") is None and "out of range  poor" in printed
    assert stored["kohm"] == pytest.approx({"tip": 5, "ring": 50, "far": 500}, rel=0.05)
    assert "best reference on the ears is tip" in printed and "For dry electrodes" in printed
    assert not cyton.has_current.any() and not cyton.is_streaming


def test_the_current_ends_on_a_stop_and_on_a_crash_and_each_fault_has_its_remedy(study, cyton):
    def stop_once_it_flows(_text):
        if cyton.has_current.any():
            raise BadInput("stopped")

    def crash_once_it_flows(_text):
        if cyton.has_current.any() and not killed:
            killed.append(child("earplab.amplifiers").kill())

    cyton.is_on, killed, amplifier = False, [], Amplifier("cyton", cyton.port, 24)
    with contextlib.closing(AmplifierLink(Study(study), amplifier)) as link:
        until(lambda: "Switch it on" in link.problem)
        cyton.is_on = True
        until(lambda: link.status.state == "streaming")
        with contextlib.closing(AmplifierLink(Study(study), amplifier)) as second:
            until(lambda: "Another program is using its port" in second.problem)
        assert link.status.state == "streaming"
        for disturb, said in ((stop_once_it_flows, "stopped"), (crash_once_it_flows, "is off")):
            with pytest.raises(Exception, match=said):
                link.measure_impedances(None, disturb)
            assert not cyton.has_current.any()
            until(lambda: link.status.state == "streaming")


@pytest.mark.parametrize("is_unplugged", [False, True])
def test_a_frozen_driver_is_replaced_or_the_operator_is_told_to_switch_off(
    study, cyton, monkeypatch, is_unplugged
):
    def freeze_once_it_flows(_text):
        if cyton.has_current.any() and not frozen:
            frozen.append(child("earplab.amplifiers").suspend())
            monkeypatch.setattr(amplifier_link, "_FROZEN_AFTER_S", 2)
            if is_unplugged:
                monkeypatch.setattr(amplifier_link, "_RESET_WITHIN_S", 2)
                cyton.unplug()

    frozen, said = [], "Switch the OpenBCI Cyton off now" if is_unplugged else "current is off"
    with contextlib.closing(
        AmplifierLink(Study(study), Amplifier("cyton", cyton.port, 24))
    ) as link:
        until(lambda: link.status.state == "streaming")
        with pytest.raises(RunFailure, match=said):
            link.measure_impedances(None, freeze_once_it_flows)
        assert cyton.has_current.any() == is_unplugged


@pytest.mark.parametrize("cyton", [16], indirect=True)
def test_a_daisy_at_a_lower_gain_gives_the_right_impedance(study, cyton, monkeypatch):
    from earplab.amplifiers import brainflow_board, lead_off

    # Each channel's gain takes a second to confirm, and one shows that the scale follows it.
    cyton.kohm[0], cyton.offsets_uv[0] = 100, 300_000
    board = brainflow_board.BrainFlowBoard(Amplifier("cyton_daisy", cyton.port, 8))
    monkeypatch.setattr(brainflow_board, "CYTON_PINS", "1")
    with contextlib.closing(board):
        board.open()
        assert cyton.gains[0] == 8
        measured = lead_off.measure(board, ["Ch1"], lambda seconds, _: time.sleep(seconds))
    assert measured.kohm["Ch1"] == pytest.approx(100, rel=0.02)
