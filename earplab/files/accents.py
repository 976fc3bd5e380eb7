"""Treats an accented letter as the same whether it is stored as one character or as two.

macOS stores file names with two, and a keyboard gives one.
"""

import unicodedata
from pathlib import Path


def composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def either_spelling(folder: Path, name: str | Path) -> Path:
    """Return the path in the spelling that exists, or the composed one if it does not exist."""
    path = folder
    for part in Path(name).parts:
        spellings = (part, composed(part), unicodedata.normalize("NFD", part))
        path /= next(
            (spelling for spelling in spellings if (path / spelling).exists()), spellings[1]
        )
    return path
