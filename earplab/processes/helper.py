"""Runs slow computations in a separate process, so that they delay neither window nor run."""

import gc
import os
import queue
import threading
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from earplab.errors import BadInput, RunFailure
from earplab.processes.channel import Gone, Told, channel_to_parent
from earplab.processes.child import Child

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Told = TypeVar("_Told")


class Interrupted(Exception):
    """The helper process was stopped on purpose."""


class _Listener:
    """Stands for the caller's listener in the helper process."""

    def __init__(self, send: Callable[[Told], object]) -> None:
        self._send = send

    def __getattr__(self, method: str) -> Callable[..., object]:
        return lambda *arguments: self._send(Told(method, arguments))


class Helper:
    """Runs one call at a time in a child process, which is started or restarted when needed."""

    def __init__(self, logs: Path, niceness: int) -> None:
        self._log, self._niceness = logs / "helper.log", niceness
        self._child: Child | None = None
        self._lock = threading.Lock()
        self._closed = False

    def call(
        self,
        function: Callable[_Arguments, _Result],
        *arguments: _Arguments.args,
        **keywords: _Arguments.kwargs,
    ) -> _Result:
        """Call a module's function in the helper process, and return its result."""
        return self._call(partial(function, *arguments, **keywords), None)

    def call_telling(self, function: Callable[[_Told], _Result], listener: _Told) -> _Result:
        """Call a function with a listener. That can be told things, but cannot answer."""
        return self._call(function, listener)

    def _call(self, function: Callable[..., _Result], listener: object) -> _Result:
        with self._lock:
            if self._closed:
                raise Interrupted
            if not self._child:
                self._child = Child(__name__, self._log)
                self._child.lower_priority(self._niceness)
            child = self._child
        child.send((function, listener is not None))
        while (answer := child.receive(1)) is None or isinstance(answer, Told):
            if answer:
                getattr(listener, answer.method)(*answer.arguments)
        if isinstance(answer, Gone):
            child.close()
            if self._child is not child:
                raise Interrupted
            self._child = None
            raise RunFailure(f"A helper process died. See {self._log}.")
        result, error = answer
        if error:
            raise error
        return result

    def interrupt(self) -> None:
        """Kill the helper process. Any thread may call this."""
        with self._lock:
            child, self._child = self._child, None
        if child:
            child.process.kill()

    def close(self) -> None:
        self._closed = True
        self.interrupt()


def _serve() -> None:
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    channel = channel_to_parent(
        lambda message: os._exit(0) if isinstance(message, Gone) else inbox.put(message)
    )
    while True:
        function, has_listener = inbox.get()
        try:
            channel.send((function(_Listener(channel.send)) if has_listener else function(), None))
        except (BadInput, RunFailure) as error:
            channel.send((None, error))
        except Exception as error:
            failure = RunFailure(f"earplab failed: {type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
            channel.send((None, failure))


if __name__ == "__main__":
    gc.set_threshold(50_000)  # by default it would go through the libraries many times as they load
    _serve()
