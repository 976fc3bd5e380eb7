"""Counts the responses that were found, for the window, the report and the datasheet alike."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from earplab.grammar import plural


@dataclass(frozen=True)
class Tally:
    found: int
    unproven: int
    judged: int  # those two, and those that were not found
    unjudged: int

    @classmethod
    def of(cls, verdicts: Iterable[str]) -> "Tally":
        counts = Counter(verdicts)
        judged = counts["found"] + counts["unproven"] + counts["not found"]
        return cls(counts["found"], counts["unproven"], judged, counts["no verdict"])

    def in_short(self, remark: str = "") -> str:
        if not self.judged:
            return "No verdict"
        said = f"{self.found} of {self.judged} found{remark}"
        if self.unproven:
            said += f", {self.unproven} unproven"
        return said + (f", and {self.unjudged} without a verdict" if self.unjudged else "")

    def in_sentences(self, who: str, where: str = "") -> str:
        """Begin with `who`, or say nothing if no response was judged."""
        if not self.judged:
            return ""
        if self.unproven == self.judged:
            said = f"{who} showed no proven response{where}."
        elif self.judged == 1:
            said = f"{who} {'picked up' if self.found else 'did not pick up'} the response{where}."
        else:
            said = f"{who} picked up {self.found} of {self.judged} responses{where}."
        if self.unproven:
            responses = plural(self.unproven, "response")
            are = "is" if self.unproven == 1 else "are"
            said += f" A leak could explain {responses}, which {are} unproven."
        return said + (f" Another {self.unjudged} could not be judged." if self.unjudged else "")
