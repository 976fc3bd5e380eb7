"""What the benchmarks share: the rig, and a table of figures against their targets."""

import contextlib
import multiprocessing
import os
import tempfile

from tests.virtual_rig.card import jack_card
from tests.virtual_rig.lab import keep_lsl_local, virtual_lab
from tests.virtual_rig.screen import xvfb_screen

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

    def _row(self, what, value, target, met):
        self.missed += not met
        print(f"{what:<64}{value:>10.4f}   {target:<14}{'ok' if met else 'MISSED'}", flush=True)
