"""Locks a study or a file against other processes. A lock ends with its process."""

import sys
from pathlib import Path
from typing import IO

from earplab.errors import BadInput


def _locked(path: Path, waits: bool) -> IO[bytes]:
    file = path.open("a+b")
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_LOCK if waits else msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB * (not waits))
    except (BlockingIOError, PermissionError):
        file.close()
        raise BadInput(
            f"another earplab is using the study {path.parent}. Close it, or use another --study."
        ) from None
    return file


def lock_study(folder: Path) -> IO[bytes]:
    """Allow one console per study, until the returned file is closed."""
    return _locked(folder / ".lock", waits=False)


def lock_for_writing(folder: Path) -> IO[bytes]:
    """Wait until no other process changes a file of this folder, and keep them waiting."""
    return _locked(folder / ".writing", waits=True)


def is_locked(folder: Path) -> bool:
    """Return whether an earplab is using this study now."""
    try:
        if (folder / ".lock").exists():
            lock_study(folder).close()
    except BadInput:
        return True
    except OSError:  # a folder that cannot be written to is not being recorded into
        pass
    return False
