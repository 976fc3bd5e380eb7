"""Figures that have been drawn, and the folder that they are saved in."""

import base64
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from earplab.analysis.no_verdict import fault_in_words
from earplab.files.private_paths import without_folders

FOLDER_NAME = "figures"


@dataclass(frozen=True)
class Drawn:
    title: str
    svg: bytes
    table: bytes  # its numbers, as TSV
    failure: str = ""  # a sentence that stands in its place

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


def drawn_or_notice(title: str, draw: Callable[[], Drawn]) -> Drawn:
    """Draw a figure, or return a notice in its place if drawing fails."""
    try:
        return draw()
    except Exception as error:
        return Drawn(title, b"", b"", f"{fault_in_words(f'The figure “{title}”', error)}.")


@dataclass(frozen=True)
class RunFigures:
    by_finding: list[list[Drawn]]
    spectra: list[Drawn]
    audiograms: list[Drawn]


def figure_patterns(prefix: str = "") -> list[str]:
    """Return patterns that match the files of `save_figures`."""
    numbers = ("[0-9]" * digits for digits in (3, 4))
    return [f"{FOLDER_NAME}/{prefix}{n}_*_*.{kind}" for n in numbers for kind in ("svg", "tsv")]


def save_figures(out: Path, figures: Iterable[tuple[str, Drawn]], prefix: str = "") -> None:
    """Save the figures, each named by its subject."""
    folder = out / FOLDER_NAME
    folder.mkdir(exist_ok=True)
    for number, (about, drawn) in enumerate(figures, start=1):
        if drawn.failure:
            continue
        words = (
            re.sub(r"[^a-z0-9]+", "-", unicodedata.normalize("NFKD", text).lower())
            for text in without_folders([about, drawn.title])
        )
        name = "_".join([f"{prefix}{number:03d}", *(word.strip("-")[:40] for word in words)])
        (folder / f"{name}.svg").write_bytes(drawn.svg)
        (folder / f"{name}.tsv").write_bytes(drawn.table)
