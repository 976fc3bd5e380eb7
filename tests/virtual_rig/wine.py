"""The screen and the sound card of `packaging/wine.py`, as Windows Python reaches them."""

import contextlib
import ctypes
import os
import socket
import threading
import time
from pathlib import Path

import pytest

from tests.virtual_rig.screen import Screen
from tests.virtual_rig.sound_server import Heard

_VIRTUAL_KEYS = {"space": 0x20, "Escape": 0x1B, "Return": 0x0D, "alt": 0x12}
_VIRTUAL_KEYS |= {"Left": 0x25, "Up": 0x26, "Right": 0x27, "Down": 0x28}
_KEY_UP = 2


class WineScreen(Screen):
    def __init__(self):
        super().__init__("", Path(os.environ["EARPLAB_WINE_SCREEN"]).parent)
        self.environment = {}

    def press(self, key):
        """Press a key as a keyboard's driver does, so that it goes to the window with the focus."""
        codes = [_VIRTUAL_KEYS.get(name) or ord(name.upper()) for name in key.split("+")]
        for code in codes:
            ctypes.windll.user32.keybd_event(code, 0, 0, 0)
        for code in reversed(codes):
            ctypes.windll.user32.keybd_event(code, 0, _KEY_UP, 0)

    def stimulus_window(self):
        user32 = ctypes.windll.user32
        window = user32.FindWindowW(None, "Stimulus - earplab")
        return str(window) if user32.IsWindowVisible(window) else ""

    def xdotool(self, *_):
        pytest.skip("it needs xdotool")

    def photodiode(self, *_):
        pytest.skip("the photodiode needs Linux's clock")

    photodiode_stream = photodiode


class WineCard:
    """A PulseAudio sink, which Wine offers through WASAPI."""

    name, host_api = "PulseAudio Output", "Windows WASAPI"

    def __init__(self):
        self.environment = {}

    @contextlib.contextmanager
    def listening(self):
        heard, port = Heard(), int(os.environ["EARPLAB_WINE_SOUND_PORT"])
        with socket.create_connection(("127.0.0.1", port)) as monitor:
            reader = threading.Thread(target=heard.read, args=(monitor.recv,))
            reader.start()
            try:
                while not heard.arrivals:
                    time.sleep(0.05)
                yield heard
                time.sleep(2.5)  # the server sends this port its sound in pieces of up to 2 s
            finally:
                monitor.shutdown(socket.SHUT_RDWR)
                reader.join()
