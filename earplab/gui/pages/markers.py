"""The Markers page: renames start and end markers, and sets trigger codes, in markers.json."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import Label, button, column, icon_of, named, row
from earplab.gui.widgets.forms.parameter_forms import ParameterForms
from earplab.plan.paradigm import Catalogue
from earplab.study.brackets import Pairs, bracket_fault, bracket_pairs
from earplab.study.settings import Brackets, Markers

WHAT, TEXT, CODE, FAULT = range(4)
_HINT = "Double-click a cell, or press F2. A code is the byte that a serial trigger box gets."


@dataclass(frozen=True)
class _Bracket:
    paradigm: str
    side: int


class MarkersPage(QWidget):
    def __init__(self, shared: SharedState, forms: ParameterForms) -> None:
        super().__init__()
        self._shared, self._forms, self._catalogue = shared, forms, Catalogue()
        self._saved: Markers | None = None
        self._rows: list[_Bracket | None] = []  # None is an event within a run
        self.table = named(QTableWidget(0, 4), "Markers")
        self.table.setTabKeyNavigation(False)
        self.table.setHorizontalHeaderLabels(["Marks", "Text", "Code", "Problem"])
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(FAULT, QHeaderView.ResizeMode.Stretch)
        self.remarks = Label()
        self.save, self.undo = button("Sa&ve", self._save), button("&Undo changes", self._reload)
        self.undo.setEnabled(False)
        self.setLayout(column((self.table, 1), row((self.remarks, 1), self.undo, self.save)))
        self.table.itemChanged.connect(self._check)
        shared.driver.busy_changed.connect(lambda: self.setEnabled(not shared.driver.busy))

    @property
    def has_unsaved(self) -> bool:
        return self.undo.isEnabled()

    def showEvent(self, _event: object) -> None:
        if self.isVisible() and self._forms.catalogue.paradigms and not self.has_unsaved:
            self._reload()

    def cell(self, place: int, which: int) -> QTableWidgetItem:
        item = self.table.item(place, which)
        assert item
        return item

    def _reload(self) -> None:
        with self._shared.showing_errors():
            saved, self._catalogue = self._shared.study.markers(), self._forms.catalogue
            pairs, codes = bracket_pairs(saved, self._catalogue), saved.trigger_codes
            rows: list[tuple[_Bracket | None, str, str]] = [
                (
                    _Bracket(paradigm.name, side),
                    f"{paradigm.title}: {word}",
                    pairs[paradigm.name][side],
                )
                for group in self._catalogue.groups().values()
                for paradigm in group
                for side, word in enumerate(("start", "end"))
            ]
            known = {text for *_, text in rows} | self._declared()
            rows += [(None, "An event within a run", text) for text in codes if text not in known]
            self._saved, self._rows = saved, [bracket for bracket, *_ in rows]
            self.table.blockSignals(True)
            self.table.setRowCount(len(rows))
            for place, (bracket, what, text) in enumerate(rows):
                for which, content in enumerate((what, text, str(codes.get(text) or ""), "")):
                    item = QTableWidgetItem(content)
                    if which != CODE and not (which == TEXT and bracket):
                        item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                    self.table.setItem(place, which, item)
            self.table.blockSignals(False)
            self.table.resizeColumnsToContents()
            self._check()
            self.undo.setEnabled(False)
            self.save.setEnabled(False)
            self.remarks.say(_HINT, "unknown")

    def _declared(self) -> set[str]:
        paradigms = self._catalogue.paradigms.values()
        return {
            text for paradigm in paradigms for text in (paradigm.start_marker, paradigm.end_marker)
        }

    def _column(self, which: int) -> list[str]:
        return [self.cell(place, which).text().strip() for place in range(len(self._rows))]

    def _pairs(self) -> Pairs:
        texts = dict(zip(self._rows, self._column(TEXT), strict=True))
        return {
            name: (texts[_Bracket(name, 0)], texts[_Bracket(name, 1)])
            for name in self._catalogue.paradigms
        }

    def _check(self) -> None:
        pairs, texts, codes = self._pairs(), self._column(TEXT), self._column(CODE)
        events = [text for text, bracket in zip(texts, self._rows, strict=True) if not bracket]
        numbers = [int(code) if code.isdecimal() and len(code) < 9 else 0 for code in codes]
        faults = []
        self.table.blockSignals(True)
        for place, (bracket, number) in enumerate(zip(self._rows, numbers, strict=True)):
            fault = (
                bracket_fault(bracket.paradigm, bracket.side, pairs, self._catalogue, events)
                if bracket
                else ""
            )
            twins = [
                text
                for text, other_number in zip(texts, numbers, strict=True)
                if other_number == number and text != texts[place]
            ]
            if codes[place] and not 1 <= number <= 255:
                fault = fault or "a code is a whole number from 1 to 255, or empty"
            elif number and twins:
                fault = fault or f"{twins[0]!r} has this code too"
            if fault != self.cell(place, FAULT).text():
                self.cell(place, FAULT).setText(fault)
                self.cell(place, FAULT).setData(
                    Qt.ItemDataRole.DecorationRole, icon_of("problem") if fault else None
                )
            faults += [f"{self.cell(place, WHAT).text()}: {fault}"] if fault else []
        self.table.blockSignals(False)
        self.remarks.say(*((faults[0], "problem") if faults else ("Not saved yet.", "warning")))
        self.undo.setEnabled(True)
        self.save.setEnabled(not faults)

    def _save(self) -> None:
        assert self._saved
        renamed = {
            name: Brackets(start=pair[0], end=pair[1]) for name, pair in self._pairs().items()
        }
        # A name that is no longer used gives up its code, which the shipped file would bring back.
        codes: dict[str, int | None] = dict.fromkeys(sorted(self._declared()))
        typed = zip(self._column(TEXT), self._column(CODE), strict=True)
        codes |= {text: int(code) if code else None for text, code in typed}
        with self._shared.showing_errors():
            self._shared.study.save(
                Markers(paradigms=self._saved.paradigms | renamed, trigger_codes=codes)
            )
            self._reload()
            self._shared.said.emit(f"Saved {self._shared.study.folder / 'markers.json'}")
            self._shared.files_changed.emit()
