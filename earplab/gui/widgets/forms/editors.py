"""An editor for each kind of value, chosen by its JSON Schema. Text is parsed as for `--set`."""

import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLineEdit, QPlainTextEdit, QWidget

from earplab.gui.widgets.basic import Label, Part, button, choose_files, named, row
from earplab.study.assignments import parse_value

UNSET: Any = type("Unset", (), {"__repr__": lambda _: "UNSET"})()
_LONG_TEXT = 45


def as_text(value: Any) -> str:
    if value is None or value is UNSET or value in ([], {}):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class Editor(QWidget):
    changed = Signal()

    def value(self) -> Any:
        """Return the entered value. Raise `BadInput` for text that cannot be parsed."""
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError

    def _hold(self, field: QWidget, *others: Part) -> None:
        self.field = field
        self.setLayout(layout := row((field, 1), *others))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setFocusProxy(field)

    def _browse(self, several: bool) -> None:
        def chosen(files: list[str]) -> None:
            self.set_value(files if several else files[0])

        mode = QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile
        choose_files(self, "Choose a file", chosen, mode=mode)


class Switch(Editor):
    def __init__(self) -> None:
        super().__init__()
        self.box = QCheckBox()
        self.box.toggled.connect(self.changed)
        self._hold(self.box)

    def value(self) -> bool:
        return self.box.isChecked()

    def set_value(self, value: Any) -> None:
        self.box.setChecked(value is True)


class Choice(Editor):
    """Offers a list of options. With `typed`, any other value may be entered too."""

    def __init__(
        self,
        options: Sequence[Any],
        typed: bool = False,
        file: bool = False,
        words: Mapping[Any, str] | None = None,
    ) -> None:
        """`words` has what is shown for those options that do not speak for themselves."""
        super().__init__()
        self._words = words or {}
        self.box = QComboBox(editable=typed)
        self.box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        if typed:
            self.box.setCompleter(None)  # type: ignore[arg-type]
        self.box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.box.installEventFilter(self)
        self._options: dict[str, Any] = {}
        self.offer(options)
        self.box.currentTextChanged.connect(self.changed)
        self._hold(self.box, *([button("File…", lambda: self._browse(False))] if file else []))

    def offer(self, options: Sequence[Any]) -> None:
        shown = self.box.currentText()
        self._options = {self._text(option): option for option in options}
        self.box.blockSignals(True)
        self.box.clear()
        self.box.addItems(list(self._options))
        self.box.setCurrentText(shown)
        self.box.blockSignals(False)

    def value(self) -> Any:
        text = self.box.currentText()
        return self._options.get(text, text.strip() or None)

    def set_value(self, value: Any) -> None:
        if self._text(value) not in self._options and not self.box.isEditable():
            self.offer([*self._options.values(), value])  # so that its fault can be shown
        self.box.setCurrentText(self._text(value))

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        """Ignore the mouse wheel, so that scrolling through a form does not change a value."""
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False

    def _text(self, value: Any) -> str:
        if isinstance(value, bool):
            return "Yes" if value else "No"
        if isinstance(value, Hashable) and value in self._words:
            return self._words[value]
        return "By participant" if value is UNSET else as_text(value) or "Automatic"


class Line(Editor):
    """Edits a value as one line of text. `kind` is a JSON Schema type, `path` or `paths`."""

    def __init__(self, kind: str, optional: bool, if_empty: str = "Optional") -> None:
        super().__init__()
        self._kind, self._optional = kind, optional
        hints = ([if_empty] if optional else []) + (
            ["several are separated by commas"] if kind == "array" else []
        )
        self.line = QLineEdit(placeholderText="; ".join(hints))
        self.line.textChanged.connect(self.changed)
        browse = [button("File…", lambda: self._browse(kind == "paths"))] if "path" in kind else []
        self._hold(self.line, *browse)

    def value(self) -> Any:
        text = self.line.text().strip()
        if not text:
            empty = {"string": "", "array": [], "paths": [], "object": {}}
            return None if self._optional else empty.get(self._kind, UNSET)
        if self._kind in ("string", "path"):
            return text
        brackets = {"array": "[]", "object": "{}"}.get(self._kind)
        if brackets and not text.startswith(brackets[0]):
            text = text.join(brackets)
        return parse_value(text, "This")

    def set_value(self, value: Any) -> None:
        self.line.setText(as_text(value))
        self.line.setCursorPosition(0)


class Paragraph(Editor):
    def __init__(self) -> None:
        super().__init__()
        self.box = QPlainTextEdit(tabChangesFocus=True)
        self.box.setFixedHeight(4 * self.fontMetrics().lineSpacing())
        self.box.textChanged.connect(self.changed)
        self._hold(self.box)

    def value(self) -> str:
        return self.box.toPlainText()

    def set_value(self, value: Any) -> None:
        self.box.setPlainText(as_text(value))


class Pair(Editor):
    def __init__(self, joint: str) -> None:
        super().__init__()
        self.lines = (QLineEdit(), named(QLineEdit(), "Second value"))
        for line in self.lines:
            line.textChanged.connect(self.changed)
        self._hold(self.lines[0], Label(joint, wrap=False), (self.lines[1], 1))

    def value(self) -> list[str]:
        return [line.text().strip() for line in self.lines]

    def set_value(self, value: Any) -> None:
        for line, part in zip(
            self.lines, value if isinstance(value, list) else [value] * 2, strict=False
        ):
            line.setText(as_text(part))


def editor_for(key: str, schema: dict[str, Any], default: Any) -> Editor:
    branches = schema.get("anyOf", [schema])
    optional = any(branch.get("type") == "null" for branch in branches)
    branches = [branch for branch in branches if branch.get("type") != "null"] or [{}]
    options = [
        option
        for branch in branches
        for option in branch.get("enum", [branch.get("const")])
        if option is not None
    ]
    file = any(branch.get("format") == "path" for branch in branches)
    kind = branches[0].get("type", "") if len(branches) == 1 else ""
    if options:
        typed = any("enum" not in branch and "const" not in branch for branch in branches)
        return Choice(
            [*([UNSET] if default is UNSET else []), *([None] if optional else []), *options],
            typed,
            file,
        )
    if kind == "boolean":
        return Choice([None, True, False]) if optional else Switch()
    if len(branches[0].get("prefixItems", ())) == 2 and not optional:
        return Pair("by" if key.endswith("_px") else "to")
    if branches[0].get("items", {}).get("format") == "path":
        return Line("paths", optional)
    if (
        kind == "string"
        and isinstance(default, str)
        and (len(default) > _LONG_TEXT or "\n" in default)
    ):
        return Paragraph()
    return Line("path" if file else kind, optional)
