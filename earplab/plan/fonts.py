"""Finding a font for a script that PsychoPy's own text would draw wrongly, or not at all."""

import functools
import unicodedata
from pathlib import Path

import PIL.features

from earplab.errors import BadInput

_FIRST_OTHER_SCRIPT = 0x0590  # before it are Latin, Greek, Cyrillic and Armenian
_PLAIN = (range(0x1D00, 0x2C00), range(0xFB00, 0xFB07), range(0x1D400, 0x1D800))
_RIGHT_TO_LEFT = ("R", "AL")
# The scripts of South and Southeast Asia, whose letters change shape and place.
_SHAPED = (range(0x0700, 0x10A0), range(0x1780, 0x18B0))


def is_right_to_left(text: str) -> bool:
    """By its first letter, as Unicode has it."""
    kinds = (unicodedata.bidirectional(it) for it in text)
    return next((it for it in kinds if it in ("L", *_RIGHT_TO_LEFT)), "L") != "L"


def needs_shaping(text: str) -> bool:
    return any(ord(it) in span for it in set(text) for span in _SHAPED)


def joined(text: str) -> str:
    """With each Arabic letter in the form that its neighbours give it."""
    import arabic_reshaper

    return arabic_reshaper.ArabicReshaper({"delete_harakat": False}).reshape(text)


def needs_lettering(text: str) -> bool:
    """Whether it has other than the plain scripts. Raises if some line has no font."""
    return not text.isascii() and any([font_for(line) for line in text.split("\n")])  # noqa: C419


def plain_font() -> Path:
    return _font_files()[0]


@functools.lru_cache(maxsize=4096)
def font_for(text: str) -> Path | None:
    """One that has all the letters of this line. None for one in the plain scripts."""
    others = [it for it in dict.fromkeys(text) if _is_other_script(it)]
    if not others:
        return None
    if needs_shaping(text) and not PIL.features.check("raqm"):
        raise BadInput(
            f"{_script(others[0])} text cannot be drawn rightly here, since the FriBiDi library is "
            "not installed. Install it, or show the text as an image."
        )
    needed = {ord(it) for it in joined(text) if unicodedata.category(it)[0] not in "CZ"}
    for path in _font_files():
        if _has_all(path, needed):
            return path
    lacking = (it for it in others if not any(_has_all(font, {ord(it)}) for font in _font_files()))
    raise BadInput(
        f"no font on this computer has all the letters of a {_script(next(lacking, others[0]))} "
        "text. Install one for that script, such as Noto Sans, and start earplab again."
    )


def _is_other_script(letter: str) -> bool:
    is_plain = ord(letter) < _FIRST_OTHER_SCRIPT or any(ord(letter) in it for it in _PLAIN)
    return letter.isalpha() and not is_plain


def _script(letter: str) -> str:
    name = unicodedata.name(letter, "foreign").split()[0]
    return "Chinese or Japanese" if name == "CJK" else name.title()


@functools.lru_cache(maxsize=1)
def _font_files() -> list[Path]:
    """Upright and plain ones first. Matplotlib's DejaVu Sans has Arabic and Hebrew everywhere."""
    from matplotlib import font_manager, get_data_path

    def oddness(path: Path) -> tuple[int, str]:
        odd = ("bold", "italic", "oblique", "light", "thin", "black", "mono", "serif", "condensed")
        return sum(it in path.name.lower() for it in odd), path.name

    installed = (Path(it) for it in font_manager.findSystemFonts())
    real = [it for it in installed if "lastresort" not in it.name.lower().replace(" ", "")]
    return [Path(get_data_path()) / "fonts/ttf/DejaVuSans.ttf", *sorted(real, key=oddness)]


def _has_all(path: Path, codes: set[int]) -> bool:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):
        return False
    return font.scalable and all(map(font.get_char_index, codes))
