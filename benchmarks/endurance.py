"""A full cocktail on eight channels and a full abr: underruns, memory, and rendering speed.

python -m benchmarks.endurance     (about 45 minutes)
"""

import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.common import Scoreboard, bench
from earplab.session.preparation import Request
from earplab.session.render import render
from earplab.study.journal import read_table
from earplab.talk.operator import Operator
from tests.virtual_rig.lab import markers_of, record_of, use_rig, write_calibration

# A virtual machine can stand still for longer than the usual 1024, and the dummy card with it.
PERIOD = 4096


def stage_peak_mb():
    (stage,) = [p for p in psutil.Process().children() if "earplab.stage" in p.cmdline()]
    status = Path(f"/proc/{stage.pid}/status").read_text("utf-8")
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def play(board, label, rig, paradigm, values, markers):
    """On a stage of its own, so that the peak is this run's."""
    with bench(period=PERIOD) as lab:
        use_rig(lab.folder, rig)
        write_calibration(lab.folder, 110)
        result = lab.run(paradigm, values, timeout_s=3600, simulate=True, record="embedded", seed=1)
        assert result.status == "completed", result.reason
        path = result.folder / "glitches.tsv"
        glitches = read_table(path) if path.exists() else []
        underruns = [row for row in glitches if row["kind"] in ("underrun", "not_presented")]
        board.below(f"{label}: markers missing", markers - len(markers_of(result.folder)), 0)
        board.below(f"{label}: underruns", len(underruns), 0)
        # Those with no loss on our side were flagged by the driver: the card itself was late.
        late_ms = sum(float(row["lost_ms"]) for row in underruns)
        board.below(f"{label}: sound that the mixer delivered late (ms)", late_ms, 0)
        board.below(f"{label}: stage's peak memory (MB)", stage_peak_mb(), 700)
        return stage_peak_mb()


def rendering(board):
    with bench() as lab:
        for rig, paradigm in [
            ("loudspeaker-ring", "cocktail"),
            ("insert-earphones", "cocktail"),
            ("insert-earphones", "abr"),
        ]:
            use_rig(lab.folder, rig)
            arguments = (lab.console.study, Request(paradigm), lab.folder / "rendered")
            render(*arguments, False, Operator())  # fills the speech cache
            started_s = time.perf_counter()
            command = ["-m", "earplab", "render", paradigm, "--out", arguments[2]]
            subprocess.run(
                [sys.executable, *command, "--study", lab.folder], check=True, capture_output=True
            )
            speed = record_of(arguments[2])["planned_duration_s"] / (
                time.perf_counter() - started_s
            )
            board.above(f"render {paradigm}, {rig} (times real time)", speed, 20)


def main():
    board, ring = Scoreboard(), "loudspeaker-ring"
    rendering(board)
    tenth = {"duration_s": 150, "question_count": 3, "name": "Anna"}
    short_mb = play(board, "cocktail, 2.5 min", ring, "cocktail", tenth, 5)
    long_mb = play(board, "cocktail, 25 min", ring, "cocktail", {"name": "Anna"}, 33)
    board.below("memory growth for ten times the length (%)", 100 * (long_mb / short_mb - 1), 10)
    play(board, "abr, 10 min", "insert-earphones", "abr", {}, 6002)
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main())
