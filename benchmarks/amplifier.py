"""Noise on 32 ear electrodes at 1 kHz, from a process of its own."""

import contextlib
import select
import subprocess
import sys
import time

import numpy as np
import pylsl


@contextlib.contextmanager
def wide_amplifier():
    with subprocess.Popen([sys.executable, "-P", __file__], stdin=subprocess.PIPE):
        yield


if __name__ == "__main__":
    info = pylsl.StreamInfo("Wide", "EEG", 32, 1000, "float32", "wide")
    info.set_channel_labels([f"Ear{side}{n + 1}" for side in "LR" for n in range(16)])
    info.set_channel_units("microvolts")
    outlet, rng = pylsl.StreamOutlet(info), np.random.default_rng(0)
    start_s, sent = time.monotonic(), 0
    while not select.select([sys.stdin], [], [], 0.02)[0]:
        due = int((time.monotonic() - start_s) * 1000)
        outlet.push_chunk(rng.normal(0, 30, (due - sent, 32)).astype("f4"), start_s + due / 1000)
        sent = due
