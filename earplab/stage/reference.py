"""A steady tone on one output, with no window, until the console says stop."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from earplab.errors import RunFailure
from earplab.sound.levels import Level
from earplab.sound.mixer import Mix, Voice
from earplab.sound.rig import angle_of
from earplab.sound.routing import route
from earplab.sound.synthesis import tone
from earplab.stage import messages as msg
from earplab.stage.control import Control
from earplab.stage.devices import choose_device
from earplab.stage.player import Player
from earplab.stage.portaudio import PortAudioCard, list_devices

_LONGEST_S = 600


def play_reference(request: msg.Reference, control: Control, send: Callable[[Any], None]) -> None:
    rig, angle = request.rig, angle_of(request.output)
    sound = tone(request.hz, ms=1000 * _LONGEST_S).measured_over([(0, 10)]).ramped(100)
    routed = route(
        sound, Level(request.db_fs, "FS"), request.output if angle is None else angle, rig
    )
    mix = Mix(rig, [Voice(0, routed)], [], 0)
    card = PortAudioCard(rig, choose_device(list_devices(), request.audio), request.audio)
    with contextlib.closing(Player(card, rig)) as player:
        end_frame = player.start(mix) + mix.frames
        send(msg.DevicesOpen(card.description))
        while not control.stopped:
            player.check()
            if card.position > end_frame:
                raise RunFailure(f"The tone ended after {_LONGEST_S // 60} minutes. Start again.")
            time.sleep(0.02)
