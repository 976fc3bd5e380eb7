"""Finds the moments at which a whole core stood still, as a virtual machine's host can make it.

A process on each core, at a priority above all others, wakes four times a millisecond. If even it
is late, nothing else ran there either: not the stage, and not the instrument that watches it.
Another, below all others, keeps the core from sleeping, since a host is slow to wake it.
"""

import contextlib
import os
import select
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

_STALL_S = 0.0007


@contextlib.contextmanager
def machine_stalls():
    """Gives a list that is filled, at the end, with each stall's start and end."""
    stalls, pipes = [], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    watchers = [
        subprocess.Popen([sys.executable, "-P", __file__, str(core), job], **pipes)
        for core in os.sched_getaffinity(0)
        for job in ("watch", "spin")
    ]
    try:
        yield stalls
    finally:
        for watcher in watchers:
            stalls += [
                tuple(map(float, row.split())) for row in watcher.communicate()[0].splitlines()
            ]


def stalled(stalls, times_s, reach_s=0.001):
    """For each time, whether a stall came this near to it."""
    starts_s, ends_s = np.reshape(stalls, (-1, 2)).T
    return np.array([np.any((starts_s < at + reach_s) & (ends_s > at - reach_s)) for at in times_s])


def _spin():
    # Linux shares the cores out among sessions first. In the benchmark's own, and at idle
    # priority, this was seen to starve the stage's session for seconds.
    os.setsid()
    os.nice(19)
    with contextlib.suppress(OSError):
        Path("/proc/self/autogroup").write_text("19", "utf-8")
    while not select.select([sys.stdin], [], [], 0)[0]:
        sum(range(10_000))


def _watch():
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(90))
    except PermissionError:
        return  # its lateness would then prove nothing, so no trial is excused
    stalls, last_s = [], time.monotonic()
    while not select.select([sys.stdin], [], [], 0.00025)[0]:
        if (now_s := time.monotonic()) - last_s > _STALL_S:
            stalls.append((last_s, now_s))
        last_s = now_s
    for stall in stalls:
        print(*stall)


if __name__ == "__main__":
    os.sched_setaffinity(0, {int(sys.argv[1])})
    (_watch if sys.argv[2] == "watch" else _spin)()
