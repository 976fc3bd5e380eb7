"""Tests what the participant sees from a protocol's first step to its last."""

import threading
import time

import numpy as np
import pytest

from earplab import Press, dry_run
from tests.virtual_rig.lab import (
    WARNED,
    child,
    markers_of,
    times_of,
    virtual_lab,
    write_plugin,
)
from tests.virtual_rig.screen import xvfb_screen

THREE_STEPS = """
steps:
  - {paradigm: aep, parameters: {trials: 1, isi_ms: 100, instructions: ""}}
  - break: 3
  - {paradigm: resting, parameters: {duration_s: 0.5, instructions: Relax.}}
  - {paradigm: assr, parameters: {duration_s: 0.5, instructions: ""}}
"""


def test_the_window_and_the_sound_stream_stay_from_the_first_step_to_the_end_screen(lab, tmp_path):
    def watch():
        while not over.wait(0.05):
            window_id, shot = lab.screen.stimulus_window(), lab.screen.shot()
            seen.append((time.monotonic(), window_id, shot))

    (tmp_path / "p.yaml").write_text(THREE_STEPS, "utf-8")
    seen, over = [], threading.Event()
    run = lab.start_protocol(tmp_path / "p.yaml", yes=False)
    run.until("marker", "aep_start")
    (watcher := threading.Thread(target=watch)).start()
    run.until("phase", "Break")
    break_s, streams = time.monotonic(), sound_threads()
    run.until("marker", "assr_start")
    ended_threads = streams - sound_threads()
    results = run.result()
    over.set()
    watcher.join()

    def pictures(from_s, until_s):
        return {shot.tobytes() for at_s, _, shot in seen if from_s < at_s < until_s and shot.any()}

    def shown_s(picture):
        return np.ptp([at_s for at_s, _, shot in seen if shot.tobytes() == picture])

    assert [result.status for result in results] == ["completed"] * 3
    assert len(ended_threads) <= 1  # the watchdog's is made anew each second
    (rest_s,), (end_s,) = (
        times_of(results[n].folder, marker) for n, marker in ((1, "resting_start"), (2, "assr_end"))
    )
    assert len({window_id for at_s, window_id, _ in seen if at_s < end_s + 4}) == 1 and seen[0][1]
    assert len(pictures(break_s + 0.3, break_s + 2.9)) >= 2  # it counts down
    assert len(pictures(rest_s - 1.5, rest_s - 0.2)) == 1  # the instructions
    assert any(shown_s(goodbye) > 3 for goodbye in pictures(end_s, np.inf) - pictures(0, end_s))
    assert markers_of(results[1].folder) == ["resting_start", "resting_end"]


def sound_threads():
    """Return the stage's thread IDs. Reopening the sound stream would end several of them."""
    return {thread.id for thread in child("earplab.stage").threads()}


def test_escape_between_two_steps_stops_the_protocol(lab, tmp_path):
    (tmp_path / "p.yaml").write_text("steps: [resting, resting]", "utf-8")
    run = lab.start_protocol(
        tmp_path / "p.yaml", {"duration_s": 0.2}, simulate=True, record="embedded"
    )
    run.until("phase", "Closing the recording")
    lab.screen.press("Escape")
    assert [result.status for result in run.result()] == ["completed", "aborted"]


def test_after_a_stop_no_next_part_is_announced(lab):
    with lab.console.sitting():
        run = lab.start("resting", {"duration_s": 30, "instructions": ""})
        run.until("marker", "resting_start")
        lab.screen.press("Escape")
        assert run.result().status == "aborted"
        time.sleep(0.5)
        assert lab.screen.stimulus_window() and lab.screen.shot().max() < 100


def test_with_two_monitors_the_operators_warning_stays_off_the_participants(
    tmp_path, card, monkeypatch
):
    def gold_pixels(screen):
        shot = screen.shot().astype(int)
        return np.count_nonzero(shot[..., 0] - shot[..., 2] > 100), shot.any()

    monkeypatch.setenv("DISPLAY", "")  # so that it is put back afterwards
    with xvfb_screen(monitors=2) as screen, virtual_lab(tmp_path, screen, card) as lab:
        write_plugin(tmp_path, "warned", WARNED)
        run = lab.start("warned", yes=False)
        assert "Mind the cable" in run.until("prompt")
        assert gold_pixels(screen) == (0, True)
        lab.console.go_on()
        assert run.result().status == "completed"


def test_on_one_monitor_the_window_makes_way_for_a_question(lab, amplifier, tmp_path):
    def confirm(_question):
        deadline_s = time.monotonic() + 30
        while lab.screen.stimulus_window() and time.monotonic() < deadline_s:
            time.sleep(0.1)
        covered.append(bool(lab.screen.stimulus_window()))
        return True

    (tmp_path / "p.yaml").write_text("steps: [{break: 0.5}, resting]", "utf-8")
    covered, values = [], {"duration_s": 0.1, "instructions": ""}
    run = lab.start_protocol(tmp_path / "p.yaml", values, yes=False, record="embedded")
    run.confirm = confirm
    run.until("marker", "resting_end")
    lab.screen.press("Escape")
    assert run.result()[0].status == "completed" and covered == [False]


def test_a_space_from_the_run_before_accepts_no_warning(lab, tmp_path):
    write_plugin(lab.folder, "warned", WARNED)
    (file := tmp_path / "p.yaml").write_text("steps: [resting, warned]", "utf-8")
    run = lab.start_protocol(file, {"duration_s": 0.5, "instructions": ""}, yes=False)
    run.until("marker", "resting_end")
    lab.screen.press("space")
    assert "Mind the cable" in run.until("prompt")
    time.sleep(1.5)
    lab.console.stop()
    assert [step.status for step in run.result()] == ["completed", "aborted"]


def test_the_key_that_a_block_waits_for_is_recorded(lab):
    source = """
@paradigm("Choice")
def choice(p: Parameters, ctx: Context):
    block = Block(until_key=["left", "right"])
    block.show(Cross(), ms=100, marker="cue")
    outcome = yield block
    for press in outcome.presses:
        ctx.result(keys=[press.key for press in outcome.presses], rt_ms=press.rt_ms)
"""
    write_plugin(lab.folder, "choice", source)
    run = lab.start("choice", yes=False)
    run.until("prompt")
    lab.screen.press("Left")
    done = run.result()
    assert done.record["results"]["keys"] == ["left"] and done.record["results"]["rt_ms"] > 100
    assert markers_of(done.folder) == ["choice_start", "cue", "response", "choice_end"]
    dry = dry_run(lab.folder / "paradigms/choice.py", respond=lambda _: Press("right", 0.5))
    assert dry.results == {"keys": ["right"], "rt_ms": pytest.approx(500)}
