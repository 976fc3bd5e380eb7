"""What the benchmarks share: the rig, and a table of figures against their targets."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

from tests.virtual_rig.card import jack_card
from tests.virtual_rig.lab import keep_lsl_local, virtual_lab
from tests.virtual_rig.screen import xvfb_screen

ROOT = Path(__file__).parents[1]
# Once: liblsl reads its configuration only once in a process.
_CONFIG_FOLDER = tempfile.TemporaryDirectory()
keep_lsl_local(_CONFIG_FOLDER.name)


@contextlib.contextmanager
def bench(size_px=(480, 300), **card_options):
    with (
        tempfile.TemporaryDirectory() as folder,
        xvfb_screen(size_px) as screen,
        jack_card(**card_options) as card,
        virtual_lab(f"{folder}/study", screen, card) as lab,
    ):
        yield lab


@contextlib.contextmanager
def load(processes):
    """Keep so many busy programs running beside the experiment."""
    spinners = [
        subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(processes)
    ]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def measured(*arguments):
    """Seconds and peak gigabytes of a whole command."""
    began_s, quiet = time.monotonic(), subprocess.DEVNULL
    where = {"cwd": ROOT, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    command = [sys.executable, "-m", "earplab", *arguments]
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, **where)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.monotonic() - began_s, usage.ru_maxrss / 1e6


def on_all_cores(function, items):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool() as pool:
        return pool.map(function, items, 4)


class Scoreboard:
    def __init__(self):
        self.missed = 0

    def below(self, what, value, limit):
        self._row(what, value, f"within {limit:g}", abs(value) <= limit)

    def above(self, what, value, limit):
        self._row(what, value, f"at least {limit:g}", value >= limit)

    def at_most_5_percent(self, what, by_recording):
        """Runs on one recording share its noise, which widens the binomial limit."""
        counts = np.array([len(found) for found in by_recording])
        hits = np.array([sum(found) for found in by_recording])
        total, share = counts.sum(), hits.sum() / counts.sum()
        error = np.linalg.norm(hits - share * counts) / total
        limit = max(stats.binom.ppf(0.975, total, 0.05) / total, 0.05 + 1.96 * error)
        self.below(f"{what}: found in {total} (%)", 100 * share, round(100 * limit, 1))

    def _row(self, what, value, target, met):
        self.missed += not met
        print(f"{what:<64}{value:>10.4f}   {target:<14}{'ok' if met else 'MISSED'}", flush=True)


def score_each(compare, names):
    """Returns whether a target was missed."""
    board = Scoreboard()
    for name in names:
        compare(board, name)
    return bool(board.missed)
