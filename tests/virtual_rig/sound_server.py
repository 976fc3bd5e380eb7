"""Real PulseAudio and PipeWire servers with two outputs, and a listener on each output."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from unittest import mock

import numpy as np

from tests.marks import needs_linux
from tests.virtual_rig.lab import virtual_lab

RATE_HZ = 48000
SERVERS = ("pulseaudio", "pipewire")
_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class SoundServer:
    """The default output is `earphones`, and the other is `speakers`."""

    def __init__(self, kind, folder):
        self.kind, self._modules = kind, {}
        self.environment = {
            "XDG_RUNTIME_DIR": folder,
            "HOME": folder,
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/bus",
            "JACK_DEFAULT_SERVER": "none",
        }
        Path(folder, ".asoundrc").write_text(_alsa_config(kind), encoding="utf-8")

    def pactl(self, *arguments):
        command = ["pactl", *map(str, arguments)]
        done = subprocess.run(command, env=self.all_variables, capture_output=True, check=True)
        return done.stdout.decode().strip()

    @property
    def all_variables(self):
        return {**os.environ, **self.environment}

    def plug_in(self, sink):
        # Without norewinds, an idle PulseAudio sink takes no sound for the first seconds.
        more = ["norewinds=1"] if self.kind == "pulseaudio" else []
        options = [f"sink_name={sink}", f"rate={RATE_HZ}", "format=float32le", *more]
        self._modules[sink] = self.pactl("load-module", "module-null-sink", *options)
        _until(lambda: self.pactl("set-sink-volume", sink, "100%"))

    def unplug(self, sink):
        self.pactl("unload-module", self._modules.pop(sink))

    def reset(self):
        for sink in ("speakers", "earphones"):
            if sink not in self._modules:
                self.plug_in(sink)
            self.pactl("set-sink-volume", sink, "100%")
            self.pactl("set-sink-mute", sink, "0")
        _until(lambda: self.pactl("set-default-sink", "earphones"))
        _until(lambda: self.pactl("get-default-sink") == "earphones")

    def lead_s(self, sink):
        """Return how much sooner the listener gets the samples than the sink plays them."""
        about = json.loads(self.pactl("--format=json", "list", "sinks"))
        return next(one for one in about if one["name"] == sink)["latency"]["configured"] / 1e6

    def playing_stream(self):
        return self.pactl("list", "short", "sink-inputs").split()[0]

    @contextlib.contextmanager
    def listening(self, sink):
        heard = Heard()
        options = ["--format=float32le", f"--rate={RATE_HZ}", "--channels=2", "--latency-msec=10"]
        command = ["parec", "-d", f"{sink}.monitor", "--raw", *options]
        with subprocess.Popen(command, env=self.all_variables, stdout=subprocess.PIPE) as parec:
            reader = threading.Thread(target=heard.read, args=(parec.stdout.read1,))
            reader.start()
            for listener in (parec.pid, reader.native_id):  # an ear does not wait for the CPU
                with contextlib.suppress(PermissionError):
                    os.sched_setscheduler(listener, os.SCHED_FIFO, os.sched_param(2))
            try:
                _until(lambda: bool(heard.arrivals))
                yield heard
                time.sleep(0.5)
            finally:
                parec.terminate()
                reader.join()


class Heard:
    def __init__(self):
        self.arrivals, self._bytes = [], bytearray()  # (frames so far, when)

    def read(self, receive):
        with contextlib.suppress(BrokenPipeError):  # Windows' word for a socket that we have shut
            while piece := receive(65536):
                now_s = time.monotonic()  # liblsl's clock, on Linux
                self._bytes += piece
                self.arrivals.append((len(self._bytes) // 8, now_s))

    @property
    def left(self):
        whole = bytes(self._bytes[: len(self._bytes) // 8 * 8])
        return np.frombuffer(whole, np.float32)[::2]

    def onsets(self, gap=200):
        sounding = np.flatnonzero(np.abs(self.left) > 1e-7)
        return sounding[np.diff(sounding, prepend=-gap - 1) > gap]

    def times_s(self, frames):
        """Return when these frames were heard, from the earliest arrivals soon after each.

        An arrival can only be late, and a dropout only delays what follows it.
        """
        counts, arrived_s = np.array(self.arrivals).T
        late_s = arrived_s - counts / RATE_HZ
        after = [
            (counts > frame) & (counts <= counts[counts > frame][0] + RATE_HZ // 2)
            for frame in frames
        ]
        return frames / RATE_HZ + np.array([late_s[some].min() for some in after])


def _alsa_config(kind):
    if kind == "pulseaudio":
        return "pcm.!default { type pulse }\nctl.!default { type pulse }\n"
    # Debian's pipewire-alsa cannot be installed beside pulseaudio, so bootstrap.py unpacks it.
    unpacked = Path(sys.prefix).glob("pipewire-alsa/**/libasound_module_pcm_pipewire.so")
    library = "".join(f'pcm_type.pipewire {{ lib "{path}" }}\n' for path in unpacked)
    return library + "pcm.!pipewire { type pipewire }\n"


def _until(condition):
    """Wait until the condition's command succeeds, and it does not return False."""
    deadline_s = time.monotonic() + 30
    while time.monotonic() < deadline_s:
        with contextlib.suppress(subprocess.CalledProcessError):
            if condition() is not False:
                return
        time.sleep(0.1)
    raise TimeoutError("the sound server did not get ready")


@contextlib.contextmanager
def desktop_lab(kind, folder, screen):
    """Provide a lab whose `card` is a sound server."""
    with (
        mock.patch.dict(os.environ),
        sound_server(kind) as server,
        virtual_lab(folder, screen, server) as lab,
    ):
        yield lab


@contextlib.contextmanager
def sound_server(kind):
    needs_linux("PulseAudio and PipeWire are for Linux")
    with contextlib.ExitStack() as running:
        server = SoundServer(kind, running.enter_context(tempfile.TemporaryDirectory()))
        folder = Path(server.environment["XDG_RUNTIME_DIR"])

        def start(command, socket=None):
            process = subprocess.Popen(command.split(), env=server.all_variables, **_QUIET)
            running.callback(process.wait)
            running.callback(process.kill)
            _until(lambda: not socket or (folder / socket).exists())

        if kind == "pulseaudio":
            start("pulseaudio -n --exit-idle-time=-1 -L module-native-protocol-unix")
        else:
            start(f"dbus-daemon --session --address=unix:path={folder}/bus", "bus")
            start("pipewire", "pipewire-0")
            start("wireplumber")
            start("pipewire-pulse")
        _until(lambda: server.pactl("info"))
        server.reset()
        yield server
