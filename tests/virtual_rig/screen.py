"""A virtual screen whose frame buffer can be watched like a photodiode, and a keyboard for it."""

import contextlib
import mmap
import os
import select
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil


def frame_buffer(path):
    """Return the live screen from Xvfb's XWD file, as rows by columns by RGB."""
    with Path(path).open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    header = struct.unpack(">25I", memory[:100])
    width, height, start = header[4], header[5], header[0] + 12 * header[19]
    pixels = np.frombuffer(memory, np.uint8, height * header[12], start).reshape(height, -1, 4)
    return pixels[:, :width, 2::-1]


class Screen:
    def __init__(self, display, folder):
        self.environment = {"DISPLAY": display}
        self._path = Path(folder) / "Xvfb_screen0"
        self._pixels = frame_buffer(self._path)

    def shot(self):
        return self._pixels.copy()

    def put_first(self):
        """Raise the scheduling priority, since a real monitor does not wait for other programs."""
        for process in psutil.Process().children():
            if str(self._path.parent) in process.cmdline():
                with contextlib.suppress(PermissionError):
                    os.sched_setscheduler(process.pid, os.SCHED_FIFO, os.sched_param(2))

    def pixel(self, x_px, y_px):
        return self._pixels[y_px, x_px].copy()

    def xdotool(self, *arguments):
        return subprocess.run(
            ["xdotool", *map(str, arguments)],
            env={**os.environ, **self.environment},
            check=True,
            capture_output=True,
            text=True,
            timeout=60,
        ).stdout.strip()

    def stimulus_window(self):
        try:
            return self.xdotool("search", "--onlyvisible", "--name", "Stimulus")
        except subprocess.CalledProcessError:
            return ""

    def press(self, key):
        self.xdotool("key", key)

    @contextlib.contextmanager
    def photodiode(self, x_px, y_px):
        """Yield a list that is filled, at the end, with (LSL time, RGB) for each change."""
        changes = []
        command = [sys.executable, "-P", __file__, str(self._path), str(x_px), str(y_px)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdout.readline() == b"ready\n"
            yield changes
            for line in process.communicate()[0].splitlines():
                time_s, *rgb = line.split()
                changes.append((float(time_s), tuple(map(int, rgb))))

    @contextlib.contextmanager
    def photodiode_stream(self, x_px, y_px):
        """Send a 1 kHz LSL stream named Box, whose second channel falls when the pixel lights."""
        command = [sys.executable, "-P", __file__, str(self._path), str(x_px), str(y_px), "lsl"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdout.readline() == b"ready\n"
            yield


@contextlib.contextmanager
def xvfb_screen(size_px=(480, 300), monitors=1):
    from earplab.processes.virtual_screen import virtual_screen
    from tests.marks import needs_linux  # not at the top, since this file is a script too

    needs_linux("a screen of its own needs Xvfb")
    second = ["+xinerama", "-screen", "1", "{}x{}x24".format(*size_px)] * (monitors - 1)
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:  # noqa: SIM117
        with virtual_screen("-fbdir", folder, "-nocursor", *second, size_px=size_px) as display:
            yield Screen(display, folder)


def _stream(pixel):
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Box", "AUX", 2, 1000, "float32", "box"))
    rng, start_s, sent = np.random.default_rng(0), time.monotonic(), 0
    print("ready", flush=True)
    while not select.select([sys.stdin], [], [], 0.0005)[0]:
        light = float(pixel[0])
        while start_s + sent / 1000 <= time.monotonic():
            outlet.push_sample(rng.normal([0, 900 - light], 1).tolist(), start_s + sent / 1000)
            sent += 1


def _watch(pixel):
    changes, last = [], pixel.tobytes()
    print("ready", flush=True)
    while not select.select([sys.stdin], [], [], 0.0002)[0]:
        if (seen := pixel.tobytes()) != last:
            changes.append((time.monotonic(), *seen))
            last = seen
    for change in changes:
        print(*change)


if __name__ == "__main__":
    with contextlib.suppress(PermissionError):  # an instrument should not wait its turn
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(5))
    observe = _stream if sys.argv[4:] else _watch
    observe(frame_buffer(sys.argv[1])[int(sys.argv[3]), int(sys.argv[2])])
