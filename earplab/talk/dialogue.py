"""Waiting and asking before a run, in ways that the operator's stop cuts short."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from earplab.stage.messages import Finished
from earplab.talk.operator import Operator


class Ended(Exception):
    """The run is over before it has started."""

    def __init__(self, finished: Finished) -> None:
        self.finished = finished


@dataclass(frozen=True)
class Dialogue:
    operator: Operator
    stop: threading.Event
    yes: bool
    make_way: Callable[[], None] = lambda: None  # the stimulus window may cover the operator's

    def confirm(self, question: str) -> None:
        if self.yes:
            self.operator.notice(f"{question} Yes.")
            return
        self.make_way()
        if not self.operator.confirm(question):
            raise Ended(Finished("aborted", f"{question} No."))

    def idle(self, seconds: float) -> None:
        if self.stop.wait(seconds):
            raise Ended(Finished("aborted"))
