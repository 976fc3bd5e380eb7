"""A message or a break between runs. Nothing is marked, and no sound device is open."""

import contextlib
from collections.abc import Callable
from typing import Any

from earplab.plan.block import Block, prompt
from earplab.plan.pictures import Text
from earplab.plan.schedule import schedule
from earplab.sound.rig import Rig
from earplab.stage import messages as msg
from earplab.stage.control import Control
from earplab.stage.performance import Equipment, Performance
from earplab.stage.reporter import Reporter
from earplab.stage.screen.scene import Scene
from earplab.stage.screen.window import Window


def play_interlude(
    request: msg.Interlude, control: Control, send: Callable[[Any], None]
) -> msg.Finished:
    """Its `timing` describes the screen."""
    block = prompt(request.text)
    if request.seconds is not None:
        block = Block(Text(request.text))
        block.wait(s=request.seconds)
    with contextlib.closing(Window(request.screen, on_escape=control.stop)) as window:
        scene = Scene(window, request.screen)
        with contextlib.closing(scene.painter):
            equipment = Equipment(scene, None, None, control, Reporter(send), pass_prompts=False)
            whole = Performance(equipment, schedule(block, Rig(), iter(())), 0, None).play()
            return msg.Finished("completed" if whole else "aborted", timing=window.description)
