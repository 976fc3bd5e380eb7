"""Shows a protocol's total duration, which another process computes."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer
from shiboken6 import isValid

from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import Label
from earplab.protocols.steps import Protocol
from earplab.session.protocols.protocol_plan import length_in_words


class ProtocolLength(Label):
    def __init__(self, shared: SharedState) -> None:
        super().__init__(state="unknown")
        self._shared = shared
        self._asked: tuple[Protocol | None, dict[str, Any], set[int]] = (None, {}, set())
        self._timer = QTimer(self, singleShot=True, interval=300)
        self._timer.timeout.connect(self._ask)
        shared.files_changed.connect(self._ask)

    def follow(
        self,
        protocol: Protocol | None,
        values: Mapping[str, Any] | None = None,
        skip: Collection[int] = (),
    ) -> None:
        if (asked := (protocol, dict(values or {}), set(skip))) != self._asked:
            self._asked = asked
            self.say("Working out its length…" if protocol else "", "unknown")
            self._timer.start()

    def _ask(self) -> None:
        shared, asked = self._shared, self._asked

        def show(text: str, state: str = "unknown") -> None:
            if isValid(self) and asked == self._asked:
                self.say(text, state)

        if shared.driver.recording:
            self._timer.start()
        elif protocol := asked[0]:
            job = partial(length_in_words, shared.study, protocol, asked[1], asked[2])
            work = partial(shared.analyst.call, job)
            shared.analysing.submit(work, show, lambda problem: show(problem.text, "problem"))
