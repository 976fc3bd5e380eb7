import contextlib
import json
import os
import sys
from pathlib import Path

import pytest

from earplab.processes import helper
from tests.gui.hands import WAIT_MS, Hands


@pytest.fixture(scope="session")
def qapp_args(tmp_path_factory):
    """Give Qt two offscreen monitors.

    The virtual screen is for the stage, and clicks work alike.
    """
    screens = [
        {"name": f"M{n}", "x": 1366 * n, "y": 0, "width": 1366, "height": 768} for n in (0, 1)
    ]
    config = tmp_path_factory.mktemp("qt") / "screens.json"
    config.write_text(json.dumps({"screens": screens}), "utf-8")
    if sys.platform == "win32":  # where this platform knows no fonts
        os.environ["QT_QPA_FONTDIR"] = str(Path(os.environ["WINDIR"], "Fonts"))
    without_drive = os.path.splitdrive(config)[1]  # a colon would end the option
    return ["earplab", "-platform", f"offscreen:configfile={without_drive}"]


@pytest.fixture(scope="session")
def spare_helpers():
    yield (spare := [])
    for child in spare:
        child.kill()


@pytest.fixture
def shared_helpers(spare_helpers, monkeypatch):
    """Hand a window's idle helper processes on to the next window, since they load slowly."""
    start, call, close, busy = helper.Child, helper.Helper._call, helper.Helper.close, set()

    def call_and_note(self, *arguments):
        busy.add(self)
        try:
            return call(self, *arguments)
        finally:
            busy.discard(self)

    def close_and_keep(self):
        with self._lock:
            self._closed = True
            if self._child and self._child.alive and self not in busy:
                spare_helpers.append(self._child)
                self._child = None
        close(self)

    def spare_or_new(*arguments):
        with contextlib.suppress(IndexError):
            return spare_helpers.pop()
        return start(*arguments)

    monkeypatch.setattr(helper, "Child", spare_or_new)
    monkeypatch.setattr(helper.Helper, "_call", call_and_note)
    monkeypatch.setattr(helper.Helper, "close", close_and_keep)


@pytest.fixture
def window(new_window):
    new_window.show_page(new_window.paradigms)
    return new_window


@pytest.fixture
def new_window(lab, qtbot, shared_helpers):
    from earplab.gui.window import MainWindow

    lab.console.study.create()
    window = MainWindow(lab.console)
    window.paradigms.lookahead.works_ahead = False  # on all paradigms, that takes minutes
    with qtbot.waitActive(window):
        window.show()
    qtbot.waitUntil(lambda: bool(window.paradigms.cards), timeout=WAIT_MS)
    yield window
    window.stop_and_close()
    qtbot.waitUntil(lambda: not window.isVisible(), timeout=WAIT_MS)
    window.shared.driver.worker.join()  # the console is the next test's too
    lab.console.connect(None)
    window.deleteLater()


@pytest.fixture
def hands(window, qtbot, lab):
    return Hands(window, qtbot, lab)
