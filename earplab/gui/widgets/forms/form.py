"""A form built from a model, with units, limits, help, errors and a reset for each field."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QToolButton, QWidget

from earplab.errors import BadInput
from earplab.gui.widgets.basic import Label, captioned, literal, tooltip
from earplab.gui.widgets.forms.editors import UNSET, Choice, Editor, editor_for
from earplab.talk.fields import field_help, field_label


class Form(QWidget):
    changed = Signal()

    def __init__(
        self,
        schemas: Mapping[str, dict[str, Any]],
        defaults: Mapping[str, Any],
        special_editors: Mapping[str, Editor] | None = None,
    ) -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self.helps: dict[str, Label] = {}
        self.resets: dict[str, QToolButton] = {}
        self._schemas, self._defaults = schemas, defaults
        self._at_default: dict[str, Any] = {}
        grid = QGridLayout(self)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(1, 1)
        for place, (key, schema) in enumerate(schemas.items()):
            editor = (special_editors or {}).get(key) or editor_for(key, schema, defaults[key])
            editor.set_value(defaults[key])
            self.editors[key], self._at_default[key] = editor, self._read(editor)
            caption = captioned(literal(field_label(key, schema)), editor.field)
            caption.setToolTip(tooltip(f"In files and on the command line: {key}"))
            reset = self.resets[key] = QToolButton(autoRaise=True)
            reset.setText("Reset")
            reset.setEnabled(False)
            reset.setToolTip(tooltip("Back to the default"))
            reset.clicked.connect(partial(self._reset, key))
            self.helps[key] = Label(self._help(key), "unknown")
            self.helps[key].setContentsMargins(2, 0, 0, 6)
            editor.changed.connect(partial(self._edited, key))
            top = Qt.AlignmentFlag.AlignTop
            caption.setContentsMargins(0, 3, 4, 0)
            grid.addWidget(caption, 2 * place, 0, top)
            grid.addWidget(editor, 2 * place, 1)
            grid.addWidget(reset, 2 * place, 2, top)
            grid.addWidget(self.helps[key], 2 * place + 1, 1, 1, 2)
        grid.setRowStretch(2 * len(schemas), 1)

    def values(self) -> dict[str, Any]:
        """Return the value of every field that has one.

        An unchanged field gives its exact default.
        """
        read = {key: self._read(editor) for key, editor in self.editors.items()}
        values = {
            k: self._defaults[k] if value == self._at_default[k] else value
            for k, value in read.items()
        }
        return {key: value for key, value in values.items() if value is not UNSET}

    def differences(self) -> dict[str, Any]:
        return {key: value for key, value in self.values().items() if value != self._defaults[key]}

    def unreadable(self) -> dict[str, str]:
        read = {key: self._read(editor) for key, editor in self.editors.items()}
        faults = {key: str(value) for key, value in read.items() if isinstance(value, BadInput)}
        emptied = [
            k for k, value in read.items() if value is UNSET and self._defaults[k] is not UNSET
        ]
        return faults | dict.fromkeys(emptied, "a value is missing")

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Set the fields. Keys that are left out go back to their defaults."""
        for key, editor in self.editors.items():
            editor.set_value(values.get(key, self._defaults[key]))

    def show_faults(self, faults: Mapping[str, str]) -> None:
        for key, label in self.helps.items():
            if fault := faults.get(key):
                label.say(fault[0].upper() + fault[1:], "problem")
            else:
                label.say(self._help(key), "unknown")

    def _help(self, key: str) -> str:
        """Return the field's description, which the manual words for the file."""
        schema, is_list = self._schemas[key], isinstance(self.editors[key], Choice)
        text = schema.get("description", "").rstrip(".") if is_list else field_help(schema)
        text = text.replace("Unset it", "Leave it empty")
        return text.replace("f unset", "f you choose none" if is_list else "f it is empty")

    def reset(self, key: str) -> None:
        self.editors[key].set_value(self._defaults[key])

    def _reset(self, key: str, *_: object) -> None:
        self.editors[key].setFocus()  # the button is about to be disabled
        self.reset(key)

    def _edited(self, key: str) -> None:
        self.resets[key].setEnabled(self._read(self.editors[key]) != self._at_default[key])
        self.changed.emit()

    @staticmethod
    def _read(editor: Editor) -> Any:
        try:
            return editor.value()
        except BadInput as error:
            return error
