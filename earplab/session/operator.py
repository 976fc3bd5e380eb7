"""How the session layer talks to whoever runs it. The command line and the window each do."""

from earplab.plan.schedule import Event
from earplab.stage.messages import Prompt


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
