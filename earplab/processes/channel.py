"""Passes messages between the console and a child process, over the child's standard streams."""

import contextlib
import os
import pickle
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any


@dataclass(frozen=True)
class Gone:
    """The other end has closed the channel, or its process has died."""


@dataclass(frozen=True)
class Told:
    """A call of a method at the other end, which is not answered."""

    method: str
    arguments: tuple[Any, ...]


class Channel:
    """Sends and receives messages. Sending never blocks, so neither side can delay the other."""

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
    """Open a channel on the standard streams. Anything printed after this goes to the log."""
    reader, writer = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return Channel(reader, writer, deliver)
