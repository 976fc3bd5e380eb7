"""Renders text as an image, for the scripts and accents that PsychoPy cannot draw."""

import re
from collections.abc import Callable
from typing import Any

import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont
from bidi.algorithm import get_display

from earplab.plan.fonts import font_for, is_right_to_left, joined, needs_shaping, plain_font

_LINE_HEIGHT = 1.5
_LEAST_PX = 8
# A word with its spaces, or one Chinese or Japanese sign with the punctuation after it.
_WIDE = "\u2e80-\u9fff\uf900-\ufaff"
_UNBROKEN = re.compile(
    rf"[{_WIDE}][\u3001\u3002\uff01\uff0c\uff1a\uff1b\uff1f]*\s*|[^\s{_WIDE}]+\s*"
)


def lettered(
    text: str, size_px: float, room_px: tuple[float, float], color: tuple[int, ...]
) -> PIL.Image.Image:
    """Render the text as centred lines, made smaller until they fit."""
    while True:
        size_px = max(_LEAST_PX, size_px)
        lines = [
            line
            for paragraph in text.split("\n")
            for line in _lines(paragraph, size_px, room_px[0])
        ]
        step_px = round(_LINE_HEIGHT * size_px)
        if len(lines) * step_px <= room_px[1] or size_px == _LEAST_PX:
            break
        size_px *= 0.85
    width_px = 2 * round(max(font.getlength(line) for line, font in lines) / 2 + size_px)
    image = PIL.Image.new("RGBA", (width_px, len(lines) * step_px), (*color, 0))
    pen = PIL.ImageDraw.Draw(image)
    for number, (line, font) in enumerate(lines):
        pen.text((width_px / 2, (number + 0.5) * step_px), line, color, font, anchor="mm")
    return image


def _lines(paragraph: str, size_px: float, width_px: float) -> list[tuple[str, Any]]:
    # Raqm orders and shapes by itself, but Windows rarely has it.
    is_shaped = needs_shaping(paragraph)
    engine = PIL.ImageFont.Layout.RAQM if is_shaped else PIL.ImageFont.Layout.BASIC
    font = PIL.ImageFont.truetype(
        font_for(paragraph) or plain_font(), size_px, layout_engine=engine
    )
    # Lines are broken in the order of reading, and only then turned round.
    lines = wrapped(paragraph if is_shaped else joined(paragraph), font.getlength, width_px)
    way = "R" if is_right_to_left(paragraph) else "L"
    return [(line if is_shaped else str(get_display(line, base_dir=way)), font) for line in lines]


def wrapped(paragraph: str, width_of: Callable[[str], float], most: float) -> list[str]:
    lines = [""]
    for word in _UNBROKEN.findall(paragraph):
        for piece in word if width_of(word.rstrip()) > most else [word]:
            if lines[-1] and width_of((lines[-1] + piece).rstrip()) > most:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]
