"""Shows the operator's warnings and then the instructions, before a run's start marker."""

from collections.abc import Callable

from earplab.errors import RunFailure
from earplab.sound.mixer import Mix
from earplab.stage.clock import now
from earplab.stage.messages import ANY_KEY, Prompt
from earplab.stage.performance import Equipment
from earplab.stage.screen.held import CALM
from earplab.stage.screen.window import screen_count

_TO_LOOK_UP_S, _LETTERS_A_SECOND, _LONGEST_S = 2.0, 20, 30.0
_AFTER_BEEPS_S = 1.0  # the time to react to the last one


class StartScreen:
    def __init__(
        self, equipment: Equipment, between_text: str | None, check: Callable[[], None]
    ) -> None:
        """`check` is a function that raises if the run has been stopped."""
        self._equipment, self._check = equipment, check
        self._notice, self._read_at_s = (between_text or "", CALM), 0.0
        self._takes_space = True

    @property
    def is_read(self) -> bool:
        return now() >= self._read_at_s

    def frame(self) -> None:
        self._equipment.scene.show_notice(*self._notice)
        pressed = self._equipment.keyboard.pressed_space() and self._takes_space
        if pressed or self._equipment.control.go_on.is_set():
            self._equipment.control.go_on.clear()
            self._read_at_s = 0.0

    def wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._check()
            self.frame()

    def warn(self, warnings: list[str], wait_text: str, has_buttons: bool) -> None:
        """Wait until the operator accepts the warnings.

        They appear on the stimulus screen only if it is the only monitor, and so covers the
        console. If the console's buttons can be reached, a stray SPACE does not accept them.
        """
        if not warnings:
            return
        window = self._equipment.scene.window
        screen = window.description
        self._takes_space = not has_buttons or (screen_count() == 1 and not screen["windowed"])
        text = "\n\n".join(["For the operator", *warnings, "SPACE starts. Esc cancels."])
        earlier, self._read_at_s = self._notice, float("inf")
        is_shown = screen_count() == 1 and self._takes_space
        self._notice = (text, "gold") if is_shown else (wait_text, CALM)
        self._equipment.scene.show_notice(*self._notice)
        self._equipment.keyboard.pressed_space()  # what was pressed before it showed is no answer
        self._equipment.control.go_on.clear()
        window.has_seen_alt_g = False  # the shortcut of Go on, while this window has the keyboard
        key = "space" if self._takes_space else "click"
        self._equipment.reporter.send(Prompt(key, text, screen, tuple(warnings)))
        try:
            self.wait_until(lambda: self.is_read or window.has_seen_alt_g)
        finally:
            self._equipment.reporter.send(Prompt(None))
        self._notice, self._takes_space, self._read_at_s = earlier, True, 0.0

    def play_beeps(self, beeps: Mix, text: str) -> None:
        """Show the text, and play the beeps. Any key stops them, and the run does not start."""
        equipment, player = self._equipment, self._equipment.player
        assert player
        told = "Beeps now rise to the run's level. If they get too loud, any key stops them."
        equipment.reporter.send(Prompt(ANY_KEY, told))
        earlier, self._notice = self._notice, (text, "white")
        try:
            read_at_s = now() + _TO_LOOK_UP_S + len(text) / _LETTERS_A_SECOND
            self.wait_until(lambda: now() > read_at_s)  # a key is no answer yet
            end_frame = player.start(beeps) + beeps.frames + _AFTER_BEEPS_S * player.rate_hz
            while player.card.position < end_frame:
                self._check()
                equipment.scene.show_notice(*self._notice)
                if equipment.control.keys or equipment.scene.window.presses:
                    player.silence()
                    raise RunFailure(
                        "A key stopped the rising beeps. Ask the participant whether they were "
                        "too loud. If they were, lower the level, or calibrate the rig."
                    )
        finally:
            equipment.reporter.send(Prompt(None))
        self._notice = earlier

    def instruct(self, text: str) -> None:
        """Show the instructions for as long as they take to read. SPACE skips them."""
        if text.strip():
            self._notice = (text, "white")
            reading_s = _TO_LOOK_UP_S + len(text) / _LETTERS_A_SECOND
            self._read_at_s = now() + min(_LONGEST_S, reading_s)
