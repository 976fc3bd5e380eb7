"""Starts Qt and the window."""

import os
import signal

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from earplab.errors import BadInput
from earplab.gui.window import MainWindow
from earplab.session.console import Console
from earplab.session.study import Study
from earplab.session.virtual_screen import has_screen


def open_window(study: Study, simulate: bool) -> int:
    if not (has_screen() or os.environ.get("WAYLAND_DISPLAY") or os.environ.get("QT_QPA_PLATFORM")):
        raise BadInput("there is no screen for the window. `earplab demo` works without one.")
    with Console(study) as console:
        app = QApplication(["earplab"])
        window = MainWindow(console, simulate)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: window.stop_and_close())
        # Python handles a signal only when it gets to run.
        heartbeat = QTimer(interval=200)
        heartbeat.timeout.connect(lambda: None)
        heartbeat.start()
        window.show()
        return app.exec()
