"""Checkerboards as images, and a long text as pages."""

import textwrap

import numpy as np
import PIL.Image

from earplab.plan.pictures import Checkerboard, Dartboard

_LINE_LETTERS, _PAGE_LINES = 56, 10


def _centred(count: int) -> np.ndarray:
    return np.arange(count, dtype=np.float32) + 0.5 - count / 2


def checkerboard_image(pattern: Checkerboard, size_px: tuple[int, int]) -> PIL.Image.Image:
    """Four squares meet in the centre, where the participant looks."""
    x, y = (np.floor(_centred(count) * pattern.rows / size_px[1]) for count in size_px)
    white = (x[None, :] + y[:, None] + pattern.inverted) % 2
    return PIL.Image.fromarray((255 * white).astype(np.uint8)).convert("RGB")


def dartboard_image(pattern: Dartboard, diameter_px: int) -> PIL.Image.Image:
    """Half of each ring is white, so a reversal keeps the mean brightness."""
    fine = 2 if diameter_px <= 1200 else 1  # smooths the edges where pixels are large
    axis = _centred(fine * diameter_px) / (fine * diameter_px / 2)
    radius = np.hypot(axis[None, :], axis[:, None])
    turn = np.arctan2(axis[:, None], axis[None, :]) / (2 * np.pi)
    cell = np.floor(radius * pattern.rings) + np.floor(turn * pattern.sectors) + pattern.inverted
    planes = (255 * np.dstack([cell % 2, radius < 1])).astype(np.uint8)
    return PIL.Image.fromarray(planes).convert("RGBA").reduce(fine)


def pages_of(text: str) -> list[str]:
    lines: list[str] = []
    for paragraph in text.split("\n\n"):
        lines += [*textwrap.wrap(paragraph, _LINE_LETTERS), ""]
    starts = range(0, len(lines), _PAGE_LINES)
    pages = ["\n".join(lines[start : start + _PAGE_LINES]).strip("\n") for start in starts]
    return [page for page in pages if page] or [""]
