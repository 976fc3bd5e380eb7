"""The mains frequency comes from the signal."""

import json

import numpy as np
import pytest

from tests.analysis.faulty import planted
from tests.analysis.sitting import analysed_runs
from tests.virtual_rig.lab import write_settings

SCREEN = {"rig": {"screen": {"refresh_hz": 59.94}}}
FLICKER_UV = {hz: 400 / hz for hz in range(10, 110, 10)}


def with_lines(paradigm, uv_by_hz):
    made, rng = planted("assr", seconds=20, size=0), np.random.default_rng(0)
    made.markers = [(at_s, text.replace("assr", paradigm)) for at_s, text in made.markers]
    made.amp.values = rng.normal(0, 3, made.amp.values.shape)
    for hz, uv in uv_by_hz.items():
        made.amp.values[:, 0] += uv * np.sin(2 * np.pi * hz * made.amp.true_s)
    return made


@pytest.mark.parametrize(
    ("paradigm", "record", "uv_by_hz", "setting_hz", "mains_hz"),
    [
        ("assr", {}, {60.05: 3}, 50, 60),
        ("assr", {}, {49.9: 3}, 60, 50),
        ("assr", {}, {}, 60, 60),
        ("assr", SCREEN, {59.94: 4}, 50, 50),
        ("assr", SCREEN, {59.94: 10, 50: 4}, 60, 50),
        ("assr", SCREEN, {60: 200, 50: 4}, 50, 60),
        ("assr", {"parameters": {"modulation_hz": 59.5}}, {59.5: 3}, 50, 50),
        ("ssvep", {}, FLICKER_UV | {60: 20}, 50, 50),
        ("ssvep", {}, FLICKER_UV, 60, 60),
        ("ssvep", SCREEN, {10: 5, 20: 3, 40: 1, 60: 15}, 50, 60),
    ],
)
def test_clear_hum_wins_and_a_stimulus_is_no_hum(
    study, paradigm, record, uv_by_hz, setting_hz, mains_hz
):
    write_settings(study, report={"mains_hz": setting_hz})
    folder = with_lines(paradigm, uv_by_hz).write_run(study, "P1", **record)
    assert analysed_runs(study, folder)[0].mains_hz == mains_hz


def test_the_documents_give_it_and_hum_is_no_response(earplab, study, tmp_path):
    with_lines("assr", {60: 30}).write_run(study, "P1", parameters={"modulation_hz": 60})
    assert "too near to the mains, at 60 Hz" in earplab("report", study, "--out", tmp_path)[1]
    assert "notch at 60 Hz" in (tmp_path / "methods.txt").read_text("utf-8")
    earplab("export", "--out", tmp_path / "bids")
    assert (
        json.loads(next(tmp_path.rglob("*_eeg.json")).read_text("utf-8"))["PowerLineFrequency"]
        == 60
    )
    assert analysed_runs(study, study, mains_hz=50)[0].mains_hz == 50
