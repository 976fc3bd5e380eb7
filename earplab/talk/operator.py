"""How the session layer talks to whoever runs it. The command line and the window each do."""

from pathlib import Path
from typing import Any

from earplab.plan.schedule import Event
from earplab.stage.messages import Glitch, Prompt


class Operator:
    """By itself, it hears nothing and agrees to nothing."""

    def phase(self, text: str, total_s: float | None = None) -> None:
        """Something begins. If its length is known, `progress` follows."""

    def progress(self, done_s: float) -> None:
        """How far the present phase has come."""

    def notice(self, text: str) -> None:
        """Something that the operator should know."""

    def confirm(self, question: str) -> bool:
        """Whether to go on."""
        return False

    def prompt(self, prompt: Prompt) -> None:
        """The stage waits for a key, or has stopped waiting."""

    def marker(self, event: Event) -> None:
        """A marker was sent."""

    def glitch(self, glitch: Glitch) -> None:
        """Something went wrong, and the run goes on."""

    def began(self, folder: Path, record: dict[str, Any]) -> None:
        """The recorder runs, and the first stimulus follows. `record` is run.json so far."""
