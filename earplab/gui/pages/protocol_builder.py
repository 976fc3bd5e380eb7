"""Putting a protocol together, and saving it in the study."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QDialog, QLineEdit, QListWidget, QSpinBox, QWidget

from earplab.errors import BadInput
from earplab.gui.desk import Desk
from earplab.gui.widgets.basic import Label, ask, button, captioned, column, named, row
from earplab.gui.widgets.editors import as_text
from earplab.gui.widgets.parameter_forms import ParameterForms
from earplab.protocols.steps import protocol_files
from earplab.protocols.writing import protocol_path, write_protocol

_HINT = "A paradigm is added with the parameters that it now has on the Paradigms tab."


class ProtocolBuilder(QDialog):
    saved = Signal(str)

    def __init__(self, desk: Desk, forms: ParameterForms, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("earplab - new protocol")
        self._desk, self._forms = desk, forms
        self._steps: list[dict[str, Any]] = []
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
                row((self.remarks, 1), self.save, button("Cancel", self.reject)),
            )
        )
        self.finished.connect(self.deleteLater)
        self.resize(640, 440)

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
        self._steps.insert(place, step)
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
        for step in self._steps:
            (kind, value), *_ = step.items()
            values = [f"{key} = {as_text(it)}" for key, it in step.get("parameters", {}).items()]
            self.list.addItem(", ".join([f"{kind}: {value}", *values]))
        self.list.setCurrentRow(place)
        self.remarks.say(_HINT, "unknown")

    def _save(self) -> None:
        try:
            path = protocol_path(self._desk.study, self.title.text())
        except BadInput as error:
            self.remarks.say(str(error), "problem")
            return
        if path.stem in protocol_files(self._desk.study):
            question = f"There is a protocol called {path.stem}. Replace it in this study?"
            ask(self, question, lambda yes: self._write(path) if yes else None)
        else:
            self._write(path)

    def _write(self, path: Path) -> None:
        try:
            write_protocol(path, self.title.text(), self._steps)
        except BadInput as error:
            self.remarks.say(str(error), "problem")
            return
        self._desk.said.emit(f"Saved {path}")
        self.saved.emit(path.stem)
        self.accept()
