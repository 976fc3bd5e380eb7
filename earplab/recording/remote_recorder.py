"""Starts and stops a running LabRecorder through its remote control.

It answers OK to anything, so the only proof that it records is that it subscribes to our streams.
"""

import contextlib
import select
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path

from earplab.analysis.reading.xdf import read_xdf
from earplab.errors import BadInput, RunFailure
from earplab.study.settings import RecorderSettings

_ANSWER_S = 15.0
_SUBSCRIBE_S = 10.0
_CLOSE_S = 20.0
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


class RemoteRecorder:
    def __init__(self, settings: RecorderSettings, data_folder: Path) -> None:
        self._settings, self._data_folder = settings, data_folder
        self._where = f"LabRecorder at {settings.remote_host}:{settings.remote_port}"
        if settings.remote_root is None and settings.remote_host not in _THIS_MACHINE:
            raise BadInput("recorder.remote_root: name the folder on the recorder's machine")
        if set(settings.remote_root or str(data_folder)) & set("{}\r\n"):
            raise BadInput("recorder.remote_root: LabRecorder cannot take a path with { or } in it")
        try:
            address = (settings.remote_host, settings.remote_port)
            self._socket = socket.create_connection(address, timeout=3)
        except OSError as error:
            raise BadInput(
                f"{self._where} does not answer ({error}). Start it, with Enable RCS ticked."
            ) from None
        self._socket.settimeout(_ANSWER_S)
        self.path: Path | None = None  # only if the file is one that we can read
        self.remote_file = ""
        self._started = False

    def check_path(self, ids: str) -> None:
        """Refuse a path that is not ASCII, if the recorder may run on Windows.

        There, LabRecorder writes no file to such a path and reports no error (its issue 117).
        """
        root = self._settings.remote_root
        path = f"{root or self._data_folder}{ids}"
        if not path.isascii() and (root or sys.platform == "win32"):
            letter = next(character for character in path if not character.isascii())
            raise BadInput(
                f"LabRecorder cannot write to a path with {letter!r} in it. Use plain English "
                "letters in recorder.remote_root or the study's folder, and in the participant's "
                "and the session's IDs."
            )

    def end_earlier_recording(self) -> None:
        self._command("stop")

    def start(self, folder: Path, listened_to: Callable[[], bool]) -> None:
        root = self._settings.remote_root
        below = folder.relative_to(self._data_folder).as_posix()
        # It lower-cases the template, so all that must keep its case goes into the root.
        root = str(folder) if root is None else root.rstrip("/\\") + f"/{below}"
        self.path = folder / "recording.xdf" if self._settings.remote_root is None else None
        self.remote_file = f"{root}/recording.xdf"
        self._listened_to = listened_to
        for command in (
            "update",
            "select all",
            f"filename {{root:{root}}} {{template:recording.xdf}}",
        ):
            self._command(command)
        self._started = True
        self._command("start")
        self._deadline_s = time.monotonic() + _SUBSCRIBE_S

    def is_collecting(self) -> bool:
        has_file = not self.path or self.path.exists()
        if (listens := self._listened_to()) and has_file:
            time.sleep(0.5)  # for it to open the other streams too
            return True
        if time.monotonic() < self._deadline_s:
            return False
        if listens:
            plain = (
                " Use a folder with plain English letters."
                if not self.remote_file.isascii()
                else ""
            )
            raise RunFailure(f"{self._where} has not made the file {self.remote_file}.{plain}")
        raise RunFailure(
            f"{self._where} does not record our streams. Can it see them? If it was still "
            "recording something else, that has been stopped, so try again."
        )

    @property
    def alive(self) -> bool:
        try:
            return not select.select([self._socket], [], [], 0)[0] or bool(self._socket.recv(64))
        except OSError:
            return False

    def stop(self, is_stuck: bool = False) -> None:
        with self._socket, contextlib.suppress(RunFailure):
            if self._started:
                self._started = False
                self._command("stop")
                if not is_stuck:
                    self._await_file()

    def _await_file(self) -> None:
        deadline_s = time.monotonic() + _CLOSE_S
        while self.path and self.path.exists() and time.monotonic() < deadline_s:
            with contextlib.suppress(BadInput):
                if read_xdf(self.path, synchronise=False, with_signals=False).closed:
                    return
            time.sleep(0.5)

    def _command(self, line: str) -> None:
        """Send one command and wait for the answer. Some versions read only one line at a time."""
        try:
            self._socket.sendall(f"{line}\n".encode())
            if not self._socket.recv(64):
                raise ConnectionError("it closed the connection")
        except OSError as error:
            raise RunFailure(f"{self._where} does not answer ({error}).") from None
