"""Finds fonts for writing systems that PsychoPy draws wrongly or not at all."""

import functools
import unicodedata
from pathlib import Path

from earplab.errors import BadInput

_FIRST_OTHER_SCRIPT = 0x0590  # before it are Latin, Greek, Cyrillic and Armenian
_PLAIN = (range(0x1D00, 0x2C00), range(0xFB00, 0xFB07), range(0x1D400, 0x1D800))
_RIGHT_TO_LEFT = ("R", "AL")
# The scripts of South and Southeast Asia, whose letters change shape and place.
_SHAPED = (range(0x0700, 0x10A0), range(0x1780, 0x18B0))


def is_right_to_left(text: str) -> bool:
    """Return whether the text's first letter runs from right to left, which is Unicode's rule."""
    kinds = (unicodedata.bidirectional(letter) for letter in text)
    return next((kind for kind in kinds if kind in ("L", *_RIGHT_TO_LEFT)), "L") != "L"


def needs_shaping(text: str) -> bool:
    return any(ord(letter) in span for letter in set(text) for span in _SHAPED)


def joined(text: str) -> str:
    """Return the text with each Arabic letter in the form that its neighbours require."""
    import arabic_reshaper

    return arabic_reshaper.ArabicReshaper({"delete_harakat": False}).reshape(text)


def needs_lettering(text: str) -> bool:
    """Return whether the text needs a special font. Raise `BadInput` if a line has none."""
    return not text.isascii() and any([font_for(line) for line in text.split("\n")])  # noqa: C419


def plain_font() -> Path:
    return _font_files()[0]


@functools.lru_cache(maxsize=4096)
def font_for(text: str) -> Path | None:
    """Return a font with all the letters of this line, or None if PsychoPy can draw the line."""
    others = [letter for letter in dict.fromkeys(text) if _is_other_script(letter)]
    others += filter(_joins_the_last, text)
    if not others:
        return None
    import PIL.features

    if needs_shaping(text) and not PIL.features.check("raqm"):
        raise BadInput(
            f"{_script(others[0])} text cannot be drawn rightly here, since the FriBiDi library is "
            "not installed. Install it, or show the text as an image."
        )
    needed = {ord(letter) for letter in joined(text) if unicodedata.category(letter)[0] not in "CZ"}
    for path in _font_files():
        if _has_all(path, needed):
            return path
    if not any(map(_is_other_script, text)):
        raise BadInput(
            "no font on this computer has all the accents and emoji of a text. Leave out the "
            "emoji, or show the text as an image."
        )
    lacking = (
        letter
        for letter in others
        if not any(_has_all(font, {ord(letter)}) for font in _font_files())
    )
    raise BadInput(
        f"no font on this computer has all the letters of a {_script(next(lacking, others[0]))} "
        "text. Install one for that script, such as Noto Sans, and start earplab again."
    )


def _is_other_script(letter: str) -> bool:
    is_plain = ord(letter) < _FIRST_OTHER_SCRIPT or any(ord(letter) in span for span in _PLAIN)
    return letter.isalpha() and not is_plain


def _joins_the_last(letter: str) -> bool:
    """Return whether it is an accent, a joiner or an emoji's selector. Those fail on Windows."""
    return unicodedata.category(letter).startswith("M") or letter in "\u200c\u200d"


def _script(letter: str) -> str:
    name = unicodedata.name(letter, "foreign").split()[0]
    return "Chinese or Japanese" if name == "CJK" else name.title()


@functools.lru_cache(maxsize=1)
def _font_files() -> list[Path]:
    """Return the font files, with regular styles first.

    Matplotlib's DejaVu Sans leads the list, since it provides Arabic and Hebrew on every computer.
    """
    from matplotlib import font_manager, get_data_path

    def oddness(path: Path) -> tuple[int, str]:
        odd = ("bold", "italic", "oblique", "light", "thin", "black", "mono", "serif", "condensed")
        return sum(style in path.name.lower() for style in odd), path.name

    installed = (Path(file) for file in font_manager.findSystemFonts())
    real = [font for font in installed if "lastresort" not in font.name.lower().replace(" ", "")]
    return [Path(get_data_path()) / "fonts/ttf/DejaVuSans.ttf", *sorted(real, key=oddness)]


def _has_all(path: Path, codes: set[int]) -> bool:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):
        return False
    return font.scalable and all(map(font.get_char_index, codes))
