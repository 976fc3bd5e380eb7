"""The two ways in which earplab says no, and help with misspelt names."""

import difflib
from collections.abc import Iterable


class BadInput(ValueError):
    """Something the user gave cannot be used. The message names it and says why."""


class RunFailure(RuntimeError):
    """A device, process or plugin failed. The message is a sentence for the operator."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A sentence that rejects `name` and offers the nearest known one, or all of them."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.55)
    if nearest:
        return f"unknown {kind} {name!r}. Did you mean {by_folded[nearest[0]]!r}?"
    return f"unknown {kind} {name!r}. Choose from: {', '.join(by_folded.values()) or '(none)'}."
