"""The operator's hold on a run. The console's messages and the Esc key both come here."""

import queue
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from earplab.stage.messages import Key


class Control:
    def __init__(self) -> None:
        self.inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.take_keys = threading.Event()
        self.go_on = threading.Event()
        self.keys: deque[Key] = deque()
        self.stopped = self.had_enough = self.wants_pause = False
        self.on_stop: Callable[[], None] = lambda: None

    def stop(self) -> None:
        """Called from any thread, so that sound stops even while a plugin is stuck."""
        self.stopped = True
        self.on_stop()

    def end_early(self) -> None:
        self.had_enough = not self.stopped
        self.stop()
