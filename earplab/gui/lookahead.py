"""Prepares durations, previews and sound checks in other processes, so that runs start at once."""

import secrets
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from earplab.gui.shared_state import SharedState
from earplab.gui.worker import Problem, Worker
from earplab.processes.helper import Helper
from earplab.session.preparation import Request
from earplab.session.preview import Preview, SoundCheck, check_ahead, preview

_AFTER_TYPING_MS = 300


class Lookahead(QObject):
    """Prepares the shown paradigm in one helper process, and the rest in a low-priority one."""

    previewed = Signal(str)

    def __init__(
        self, shared: SharedState, values_of: Callable[[str], Mapping[str, Any] | None]
    ) -> None:
        super().__init__(shared)
        self.names: list[str] = []
        self.shown = ""
        self.works_ahead = True
        self.previews: dict[str, Preview] = {}
        self._shared, self._values_of = shared, values_of
        self._seeds: dict[str, int] = {}
        self._done: dict[tuple[str, str], object] = {}  # what each task was last done for
        self._revision = 0
        self._quick = (Worker(self), Helper(shared.study.logs, niceness=0))
        self._idle = (Worker(self), Helper(shared.study.logs, niceness=19))
        self._timer = QTimer(self, singleShot=True, interval=_AFTER_TYPING_MS)
        self._timer.timeout.connect(self._next)
        shared.who_changed.connect(self.refresh)
        shared.rig_changed.connect(self.refresh)
        shared.files_changed.connect(self._start_over)
        shared.runs_changed.connect(self._start_over)  # a threshold may have been found
        shared.driver.busy_changed.connect(self._follow_driver)

    def refresh(self) -> None:
        self._timer.start()

    def request(self, name: str, values: Mapping[str, Any]) -> Request:
        return self._shared.request(
            name, values, self._seeds.setdefault(name, secrets.randbits(32))
        )

    def request_for_run(self, name: str, values: Mapping[str, Any]) -> Request:
        """Return the request for a real run, and make the next request use a new seed."""
        request = self.request(name, values)
        del self._seeds[name]
        return request

    def is_checked(self, name: str) -> bool:
        return self._done.get(("sound", name)) == self._key(name)

    def close(self) -> None:
        self._timer.stop()
        for worker, helper in (self._quick, self._idle):
            worker.close()
            helper.close()

    def _start_over(self) -> None:
        self._revision += 1
        self.refresh()

    def _follow_driver(self) -> None:
        for worker, helper in (self._quick, self._idle):
            if self._shared.driver.recording and worker.pending:
                helper.interrupt()
        self.refresh()

    def _key(self, name: str) -> Any:
        """Return everything that a preview depends on, or None while the form has an error."""
        values, found = self._values_of(name), self._shared.device
        if values is None:
            return None
        return self.request(name, values), found and found.device, self._revision

    def _next(self) -> None:
        if self._shared.driver.recording or not self.shown:
            return
        self._begin_first_due(*self._quick, [("full", self.shown)])
        if self.works_ahead:
            others = [name for name in self.names if name != self.shown]
            rest = [(kind, name) for kind in ("duration", "sound") for name in others]
            self._begin_first_due(*self._idle, [("sound", self.shown), *rest])

    def _begin_first_due(
        self, worker: Worker, helper: Helper, tasks: list[tuple[str, str]]
    ) -> None:
        for kind, name in () if worker.pending else tasks:
            key = self._key(name)
            if key is None or self._done.get((kind, name)) == key:
                continue
            arguments = (self._shared.study, key[0], key[1])
            job: Callable[[], object] = partial(preview, *arguments, kind == "full")
            if kind == "sound":
                job = partial(check_ahead, *arguments)
            finished = partial(self._finished, (kind, name), key)
            worker.submit(partial(helper.call, job), finished, finished, self.refresh)
            return

    def _finished(self, task: tuple[str, str], key: object, result: Any) -> None:
        kind, name = task
        self._done[task] = key
        if isinstance(result, SoundCheck):
            result.accept()
        elif kind == "full" or (kind == "duration" and name != self.shown):
            self._done.pop(("full" if kind == "duration" else "duration", name), None)
            self.previews[name] = (
                Preview(fault=result.text) if isinstance(result, Problem) else result
            )
            self.previewed.emit(name)
        self._next()
