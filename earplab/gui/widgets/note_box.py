"""The operator's note on a run. It is saved as it is typed, and never to another run."""

import time
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QFocusEvent, QKeyEvent, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit

from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import captioned, literal
from earplab.study.notes import read_note, write_note

_END_OF_A_SENTENCE_MS = 4000


class NoteBox(QPlainTextEdit):
    def __init__(self, shared: SharedState) -> None:
        super().__init__(tabChangesFocus=True)
        self._shared, self.caption = shared, captioned("&Note", self)
        self.folder: Path | None = None
        self._typed_s = 0.0
        self._timer = QTimer(self, singleShot=True, interval=300)
        self._timer.timeout.connect(self._save)
        self.textChanged.connect(lambda: self._timer.isActive() or self._timer.start())
        self._next: Path | None = None
        self._moving_on = QTimer(self, singleShot=True, interval=_END_OF_A_SENTENCE_MS)
        self._moving_on.timeout.connect(lambda: self.show_run(self._next))
        self.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 4)
        self.show_run(None)

    def move_on_to(self, folder: Path) -> None:
        """Show a protocol's next run, once the line that is being typed has ended."""
        is_typing = time.monotonic() < self._typed_s + _END_OF_A_SENTENCE_MS / 1000
        if self.folder and is_typing and not self.toPlainText().endswith("\n"):
            self._next = folder
            self._moving_on.start()
        else:
            self.show_run(folder)

    def show_run(self, folder: Path | None) -> None:
        self._moving_on.stop()
        self.flush()
        self.folder = None
        self.clear()
        with self._shared.showing_errors():  # a note that cannot be read must not be written over
            self.setPlainText(read_note(folder) if folder else "")
            self.folder = folder
        self._timer.stop()
        self.setEnabled(self.folder is not None)
        whose = f" on\n{folder.parents[1].name[4:]}, {folder.name}" if folder else ""
        self.caption.setText(f"&Note{literal(whose)}")
        saved = "Saved with the run as you type, each line with its time"
        self.setPlaceholderText(saved if self.folder else "There is no run to write a note on")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._typed_s = time.monotonic()
        if self._shared.driver.protocol:
            self._shared.console.leave_keys()
        super().keyPressEvent(event)
        if self._next and self._moving_on.isActive():
            self.move_on_to(self._next)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        """Take the keyboard back if a new stimulus window takes it in the middle of a sentence."""
        super().focusOutEvent(event)
        is_taken = event.reason() == Qt.FocusReason.ActiveWindowFocusReason
        if is_taken and self._shared.driver.protocol and time.monotonic() < self._typed_s + 1:
            self.window().activateWindow()

    def go_on_writing(self) -> None:
        self.setFocus()
        self.moveCursor(QTextCursor.MoveOperation.End)

    def reload(self) -> None:
        self.show_run(self._next if self._moving_on.isActive() else self.folder)

    def flush(self) -> None:
        if self._timer.isActive():
            self._timer.stop()
            self._save()

    def showEvent(self, _event: object) -> None:
        self.reload()  # another page's box may have changed it

    def hideEvent(self, _event: object) -> None:
        self.flush()

    def _save(self) -> None:
        if self.folder:
            with self._shared.showing_errors():
                write_note(self.folder, self.toPlainText())
