"""Keeps the stimulus window open from a protocol's first step to its last."""

import contextlib
import math
from collections.abc import Callable, Iterator

from earplab.stage.clock import now
from earplab.stage.deadline import driver_deadline
from earplab.stage.messages import ScreenChoice
from earplab.stage.screen.scene import Scene
from earplab.stage.screen.window import Window, screen_count

CALM = "darkgrey"
_ANSWERED_WITHIN_S, _TYPES_ON_WITHIN_S = 1.5, 3.0


class HeldScreen:
    def __init__(self) -> None:
        self.between_text: str | None = None  # if set, the window stays open after a task
        self.is_stopped = False  # and then no next part is announced
        self.on_escape: Callable[[], None] = lambda: None
        self.typed_s, self._aside_from_s = -math.inf, math.inf
        self._choice: ScreenChoice | None = None
        self._between: Scene | None = None

    @property
    def is_open(self) -> bool:
        return self._between is not None

    @contextlib.contextmanager
    def scene(self, choice: ScreenChoice, page_text: str = "") -> Iterator[Scene]:
        if choice != self._choice:
            self.close()
        if not self._between:
            with driver_deadline():
                window = Window(choice, on_escape=lambda: self.on_escape())
            self._choice, self._between = choice, Scene(window, choice)
        window = self._between.window
        if now() > self.typed_s + _TYPES_ON_WITHIN_S:
            window.take_keys()
        scene = Scene(window, choice, page_text)
        try:
            yield scene
        finally:
            scene.painter.close()
            window.tidy()
            if self.between_text is None:
                self.close()

    def step_aside(self, is_asked: bool) -> None:
        """Note that the operator is being asked a question, which the window may cover.

        The window stays open if the answer comes at once, as it does from a script.
        """
        self._aside_from_s = now() + _ANSWERED_WITHIN_S if is_asked else math.inf

    def idle(self) -> None:
        """Draw a frame between tasks.

        With one monitor, close the window if a question is waiting.
        """
        if self._between and self._choice:
            if now() > self._aside_from_s and screen_count() == 1 and not self._choice.windowed:
                self.close()
            else:
                self._between.show_notice("" if self.is_stopped else self.between_text or "", CALM)

    def close(self) -> None:
        if between := self._between:
            self._between = self._choice = None
            with driver_deadline():
                between.painter.close()
                between.window.close()
