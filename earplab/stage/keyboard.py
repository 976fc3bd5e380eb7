"""Collects a run's key presses, from the stimulus window and forwarded by the console."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from earplab.stage.control import Control
from earplab.stage.messages import PAUSE_KEYS, Notice
from earplab.stage.reporter import Reporter
from earplab.stage.screen.window import Window


@dataclass(frozen=True)
class Keyboard:
    window: Window
    control: Control
    reporter: Reporter
    answers: Collection[str] = ()  # response keys, which never act as the pause key
    why_no_pause: str = "nothing is playing"

    def presses(self) -> Iterator[tuple[str, float, dict[str, Any]]]:
        """Yield the key, time and details of each new press. The pause key is handled here."""
        control, window_presses = self.control, self.window.presses
        while window_presses or control.keys:
            is_passed_on = not window_presses
            press = control.keys.popleft() if is_passed_on else window_presses.popleft()
            if press.key in PAUSE_KEYS and press.key not in self.answers:
                control.wants_pause = not control.wants_pause
                continue
            # Markers are sent in order, so a late press is moved later and gets more uncertainty.
            late_s = max(0, self.reporter.sent_until_s - press.time_s) if is_passed_on else 0
            uncertainty_ms = round(1000 * (press.uncertainty_s + late_s), 1)
            details = {"key": press.key, "uncertainty_ms": uncertainty_ms}
            yield (
                press.key,
                press.time_s + late_s,
                details | ({"via": "console"} if is_passed_on else {}),
            )
        if control.wants_pause and self.why_no_pause:
            control.wants_pause = False
            self.reporter.send(Notice(f"This cannot be paused, since {self.why_no_pause}."))

    def pressed_space(self) -> bool:
        return "space" in [key for key, *_ in self.presses()]
