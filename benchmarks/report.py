"""The report's time and memory, and the bootstraps against a plain loop.

python -m benchmarks.report [session|large|channels|bootstraps ...]
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Scoreboard, measured, on_all_cores
from earplab.analysis.responses import brainstem
from earplab.analysis.stats.permutation import DRAWS
from tests.analysis.sitting import Sitting

CHANNELS, RATE_HZ = 24, 500


def battery(share):
    """EaR-P Lab's nine paradigms, an hour in all."""
    return [
        ("resting", {"duration_s": 240 * share}),
        ("alpha", {"phase_s": 60 * share}),
        ("assr", {"duration_s": 240 * share}),
        ("ssvep", {"duration_s": 240 * share}),
        ("aep", {"trials": round(200 * share)}),
        ("vep", {"trials": round(200 * share)}),
        ("auditory_oddball", {"targets": round(120 * share), "lead_in": round(20 * share)}),
        ("visual_oddball", {"targets": round(160 * share), "lead_in": round(20 * share)}),
        ("eog", {"repetitions": round(20 * share)}),
    ]


def write_session(study, share):
    """Returns the seconds recorded."""
    seconds = 0
    for number, run in enumerate(battery(share), start=1):
        sitting = Sitting(study, [run], RATE_HZ, seed=number)
        noise = np.random.default_rng(number).normal(0, 5, (len(sitting.times_s), CHANNELS))
        for index in range(len(sitting.labels), CHANNELS):
            sitting.add_channel(f"X{index}", sitting.samples[:, index % 14] + noise[:, index])
        sitting.write_run(study, number=number)
        seconds += np.ptp(sitting.times_s)
    return seconds


def measured_report(study):
    return measured("report", study / "data", "--out", study / "out")


def session(board):
    results = []
    for share in (1, 0.1):
        with tempfile.TemporaryDirectory() as folder:
            seconds = write_session(Path(folder), share)
            results.append(np.median([measured_report(Path(folder)) for _ in range(3)], axis=0))
            print(f"{seconds / 60:.1f} minutes: {results[-1][0]:.1f} s")
    hour, tenth = results
    board.below("report on an hour (s)", hour[0], 30)
    board.below("its peak memory (GB)", hour[1], 1.5)
    board.below("its time over that for a tenth of the data", hour[0] / tenth[0], 12)


def write_wide(study, channels, runs):
    """As one file. Each further channel is one of the head's, with noise of its own."""
    sitting, rng = Sitting(study, runs, RATE_HZ), np.random.default_rng(0)
    wide = rng.standard_normal((len(sitting.times_s), channels), np.float32)
    for index in range(channels):
        wide[:, index] = 3 * wide[:, index] + sitting.samples[:, index % 14]
    sitting.samples = wide
    sitting.labels += [f"X{index}" for index in range(14, channels)]
    return sitting.write(study / "data/all.xdf")


def large(board):
    # In another process, since a child's peak memory starts from its parent's.
    with tempfile.TemporaryDirectory() as folder:
        (file,) = on_all_cores(partial(write_wide, Path(folder), 64), [battery(1.65)])
        seconds, peak_gb = measured_report(Path(folder))
        size_gb = file.stat().st_size / 1e9
    print(f"100 minutes of 64 channels, {size_gb:.2f} GB: {seconds:.0f} s and {peak_gb:.2f} GB")
    board.below("peak memory over the file's size", peak_gb / size_gb, 3)


def channels(board):
    times_s = []
    for count in (64, 256):
        with tempfile.TemporaryDirectory() as folder:
            write_wide(Path(folder), count, battery(0.25))
            times_s.append(measured_report(Path(folder))[0])
            print(f"15 minutes of {count} channels: {times_s[-1]:.1f} s")
    board.below("256 channels over 64", times_s[1] / times_s[0], 5)


def plain_loop(trials, size, transform, share):
    """Each draw by itself. Only `share` of the draws are made, and the time is scaled up."""
    rng, signs = np.random.default_rng(0), np.resize(np.float32([1, -1]), size)[:, None, None]
    began_s = time.monotonic()
    for _ in range(round(share * brainstem.MEANS)):
        transform(trials[rng.integers(len(trials), size=size)].mean(0))
    for _ in range(round(share * DRAWS)):
        transform((trials[rng.integers(len(trials), size=size)] * signs).mean(0))
    return (time.monotonic() - began_s) / share


def bootstraps(board):
    """At Garrett et al.'s size: 10 channels at 16,384 Hz."""
    rng = np.random.default_rng(0)
    clicks, bursts = (
        rng.standard_normal(shape, np.float32) for shape in ((3000, 10, 328), (1000, 10, 6554))
    )
    cases = {
        "ABR": (
            lambda: brainstem.bootstrap(clicks, np.arange(3000) % 2, brainstem.ABR_DRAWN),
            lambda: plain_loop(clicks, brainstem.ABR_DRAWN, lambda mean: mean, 1),
        ),
        "EFR": (
            lambda: brainstem.efr_bootstrap(bursts, 16384, 120),
            lambda: plain_loop(bursts, brainstem.EFR_DRAWN, np.fft.rfft, 0.1),
        ),
    }
    for name, (ours, plain) in cases.items():
        times_s = []
        for _ in range(3):
            began_s = time.monotonic()
            ours()
            times_s.append(time.monotonic() - began_s)
        ours_s, plain_s = np.median(times_s), plain()
        print(f"{name}: {ours_s:.2f} s, and {plain_s:.1f} s in a plain loop")
        board.above(f"{name} bootstrap, times faster than that", plain_s / ours_s, 10)


def main(names):
    board = Scoreboard()
    for part in (large, session, channels, bootstraps):
        if part.__name__ in names or not names:
            part(board)
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
