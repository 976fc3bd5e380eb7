"""A button that makes a report in the helper process, and opens it in the browser."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QPushButton

from earplab.gui.desk import Desk
from earplab.gui.lane import Problem
from earplab.gui.widgets.basic import open_outside


class ReportButton(QPushButton):
    def __init__(
        self,
        text: str,
        desk: Desk,
        folder: Callable[[], Path | None],
        call: str = "earplab.analysis.report.writing:report_for_window",
    ) -> None:
        super().__init__(text)
        self._desk, self._folder, self._call = desk, folder, call
        self.clicked.connect(self._make)

    def _make(self) -> None:
        desk, folder = self._desk, self._folder()
        if folder is None or not folder.is_dir():
            desk.problem.emit(Problem("There is no run to report on yet."))
            return
        self.setEnabled(False)
        desk.tell(f"Making the report on {folder.name}…")
        desk.analysing.submit(
            partial(desk.analyst.call, self._call, desk.study, folder), self._made, self._failed
        )

    def _made(self, page: Path) -> None:
        self.setEnabled(True)
        self._desk.tell(f"Wrote {page}")
        if not self._desk.driver.recording:  # a browser could open over the stimuli
            open_outside(page)

    def _failed(self, problem: Problem) -> None:
        self.setEnabled(True)
        self._desk.problem.emit(problem)
