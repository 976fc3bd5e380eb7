"""The console window."""

import html
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeySequence
from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from earplab.gui.worker import Worker
from earplab.session.console import Console
from earplab.session.preparation import Request
from earplab.session.runner import Result
from earplab.session.summary import clock_time, summary
from earplab.stage.messages import Prompt

_COLUMNS = 3
_BAR_STEPS = 1000


class MainWindow(QWidget):
    def __init__(self, console: Console, simulate: bool = False) -> None:
        super().__init__()
        self._console, self._worker = console, Worker(console)
        self._total_s = 0.0
        self._marker_count = 0
        self._close_when_done = False
        self._question: QMessageBox | None = None
        self.running = False
        self.setWindowTitle(f"earplab - {console.study.folder}")

        self.participant = QLineEdit(placeholderText="A code, such as P01")
        self.session = QLineEdit("01")
        self.session.setMaximumWidth(80)
        self.simulate = QCheckBox("Si&mulated amplifier")
        self.simulate.setChecked(simulate)
        self.buttons: dict[str, QPushButton] = {}
        self.status = QLabel("Ready.", textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.last_marker = QLabel(textFormat=Qt.TextFormat.PlainText)
        self.bar = QProgressBar(maximum=_BAR_STEPS)
        self.go_on_button = QPushButton("&Go on")
        self.stop_button = QPushButton("Stop")
        self.stop_button.setShortcut(QKeySequence(Qt.Key.Key_Escape))
        self.log = QPlainTextEdit(readOnly=True, maximumBlockCount=2000)
        self.log.setFixedHeight(110)
        self._choices = self._make_choices()
        self._lay_out()

        self.stop_button.clicked.connect(self.stop)
        self.go_on_button.clicked.connect(console.go_on)
        signals = self._worker.signals
        signals.phase.connect(self._on_phase)
        signals.progress.connect(self._on_progress)
        signals.notice.connect(self.log.appendPlainText)
        signals.question.connect(self._on_question)
        signals.prompt.connect(self._on_prompt)
        signals.marker.connect(self._on_marker)
        signals.finished.connect(self._on_finished)
        self._set_running(False)
        self.resize(820, 660)
        self.participant.setFocus()

    def stop(self) -> None:
        if self.running:
            self._console.stop()
            if self._question:
                self._question.reject()

    def stop_and_close(self) -> None:
        """Close, once the run that may be under way is safely on disk."""
        self._close_when_done = True
        if self.running:
            self.stop()
        else:
            self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(not self.running)
        if self.running and not self._close_when_done:
            question = "A run is under way. Stop it, keep its data, and close?"
            self._ask(question, lambda yes: self.stop_and_close() if yes else None)

    def _make_choices(self) -> QWidget:
        who = QHBoxLayout()
        for text, field in (("&Participant", self.participant), ("&Session", self.session)):
            label = QLabel(text)
            label.setBuddy(field)
            who.addWidget(label)
            who.addWidget(field)
        who.addWidget(self.simulate)
        groups = QWidget()
        column = QVBoxLayout(groups)
        column.setContentsMargins(0, 0, 0, 0)
        catalogue = self._console.study.catalogue()
        for heading, paradigms in catalogue.groups().items():
            box = QGroupBox(_without_shortcut(heading))
            grid = QGridLayout(box)
            for index, paradigm in enumerate(paradigms):
                button = self.buttons[paradigm.name] = QPushButton(
                    _without_shortcut(paradigm.title)
                )
                button.setToolTip(f"<p>{html.escape(paradigm.summary)}</p>")
                button.clicked.connect(partial(self._start, paradigm.name))
                grid.addWidget(button, *divmod(index, _COLUMNS))
            for index in range(_COLUMNS):
                grid.setColumnStretch(index, 1)
            column.addWidget(box)
        column.addStretch()
        for fault in catalogue.broken.values():
            self.log.appendPlainText(f"Broken plugin: {fault}")
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setWidget(groups)
        choices = QWidget()
        layout = QVBoxLayout(choices)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(who)
        layout.addWidget(scroll)
        return choices

    def _lay_out(self) -> None:
        state, controls = QHBoxLayout(), QHBoxLayout()
        state.addWidget(self.status, stretch=1)
        state.addWidget(self.last_marker)
        for widget in (self.bar, self.go_on_button, self.stop_button):
            controls.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.addWidget(self._choices, stretch=1)
        layout.addLayout(state)
        layout.addLayout(controls)
        layout.addWidget(self.log)

    def _start(self, name: str, *_: object) -> None:
        participant, simulate = self.participant.text().strip(), self.simulate.isChecked()
        if not participant:
            self.status.setText("Enter a participant ID first.")
            self.participant.setFocus()
            return
        self._marker_count = 0
        self.last_marker.clear()
        self._set_running(True)
        session = self.session.text().strip()
        request = Request(name, participant, session, simulate=simulate, silent_if_no_card=simulate)
        self._worker.start(request)

    def _set_running(self, running: bool) -> None:
        self.running = running
        # Else the focus passes to Stop, where a participant's SPACE would press it.
        self.log.setFocus()
        self._choices.setEnabled(not running)
        self.stop_button.setEnabled(running)
        self.go_on_button.setEnabled(False)

    def _on_phase(self, text: str, total_s: float) -> None:
        self._total_s = total_s
        self.status.setText(text)
        self.bar.setMaximum(_BAR_STEPS if total_s else 0)
        self._on_progress(0)

    def _on_progress(self, done_s: float) -> None:
        if self._total_s:
            self.bar.setValue(min(_BAR_STEPS, round(_BAR_STEPS * done_s / self._total_s)))
            self.bar.setFormat(f"{clock_time(done_s)} of {clock_time(self._total_s)}")

    def _on_question(self, question: str) -> None:
        def answered(yes: bool) -> None:
            self._question = None
            self._worker.answers.put(yes)

        self._question = self._ask(question, answered)

    def _on_prompt(self, prompt: Prompt) -> None:
        self.go_on_button.setEnabled(prompt.key is not None)
        if prompt.key:
            text = " ".join(prompt.text.split())
            self.log.appendPlainText(f"Waiting for {prompt.key.upper()}: {text}")

    def _on_marker(self, marker: str) -> None:
        self._marker_count += 1
        self.last_marker.setText(f"Marker {self._marker_count}: {marker[:40]}")

    def _on_finished(self, result: Result) -> None:
        lines = summary(result.status, result.reason, result.record)
        self.status.setText(lines[0])
        self.log.appendPlainText("\n".join(lines))
        if result.folder:
            self.log.appendPlainText(f"Saved in {result.folder}")
        self.bar.setMaximum(_BAR_STEPS)
        self.bar.reset()
        self._set_running(False)
        if self._close_when_done:
            self.close()

    def _ask(self, question: str, answered: Callable[[bool], None]) -> QMessageBox:
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        box = QMessageBox(QMessageBox.Icon.Question, "earplab", question, yes | no, self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setDefaultButton(no)
        box.finished.connect(lambda _: answered(box.clickedButton() == box.button(yes)))
        box.finished.connect(box.deleteLater)
        box.open()
        return box


def _without_shortcut(text: str) -> str:
    return text.replace("&", "&&")
