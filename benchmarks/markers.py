"""Marker error for sounds and pictures, as independent observers see it.

python -m benchmarks.markers [jack] [pulseaudio] [pipewire]
"""

import os
import sys
import tempfile

import numpy as np

from benchmarks.common import bench, load, score_each
from benchmarks.stalls import machine_stalls, stalled
from earplab.files.storage import shipped_folder
from earplab.session.preparation import Request
from earplab.session.render import render
from earplab.talk.operator import Operator
from tests.virtual_rig.card import RATE_HZ, listening
from tests.virtual_rig.lab import streams_of, times_of, write_plugin
from tests.virtual_rig.screen import xvfb_screen
from tests.virtual_rig.sound_server import SERVERS, desktop_lab

TRIALS, ATTEMPTS = 100, 4
SERVER_RUNS = 4
RECORDED = {"record": "embedded", "simulate": True, "seed": 1}

# The shipped aep, with a thread beside it in the stage process that never lets go willingly.
BUSY = """
import threading, time

@paradigm("aep with a busy thread")
def busy_aep(p: Aep, ctx: Context) -> Script:
    def spin():
        while not over:
            sum(range(1000))
    over = False
    threading.Thread(target=spin, daemon=True).start()
    try:
        yield from aep.function(p, ctx)
    finally:
        over = True
"""
# The shipped aep over the flicker of `combined`, and the shipped vep with its trains of chirps.
OVER_FLICKER = """
@paradigm("aep over a flicker")
def flicker_aep(p: Aep, ctx: Context) -> Script:
    block = next(aep.function(p, ctx))
    block._background = Flicker(Dartboard(), 7.5)
    yield block
"""
WITH_CHIRPS = """
@paradigm("vep with chirps")
def chirp_vep(p: Vep, ctx: Context) -> Script:
    block = next(vep.function(p, ctx))
    for ear, hz in (("left", 41.5), ("right", 43.8)):
        block.play(chirp_train(hz, ms=1000 * block.time_s), to=ear, at_s=0)
    yield block
"""


def recorded_times(folder, marker):
    stream = streams_of(folder)["EaR-P-Lab_LSL"]
    return stream["time_stamps"][[sample == [marker] for sample in stream["time_series"]]]


def from_the_command_line(lab, paradigm, values):
    return lab.run(paradigm, values, **RECORDED)


def sounds(lab, board, label, paradigm, background, play=from_the_command_line):
    values = {"trials": TRIALS, "tone_ms": 20, "ramp_ms": 2, "isi_ms": [100, 200]}
    values |= {"background": background, "instructions": ""}
    for _ in range(ATTEMPTS):
        with listening(lab.card) as heard:
            result = play(lab, paradigm, values)
        assert result.status == "completed", result.reason
        if not heard.xruns:
            break
        # The dummy card then restarts its clock, and the listener's line no longer holds.
        print(f"{label}: the card had an xrun; once more. earplab saw", result.record["timing"])
    rendered = lab.folder / "rendered"
    request = Request(paradigm, values=values, seed=result.record["seed"])
    render(lab.console.study, request, rendered, False, Operator())
    planned = np.round(np.array(times_of(rendered, "aep", column="onset")) * RATE_HZ)
    onsets = heard.onsets()
    error_ms = 1000 * (recorded_times(result.folder, "aep") - heard.dac_times(onsets))
    worst = np.abs(np.diff(onsets) - np.diff(planned)).max()
    board.below(f"sound, {label}: worst interval error (samples)", worst, 0)
    board.below(f"sound, {label}: marker error, mean (ms)", error_ms.mean(), 1)
    board.below(f"sound, {label}: marker error, SD (ms)", error_ms.std(ddof=1), 0.021)
    stated_ms = result.record["timing"]["marker_uncertainty_ms"]
    covered = 100 * np.mean(np.abs(error_ms) <= stated_ms)
    board.above(f"sound, {label}: within the stated {stated_ms:.2f} ms (%)", covered, 95)
    return error_ms


def pictures(lab, board, play=from_the_command_line, paradigm="vep"):
    values = {"trials": TRIALS, "pattern": "flash", "stimulus_ms": 100, "isi_ms": [250, 300]}
    values["instructions"] = ""
    lab.screen.put_first()
    with lab.screen.photodiode(240, 150) as changes, machine_stalls() as stalls:
        result = play(lab, paradigm, values)
    assert result.status == "completed", result.reason
    marked = recorded_times(result.folder, "vep")
    # Before the run, the stage draws each picture once, unseen; so all of these are trials.
    flashes = np.array([time_s for time_s, rgb in changes if rgb == (255, 255, 255)])
    error_ms = 1000 * (marked - flashes)
    print(
        f"picture, every trial: mean {error_ms.mean():.3f}, SD {error_ms.std(ddof=1):.3f}, "
        f"worst {np.abs(error_ms).max():.3f} ms"
    )
    # Judged by the pixel's time alone, so that no error of the marker's can excuse itself.
    error_ms = error_ms[~stalled(stalls, flashes)]
    board.above(
        "picture: trials in which the machine itself kept running", len(error_ms), TRIALS / 2
    )
    board.below("picture: marker error, mean (ms)", error_ms.mean(), 2)
    board.below("picture: marker error, worst (ms)", np.abs(error_ms).max(), 2)
    board.below("picture: marker error, SD (ms)", error_ms.std(ddof=1), 0.5)
    return error_ms


def _on_a_server(lab):
    """Return the errors of one run's markers, and the uncertainty that the run states."""
    values = {"trials": TRIALS, "tone_ms": 20, "ramp_ms": 2, "isi_ms": [200, 300]}
    for _ in range(ATTEMPTS):
        with lab.card.listening("earphones") as heard:
            run = lab.start("aep", values | {"instructions": ""}, **RECORDED)
            run.until("marker", "aep")
            lead_s, result = lab.card.lead_s("earphones"), run.result()
        assert result.status == "completed", result.reason
        marked_s, onsets_s = recorded_times(result.folder, "aep"), heard.times_s(heard.onsets(4800))
        if len(marked_s) == len(onsets_s):
            return 1000 * (marked_s - onsets_s - lead_s), result.record["timing"]
        print(f"{len(onsets_s)} tones were heard; once more. earplab saw", result.record["timing"])
    raise AssertionError("the listener lost tones in every attempt")


def sound_server(board, kind):
    with (
        tempfile.TemporaryDirectory() as folder,
        xvfb_screen((480, 300)) as screen,
        desktop_lab(kind, folder, screen) as lab,
    ):
        for state, processes in (("idle", 0), ("loaded", 4 * os.cpu_count())):
            with load(processes):
                runs = [_on_a_server(lab) for _ in range(SERVER_RUNS)]
            stated_ms = [timing["marker_uncertainty_ms"] for _, timing in runs]
            errors_ms = np.array([errors for errors, _ in runs])
            print(
                f"{kind}, {state}: mean {errors_ms.mean():.2f}, SD {errors_ms.std():.2f}, "
                f"worst {np.abs(errors_ms).max():.2f} ms; stated {stated_ms}"
            )
            covered = 100 * np.mean(np.abs(errors_ms) <= np.array(stated_ms)[:, None])
            board.above(f"{kind}, {state}: within the stated uncertainty (%)", covered, 95)


def jack(board):
    with bench() as lab:
        for name, added in (("aep", BUSY + OVER_FLICKER), ("vep", WITH_CHIRPS)):
            shipped = (shipped_folder() / f"paradigms/{name}.py").read_text("utf-8")
            write_plugin(lab.folder, f"more_{name}", shipped + added)
        sounds(lab, board, "idle", "aep", "cross")
        sounds(lab, board, "animation", "aep", "animation")
        sounds(lab, board, "busy thread and animation", "busy_aep", "animation")
        sounds(lab, board, "flicker", "flicker_aep", "cross")
        pictures(lab, board)
        print("with trains of chirps:")
        pictures(lab, board, paradigm="chirp_vep")


def score(board, name):
    return sound_server(board, name) if name in SERVERS else jack(board)


if __name__ == "__main__":
    sys.exit(score_each(score, sys.argv[1:] or ["jack", *SERVERS]))
