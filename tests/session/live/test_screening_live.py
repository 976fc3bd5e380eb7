"""Runs on the virtual rig that the live result steers."""

import time

import numpy as np
import pytest

import earplab as api
from earplab.files.storage import shipped_folder
from tests.virtual_rig.lab import markers_of, times_of

SEARCH = {"ear": "left", "octaves_hz": [1000], "left_hz": [83.8], "background": "cross"}


@pytest.mark.timeout(300)
@pytest.mark.slow
def test_a_search_steps_down_when_a_level_is_found_even_during_a_pause(lab):
    values = SEARCH | {"limit_s": 113.2, "start_db_spl": 50, "steps": 2}
    run = lab.start("assr_thresholds", values, simulate=True, record="embedded")
    run.until("marker", "level_50")
    time.sleep(20.5)
    lab.console.set_paused(True)
    time.sleep(1)
    lab.console.set_paused(False)
    result = run.result(260)
    assert result.status == "completed", result.reason
    lengths_s = np.diff(times_of(result.folder, "level_50", "level_40", "assr_thresholds_end"))
    assert (
        lengths_s.min() > 20
        and lengths_s.max() < 113
        and "operator_pause_end" in markers_of(result.folder)
    )
    assert any(notice.startswith("Level 1") and "1 of 1" in notice for notice in run.notices)
    (done,) = api.analyse(result.folder, study=lab.folder)
    assert "the threshold is \u221290 dB FS or lower" in done.verdicts[0].reason


@pytest.mark.slow
def test_a_search_ends_once_a_level_shows_nothing(lab):
    values = SEARCH | {"limit_s": 20, "start_db_spl": 30, "steps": 6}
    result = lab.run("assr_thresholds", values, 170, simulate=True)
    assert result.status == "completed" and "level_-20" not in markers_of(result.folder)


@pytest.mark.slow
@pytest.mark.timeout(700)
def test_rapid_ends_both_steps_early_and_its_control_covers_sound_and_screen(lab):
    run = lab.start_protocol(shipped_folder() / "protocols/rapid.yaml", simulate=True, record=None)
    assert "opaque card" in run.until("notice", "This is a control run. Clamp")
    steps = run.result(600)[1:]
    assert [step.record["until_found"]["ended_early"] for step in steps] == [True, True]
    for step, count in zip(steps, (3, 2), strict=True):
        rows = api.analyse(step.folder, study=lab.folder)[0].verdicts
        assert [row.verdict for row in rows if row.scope == "ear"] == ["found"] * count
