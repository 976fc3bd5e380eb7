"""Shows a message or a break between runs, with no markers and no sound."""

import math
from collections.abc import Callable
from typing import Any

from earplab.stage import messages as msg
from earplab.stage.clock import now
from earplab.stage.control import Control
from earplab.stage.keyboard import Keyboard
from earplab.stage.reporter import Reporter
from earplab.stage.screen.held import HeldScreen


def play_interlude(
    request: msg.Interlude, screen: HeldScreen, control: Control, send: Callable[[Any], None]
) -> msg.Finished:
    """Show the message or countdown."""
    with screen.scene(request.screen) as scene:
        keyboard, seconds = Keyboard(scene.window, control, Reporter(send)), request.seconds
        if seconds is None:
            scene.show_notice(request.text)
            send(msg.Prompt("space", request.text, scene.window.description))
            while not (control.stopped or control.go_on.is_set() or keyboard.pressed_space()):
                scene.show_notice(request.text)
            send(msg.Prompt(None))
        else:
            end_s, shown_s = now() + seconds, 0
            while not control.stopped and (left_s := math.ceil(end_s - now())) > 0:
                scene.show_notice(
                    request.text.replace("{time}", f"{left_s // 60}:{left_s % 60:02d}")
                )
                if left_s != shown_s:
                    shown_s = left_s
                    send(msg.Progress(max(0, seconds - left_s)))
        status: msg.Status = "aborted" if control.stopped else "completed"
        return msg.Finished(status, screen=scene.window.description)
