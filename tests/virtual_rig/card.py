"""A JACK dummy card, and a listener on its monitor ports."""

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

RATE_HZ, PERIOD = 48000, 1024


def _needs_jack():
    from tests.marks import needs_linux  # not at the top, since this file is a script too

    needs_linux("it needs JACK")


@contextlib.contextmanager
def _free_name():
    """Return a server name.

    JACK allows eight, and reuses a dead one's slot only for the same name.
    """
    import fcntl

    for number in itertools.count():
        with (Path(tempfile.gettempdir()) / f"earplab-card-{os.getuid()}-{number}").open(
            "w"
        ) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield f"earplab-{number}", lock
            return


@contextlib.contextmanager
def jack_card(patient=False, period=PERIOD):
    """Start a JACK server and yield its process. Clients need its `environment`.

    A patient server waits for a late client instead of dropping its period, so that tests on a
    busy machine still see every sample.
    """
    _needs_jack()
    with _free_name() as (name, lock):
        yield from _serve(name, lock, patient, period)


def _serve(name, lock, patient, period):
    environment = {
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_AUDIO_RESERVATION": "1",
        "JACK_NO_START_SERVER": "1",
    }
    driver = f"-d dummy -r {RATE_HZ} -p {period} -C 2 -P 8 -m".split()
    command = ["jackd", "-n", name, *(["-S", "-t", "200"] if patient else []), *driver]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    held = [lock.fileno()]  # so that a server which outlives its test keeps its name
    server = subprocess.Popen(command, env={**os.environ, **environment}, pass_fds=held, **quiet)
    server.environment, server.name = environment, "system"
    server.host_api = "JACK Audio Connection Kit"
    try:
        # A client connects through a socket that has its name, and not its server's.
        wait = ["jack_wait", "-n", f"wait-{name}", "-s", name, "-w", "-t", "20"]
        subprocess.run(wait, env={**os.environ, **environment}, check=True, **quiet)
        yield server
    finally:
        server.terminate()
        server.wait()


@dataclass
class Heard:
    samples: np.ndarray = None  # frames by outputs
    cycle_s: np.ndarray = None  # when the listener woke for each period, on the LSL clock
    xruns: int = 0

    def onsets(self, channel=0, gap=200):
        """Return the frames at which a sound follows at least `gap` frames of digital silence."""
        sounding = np.flatnonzero(self.samples[:, channel])
        return sounding[np.diff(sounding, prepend=-gap - 1) > gap]

    def dac_times(self, frames):
        """Return output times from the card's sample count.

        They lie on a line under the wake-up times (their lower envelope), since a wake-up can only
        be late.
        """
        counts = np.arange(len(self.cycle_s)) * PERIOD
        late = self.cycle_s - counts / RATE_HZ
        parts = np.array_split(np.arange(len(counts)), 12)
        earliest = [part[np.argmin(late[part])] for part in parts]
        slope, offset = np.polyfit(counts[earliest], self.cycle_s[earliest], 1)
        return offset + slope * (np.asarray(frames) + PERIOD)


@contextlib.contextmanager
def listening(card, channels=2, loop_back=False):
    """Yield a `Heard`, which is filled in when the block ends."""
    _needs_jack()
    heard = Heard()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "heard.npz"
        command = [sys.executable, "-P", __file__, str(path), str(channels), str(int(loop_back))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env={**os.environ, **card.environment}, **pipes) as process:
            assert process.stdout.readline() == b"ready\n"
            yield heard
        with np.load(path) as saved:
            heard.samples, heard.cycle_s = saved["samples"], saved["cycle_s"]
            heard.xruns = int(saved["xruns"])


def _listen(path, channels, loop_back):
    import gc
    import select

    import jack

    gc.disable()
    client = jack.Client(f"listener-{os.getpid()}", no_start_server=True)
    ports = [client.inports.register(f"in_{n}") for n in range(channels)]
    periods, cycle_s, xruns = [], [], []

    @client.set_process_callback
    def process(_frames):
        cycle_s.append(time.monotonic())  # liblsl's clock, on Linux
        periods.append([bytes(port.get_buffer()) for port in ports])

    client.set_xrun_callback(xruns.append)
    with client:
        for number, port in enumerate(ports, start=1):
            client.connect(f"system:monitor_{number}", port)
        print("ready", flush=True)
        while not select.select([sys.stdin], [], [], 0.05)[0]:
            if loop_back:  # a cable from the first output to whatever records the first input
                for port in client.get_all_connections("system:capture_1"):
                    client.disconnect("system:capture_1", port)
                    client.connect("system:monitor_1", port)
        # By count: a card that waits for a dead client lets time pass with no cycle.
        enough, deadline_s = len(periods) + 30, time.monotonic() + 30
        while len(periods) < enough and time.monotonic() < deadline_s:
            time.sleep(0.02)
    columns = [np.frombuffer(b"".join(column), np.float32) for column in zip(*periods, strict=True)]
    np.savez(path, samples=np.array(columns).T, cycle_s=cycle_s, xruns=len(xruns))


if __name__ == "__main__":
    _listen(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "1")
