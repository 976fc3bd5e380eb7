"""Checks free disk space before a run, and monitors it during the run."""

import contextlib
import os
import shutil
from pathlib import Path

from earplab.errors import BadInput
from earplab.files.windows_limits import check_path_length

# 64 channels at 1 kHz and a microphone need about 0.4 MB a second.
_BYTES_A_SECOND = 500_000
_SPARE_BYTES = 50_000_000
_NEARLY_FULL_BYTES = 10_000_000
_RESERVE_BYTES = 4_000_000
# In characters: a report's figure while it is written, and the same for a file of a run.
_LONGEST_IN_STUDY, _LONGEST_IN_SESSION = 110, 80
RESERVE_NAME = ".reserve"


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free


def hours_of_room(free: int) -> float:
    return max(0, free - _SPARE_BYTES) / _BYTES_A_SECOND / 3600


def check_space(study_folder: Path, session_folder: Path, duration_s: float) -> None:
    """Refuse a session that would not fit on the disk, or into the length of a path."""
    check_path_length(study_folder, _LONGEST_IN_STUDY)
    check_path_length(session_folder, _LONGEST_IN_SESSION)
    needed, free = _SPARE_BYTES + duration_s * _BYTES_A_SECOND, free_bytes(study_folder / "data")
    if free < needed:
        raise BadInput(
            f"{study_folder}: the disk has {free / 1e6:.0f} MB free, and this may need "
            f"{needed / 1e6:.0f} MB"
        )


class Reserve:
    """Reserves disk space, and frees it when the disk fills so that a run's files can be closed.

    It goes piece by piece, because whatever filled the disk may take what is freed.
    """

    def __init__(self, folder: Path) -> None:
        self._path, self._bytes = folder / RESERVE_NAME, _RESERVE_BYTES
        self._path.write_bytes(os.urandom(self._bytes))  # zeros might be compressed away

    def disk_is_full(self) -> bool:
        return free_bytes(self._path.parent) < _NEARLY_FULL_BYTES

    def give(self, share: float) -> None:
        """Free this fraction of the remaining reserve."""
        self._bytes = int(self._bytes * (1 - share))
        with contextlib.suppress(OSError):
            if self._bytes:
                os.truncate(self._path, self._bytes)
            else:
                self._path.unlink()
