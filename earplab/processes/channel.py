"""Messages between the console and a child process, over the child's standard streams."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any


@dataclass(frozen=True)
class Gone:
    """The other end has closed, or died."""


class Channel:
    """Sending never blocks, so neither side's pause can hold up the other."""

    def __init__(
        self, reader: IO[bytes], writer: IO[bytes], deliver: Callable[[Any], None]
    ) -> None:
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._send_all, args=(writer,), daemon=True)
        self._sender.start()
        threading.Thread(target=self._receive_all, args=(reader, deliver), daemon=True).start()

    def send(self, message: Any) -> None:
        self._outbox.put(pickle.dumps(message))

    def close(self) -> None:
        self._outbox.put(None)
        self._sender.join(timeout=1)

    def _send_all(self, writer: IO[bytes]) -> None:
        with contextlib.suppress(OSError), writer:
            while (data := self._outbox.get()) is not None:
                writer.write(data)
                writer.flush()

    @staticmethod
    def _receive_all(reader: IO[bytes], deliver: Callable[[Any], None]) -> None:
        try:
            with reader, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    deliver(pickle.load(reader))
        finally:
            deliver(Gone())


def channel_to_parent(deliver: Callable[[Any], None]) -> Channel:
    """Take over the standard streams. Whatever is printed from now on goes to the log."""
    reader, writer = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return Channel(reader, writer, deliver)


def detached() -> dict[str, Any]:
    """`Popen` arguments that keep Ctrl-C from a child, so that the console can end it in order."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    else:  # noqa: RET505 - mypy follows platform checks only in this form
        return {"start_new_session": True}


class Child:
    """A Python module run as a process that ends when this end of its channel closes."""

    def __init__(self, module: str, log: Path, environment: Mapping[str, str]) -> None:
        self.log = log
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") as errors:
            self.process = subprocess.Popen(
                # -P: a study folder named earplab in the working directory is no package.
                [sys.executable, "-P", "-m", module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, **environment},
                **detached(),
            )
        assert self.process.stdin and self.process.stdout
        self._channel = Channel(self.process.stdout, self.process.stdin, self._inbox.put)

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def send(self, message: Any) -> None:
        self._channel.send(message)

    def receive(self, timeout_s: float) -> Any:
        """The next message, or None if there is none in time."""
        try:
            return self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def close(self) -> None:
        self._channel.close()
        try:
            self.process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
