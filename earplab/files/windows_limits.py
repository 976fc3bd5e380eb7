"""The names and paths that Windows cannot take, and the cause of a fault with a file in words."""

import re
import sys
from pathlib import Path

from earplab.errors import BadInput

# MAX_PATH, less its closing zero. A setting lifts it for Python, but not for the recorder's folder.
_LONGEST_PATH, _LONGEST_FOLDER = 259, 247
_SHORTER = r"Move the folder to a place with a shorter path, such as C:\studies"


def is_device_name(name: str) -> bool:
    """Return whether Windows takes a file of this name for a device."""
    return bool(re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name))


def check_path_length(folder: Path, longest_name: int) -> None:
    """Refuse a folder in which a name of so many characters would be too long for Windows."""
    if _is_windows() and (excess := len(str(folder)) + 1 + longest_name - _LONGEST_PATH) > 0:
        raise BadInput(
            f"{folder}: this path is too long for Windows, by {excess} characters. {_SHORTER}."
        )


def cause_of(error: OSError) -> str:
    """Return why a file cannot be used. Windows itself calls a path that is too long missing."""
    length = max(len(str(name or "")) for name in (error.filename, error.filename2))
    if _is_windows() and length > _LONGEST_FOLDER and not isinstance(error, PermissionError):
        return f"a path of {length} characters is too long for Windows. {_SHORTER}"
    cause = (error.strerror or str(error)).rstrip(".")
    if isinstance(error, PermissionError):
        return f"{cause}. It may be read-only, or open in another program"
    return cause


def file_fault(error: OSError) -> str:
    return f"{error.filename or 'A file'} cannot be used: {cause_of(error)}."


def _is_windows() -> bool:
    return sys.platform == "win32"
