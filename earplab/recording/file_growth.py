"""Notices a recorder that still runs but writes no more, as when it is frozen."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

# The recorder collects twice a second, and its C++ library holds back up to 8 kB.
_BUFFER_BYTES, _NUDGED_AFTER_S, _GIVEN_UP_AFTER_S = 8192, 1.5, 3.0
_LOOKS_EVERY_S = 0.2


class FileGrowth:
    def __init__(self, path: Path, send: Callable[[str], None]) -> None:
        """`send` puts a text into a recorded stream, so that slow streams fill the buffer too."""
        self._path, self._send = path, send
        self._size, self._is_nudged = -1, False
        self._looked_s, self._still_s = time.monotonic(), 0.0

    def has_stopped(self) -> bool:
        """Call this often. Time in which the caller itself stood still does not count."""
        now_s = time.monotonic()
        if now_s > self._looked_s + _LOOKS_EVERY_S:
            self._still_s += min(now_s - self._looked_s, 2 * _LOOKS_EVERY_S)
            self._looked_s = now_s
            with contextlib.suppress(OSError):
                if (size := self._path.stat().st_size) != self._size:
                    self._size, self._still_s, self._is_nudged = size, 0.0, False
            if self._still_s > _NUDGED_AFTER_S and not self._is_nudged:
                self._is_nudged = True
                self._send(" " * _BUFFER_BYTES)
        return self._still_s > _NUDGED_AFTER_S + _GIVEN_UP_AFTER_S
