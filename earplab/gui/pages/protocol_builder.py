"""The dialog that creates or edits a protocol, and saves it in the study."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QLineEdit,
    QListWidget,
    QPlainTextEdit,
    QSpinBox,
    QWidget,
)

from earplab.errors import BadInput
from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import Label, ask, button, captioned, column, named, row
from earplab.gui.widgets.forms.parameter_forms import ParameterForms
from earplab.gui.widgets.frame.tab_order import follow_layout
from earplab.gui.widgets.protocol_length import ProtocolLength
from earplab.protocols.outline import Outline, in_one_line, step_text
from earplab.protocols.steps import parse_protocol, protocol_files
from earplab.protocols.writing import protocol_path, write_protocol

_HINT = "A paradigm is added with the parameters that it now has on the Paradigms page."


class ProtocolBuilder(QDialog):
    saved = Signal(str)

    def __init__(
        self,
        shared: SharedState,
        forms: ParameterForms,
        parent: QWidget,
        outline: Outline,
        name: str = "",
    ) -> None:
        """Open the editor.

        The protocol is saved under `name`, or under its title if that is empty.
        """
        super().__init__(parent)
        self.setWindowTitle(f"earplab - {name or 'new protocol'}")
        self._shared, self._forms, self._outline, self._name = shared, forms, outline, name
        self._steps, self._as_opened = outline.steps, self._on_disk()
        self.source, self.length = QPlainTextEdit(tabChangesFocus=True), ProtocolLength(shared)
        self.source.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.source.setMaximumHeight(6 * self.source.fontMetrics().lineSpacing())
        self.title, self.message, self.paradigm = QLineEdit(), QLineEdit(), QComboBox()
        self.message.setPlaceholderText("A text for the stimulus screen")
        for paradigms in forms.catalogue.groups().values():
            for paradigm in paradigms:
                self.paradigm.addItem(paradigm.title, paradigm.name)
        self.seconds = QSpinBox(maximum=7200, value=60, suffix=" s")
        self.seconds.setSpecialValueText("until SPACE")
        self.list, self.remarks = named(QListWidget(), "Steps"), Label(_HINT, "unknown")
        self.add_paradigm = button("&Add paradigm", self._add_paradigm)
        self.add_break = button(
            "Add &break", lambda: self._add({"break": self.seconds.value() or "operator"})
        )
        self.add_message = button("Add &message", self._add_message)
        self.up, self.down = (
            button(text, partial(self._move, by)) for text, by in (("&Up", -1), ("&Down", 1))
        )
        self.remove, self.save = button("&Remove", self._remove), button("&Save", self._save)
        adders = (
            (self.paradigm, self.add_paradigm),
            (self.seconds, self.add_break),
            (self.message, self.add_message),
        )
        for field, add in adders:
            field.setAccessibleName(add.text().replace("&", ""))
            add.setMinimumWidth(self.add_paradigm.sizeHint().width())
        self.setLayout(
            column(
                row(captioned("&Title", self.title), self.title),
                *(row((field, 1), add) for field, add in adders),
                (row(self.list, column(self.up, self.down, self.remove, None)), 1),
                captioned("The selected st&ep, as the file has it", self.source),
                self.source,
                self.length,
                row((self.remarks, 1), self.save, button("Cancel", self.reject)),
            )
        )
        self.finished.connect(self.deleteLater)
        self.title.setText(outline.title)
        self.list.currentRowChanged.connect(self._show_source)
        self.source.textChanged.connect(self._on_source_edited)
        self._show(len(self._steps) - 1)
        follow_layout(self)
        self.resize(680, 500)

    def _add_paradigm(self) -> None:
        name = self.paradigm.currentData()
        try:
            values = self._forms.storable_values(name)
        except BadInput as error:
            self.remarks.say(str(error), "problem")
        else:
            self._add({"paradigm": name, "parameters": values} if values else {"paradigm": name})

    def _add_message(self) -> None:
        if text := self.message.text().strip():
            self.message.clear()
            self._add({"message": text})
        else:
            self.remarks.say("Type the message first.", "problem")

    def _add(self, step: dict[str, Any]) -> None:
        place = self.list.currentRow() + 1
        self._steps.insert(place, step_text(step))
        self._show(place)

    def _move(self, by: int) -> None:
        place = self.list.currentRow()
        if place >= 0 and 0 <= place + by < len(self._steps):
            self._steps.insert(place + by, self._steps.pop(place))
            self._show(place + by)

    def _remove(self) -> None:
        if (place := self.list.currentRow()) >= 0:
            del self._steps[place]
            self._show(min(place, len(self._steps) - 1))

    def _show(self, place: int) -> None:
        self.list.clear()
        self.list.addItems([in_one_line(step) for step in self._steps])
        self.list.setCurrentRow(place)
        self._show_source(place)
        self._check()

    def _show_source(self, place: int) -> None:
        with QSignalBlocker(self.source):
            self.source.setPlainText(self._steps[place].rstrip("\n") if place >= 0 else "")
        self.source.setEnabled(place >= 0)

    def _on_source_edited(self) -> None:
        place = self.list.currentRow()
        self._steps[place] = self.source.toPlainText()
        self.list.item(place).setText(in_one_line(self._steps[place]))
        self._check()

    def _check(self) -> None:
        self.remarks.say(_HINT, "unknown")
        try:
            path = self._shared.study.folder / "protocols" / "The protocol"
            protocol = parse_protocol(self._outline.text(), path, "1")
        except BadInput as error:
            self.remarks.say(str(error).removeprefix(f"{path.parent}{os.sep}"), "problem")
            self.length.follow(None)
        else:
            self.length.follow(None if protocol.faults else protocol)
            for _, fault in protocol.faults[:1] if self._steps else ():
                self.remarks.say(fault, "problem")

    def _on_disk(self) -> bytes | None:
        path = protocol_files(self._shared.study).get(self._name)
        return path.read_bytes() if path else None

    def _save(self) -> None:
        study, self._outline.title = self._shared.study, self.title.text()
        known = protocol_files(study)
        try:
            path = (
                study.folder / "protocols" / known[self._name].name
                if self._name in known
                else protocol_path(study, self.title.text())
            )
        except BadInput as error:
            self.remarks.say(str(error), "problem")
            return
        if path.stem in known and (path.stem != self._name or self._on_disk() != self._as_opened):
            has = "has been changed elsewhere" if path.stem == self._name else "is there already"
            question = f"The protocol {path.stem} {has}. Replace it in this study?"
            ask(self, question, lambda yes: self._write(path) if yes else None)
        else:
            self._write(path)

    def _write(self, path: Path) -> None:
        try:
            if not self._steps:
                raise BadInput("Add at least one paradigm.")
            write_protocol(path, self._outline.text())
        except BadInput as error:
            self.remarks.say(str(error), "problem")
            return
        self._shared.said.emit(f"Saved {path}")
        self.saved.emit(path.stem)
        self.accept()
