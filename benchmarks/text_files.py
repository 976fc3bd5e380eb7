"""A text recording of the usual size and one of ten times that: time and memory.

python -m benchmarks.text_files     (about 4 minutes)
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.common import Scoreboard, measured
from earplab.analysis.reading.formats import read_recording

RATE_HZ, USUAL_S = 250, 300
NAMES = [
    "Sample Index",
    *(f"EXG Channel {n}" for n in range(8)),
    *(f"Other {n}" for n in range(13)),
    "Timestamp",
    "Marker Channel",
]


def write_table(path, seconds, as_excel):
    """Write a Cyton's table, as the OpenBCI GUI does or as a German Excel saves Unicode text."""
    rng = np.random.default_rng(0)
    with path.open("w", encoding="utf-16" if as_excel else "utf-8") as file:
        separator = "\t" if as_excel else ", "
        file.write(f"%Sample Rate = {RATE_HZ} Hz\n{separator.join(NAMES)}\n")
        for second in range(seconds):
            index = second * RATE_HZ + np.arange(RATE_HZ)
            eeg_uv, others = rng.normal(9000, 8, (RATE_HZ, 8)), np.zeros((RATE_HZ, 13))
            times_ms = 1.7e12 + 1000 * index / RATE_HZ
            rows = np.c_[index % 256, eeg_uv, others, times_ms, 4 * (index % RATE_HZ == 99)]
            text = "".join(separator.join(f"{x:.2f}" for x in row) + "\n" for row in rows.tolist())
            file.write(text.replace(".", ",") if as_excel else text)
    return path


def reading(path):
    """Return the seconds and the peak gigabytes of the reader alone."""
    began_s = time.process_time()
    read_recording(path)
    seconds = time.process_time() - began_s
    tracemalloc.start()
    read_recording(path)
    peak_gb = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    return seconds, peak_gb


def main():
    board = Scoreboard()
    with tempfile.TemporaryDirectory() as folder:
        for name, as_excel in (("as recorded", False), ("saved by Excel", True)):
            files = [
                write_table(Path(folder, f"{times}.txt"), times * USUAL_S, as_excel)
                for times in (1, 10)
            ]
            options = ("--out", f"{folder}/{name}", "--study", folder)
            for work, (usual, large) in (
                ("reading", [reading(file) for file in files]),
                ("report", [measured("report", file, *options) for file in files]),
            ):
                what = f"{name}, {work}: times the usual"
                board.below(f"{what} {usual[0]:.2f} s", large[0] / usual[0], 12)
                board.below(f"{what} {1000 * usual[1]:.0f} MB", large[1] / usual[1], 10)
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main())
