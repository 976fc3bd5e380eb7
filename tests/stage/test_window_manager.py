"""The stimulus window beside another one, under a real window manager."""

import contextlib
import os
import subprocess
import sys
import time

import pytest

from tests.virtual_rig.lab import virtual_lab, write_settings

RED_WINDOW = """
import pyglet
window = pyglet.window.Window(470, 250, "Other")
window.set_location(0, 0)
pyglet.gl.glClearColor(1, 0, 0, 1)
window.on_draw = window.clear
pyglet.clock.schedule_interval(lambda _: None, 0.1)
pyglet.app.run()
"""


@pytest.fixture
def desktop(tmp_path, card, monkeypatch):
    from tests.virtual_rig.screen import xvfb_screen

    with contextlib.ExitStack() as stack:
        screen = stack.enter_context(xvfb_screen())
        monkeypatch.setenv("DISPLAY", screen.environment["DISPLAY"])
        for command in (["openbox"], [sys.executable, "-c", RED_WINDOW]):
            process = stack.enter_context(subprocess.Popen(command, env=os.environ))
            stack.callback(process.kill)
        yield stack.enter_context(virtual_lab(tmp_path / "study", screen, card))


def test_a_click_elsewhere_hides_no_stimulus_and_typing_keeps_the_keyboard(desktop):
    lab, screen = desktop, desktop.screen
    write_settings(lab.folder, screen={"windowed": True, "window_px": [200, 150]})
    other = screen.xdotool("search", "--sync", "--onlyvisible", "--name", "Other")

    with lab.console.sitting():
        run = lab.start("ssvep", {"duration_s": 0.5, "frequency_hz": 13}, yes=False)
        run.until("prompt")
        screen.press("alt+g")
        assert run.result().status == "completed"

        screen.xdotool("windowactivate", "--sync", other, "windowraise", other)
        time.sleep(0.5)
        assert screen.pixel(20, 150).tolist() == [255, 0, 0] != screen.pixel(460, 150).tolist()

        lab.console.leave_keys()
        run = lab.start("resting", {"duration_s": 0.5})
        while not run.has_ended:
            lab.console.leave_keys()
            time.sleep(0.05)
        assert screen.xdotool("getwindowfocus") == other
        time.sleep(3)
        lab.run("resting", {"duration_s": 0.5})
        assert screen.xdotool("getwindowfocus") != other
