"""Finds the pages of the manual that is installed with earplab."""

from pathlib import Path

from earplab.errors import BadInput
from earplab.files.storage import shipped_folder


def manual_page(name: str) -> Path:
    """Return the file that opens a page, or a section such as `rig#calibration`."""
    stem = f"sections/{name.replace('#', '-')}" if "#" in name else name
    page = shipped_folder() / "manual" / f"{stem}.html"
    if not page.exists():
        raise BadInput(
            "The manual has not been built. Start earplab once with its launcher, or read the "
            f"pages in {shipped_folder() / 'docs'}."
        )
    return page
