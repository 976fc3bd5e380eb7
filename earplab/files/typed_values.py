"""Detects typed numbers and paths that JSON or YAML would read differently than intended."""

import re

THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")
BACKSLASHES = (
    "In double quotes a backslash begins a code, such as \\n for a new line. Write the path with / "
    "in place of each backslash."
)
NO_BREAK_SPACE = (
    "This holds a no-break space, as text that is pasted from a web page or Word does. Type the "
    "spaces again."
)
_FILE = r"[^\s\\\"]*\\(?![\\\"u])[^\"]*\.(wav|flac|ogg|mp3|mp4|mov|avi|png|jpe?g|txt|csv|xlsx)\"$"
_PATH = re.compile(rf'"([a-z]:\\(?!\\)|{_FILE})', re.IGNORECASE)


class FloatWithText(float):
    """A number from JSON that keeps the digits it was written with."""

    text = ""

    @classmethod
    def if_ambiguous(cls, text: str) -> float:
        if not (THOUSANDS.fullmatch(text) and text.endswith("0")):
            return float(text)
        number = cls(text)
        number.text = text
        return number


def is_backslashed_path(quoted: str) -> bool:
    return bool(_PATH.match(quoted))


def decimal_comma_fault(listed: str) -> str:
    """Return an error text if a list seems to use decimal commas, or else an empty string.

    `listed` is the text between the brackets. `[70,5, 80,5]` is an error, and `[500,1000]` is not.
    """
    if not re.fullmatch(r"[-+\d,\s]+", listed):
        return ""
    groups = [group.split(",") for group in re.split(r",\s+", listed.strip().rstrip(","))]
    if len(groups) == 1:  # with no spaces, wholes and tenths must strictly alternate
        wholes, tenths = groups[0][::2], groups[0][1::2]
        is_large = all(re.fullmatch(r"[-+]?([2-9]\d|\d{3,})", whole) for whole in wholes)
        fits = (
            is_large
            and len(wholes) == len(tenths)
            and all(re.fullmatch("[1-9]", tenth) for tenth in tenths)
        )
        pairs = [groups[0][:2]] if fits else []
    else:
        pairs = [
            group
            for group in groups
            if len(group) == 2 and re.fullmatch(r"\d|0\d+|[27]5|500", group[1])
        ]
    if not pairs:
        return ""
    whole, rest = pairs[0]
    return (
        f"{whole},{rest} in this list looks like one number with a comma in it. Write "
        f"{whole}.{rest} for a fraction, or put a space after the comma for two numbers."
    )
