"""Numbers and lists as a journal writes them."""

import math
import re
from collections.abc import Iterable, Iterator

from earplab.analysis.report.wording import amount

_NUMBER = r"(?<![\w.,–])\d+(?:\.\d+)?(?![\w–]|\.\d)"


def p_value(p: float) -> str:
    return "p < .001" if p < 0.001 else f"p = {p:.3f}".replace("= 0.", "= .")


def with_interval(value: float, low: float, high: float, unit: str) -> str:
    """Write a value such as `0.28 µV (95% CI [0.24, 0.35])`."""
    like = max(abs(number) for number in (value, low, high) if math.isfinite(number))
    said = amount(value, unit, like).replace(" %", "%")
    if not math.isfinite(high - low):
        return said
    low_text, high_text = (amount(number, unit, like).split()[0] for number in (low, high))
    return f"{said} (95% CI [{low_text}, {high_text}])"


def merged(texts: Iterable[str]) -> Iterator[str]:
    """Merge texts that differ only in their numbers, and give the range of each number."""
    groups: dict[str, list[list[str]]] = {}
    for text in filter(None, texts):
        groups.setdefault(re.sub(_NUMBER, "\0", text), []).append(re.findall(_NUMBER, text))
    for pattern, rows in groups.items():
        spans = [sorted(set(column), key=float) for column in zip(*rows, strict=True)]
        filled = [
            " or ".join(span) if len(span) < 3 else f"{span[0]} to {span[-1]}" for span in spans
        ]
        yield "".join(
            text + number for text, number in zip(pattern.split("\0"), [*filled, ""], strict=True)
        )
