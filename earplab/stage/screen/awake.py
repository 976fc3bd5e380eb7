"""Keeps a Linux screen from blanking or locking while the participant touches no key.

PsychoPy does that on Windows and macOS only.
"""

import sys
import threading
from typing import Any

from earplab.stage.clock import now

_RESET_EVERY_S = 0.5


class Awake:
    def __init__(self, window: Any) -> None:
        """`window` is pyglet's."""
        self._display, self._due_s = getattr(window, "_x_display", None), 0.0
        self._closing = threading.Event()
        if sys.platform.startswith("linux"):  # in a thread, since a desktop may be slow to answer
            threading.Thread(target=self._ask_the_desktop, name="awake", daemon=True).start()

    def attend(self) -> None:
        """Reset the X server's own timer, which blanks the screen and switches the monitor off."""
        if self._display and now() > self._due_s:
            from pyglet.libs.x11 import xlib

            self._due_s = now() + _RESET_EVERY_S
            xlib.XResetScreenSaver(self._display)

    def close(self) -> None:
        self._closing.set()

    def _ask_the_desktop(self) -> None:
        from wakepy import keep

        with keep.presenting(on_fail="pass"):  # a bare X server has no desktop to ask
            self._closing.wait()
