"""A table of a sensor's electrodes, which offers the channels of the live streams."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from earplab.analysis.preprocessing.channels.wiring import Labelled
from earplab.gui.widgets.basic import icon_of, tooltip
from earplab.gui.widgets.forms.editors import as_text
from earplab.study.sensors import NO_CHANNEL, PLACES

KEYS = ("name", "side", "place", "channel", "stream", "angle_deg", "distance_mm")
NAME, SIDE, PLACE, CHANNEL, STREAM, ANGLE, DISTANCE, REMARK = range(8)
_PLACE_OF = {words: place for place, words in PLACES.items()}
_Index = QModelIndex | QPersistentModelIndex


class ElectrodeTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(KEYS) + 1)
        self.streams: Labelled = []
        self.setAccessibleName("Electrodes")
        self.setTabKeyNavigation(False)
        where = ["Angle (°)", "From canal (mm)"]
        self.setHorizontalHeaderLabels(
            ["Electrode", "Side", "Place", "Channel", "Stream", *where, ""]
        )
        self.resizeColumnToContents(DISTANCE)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.horizontalHeader().setSectionResizeMode(REMARK, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(PLACE, self.fontMetrics().horizontalAdvance(PLACES["canal"]) + 50)
        self.setEditTriggers(self.editTriggers() | self.EditTrigger.SelectedClicked)
        self.setItemDelegate(_CellDelegate(self))

    def cell(self, place: int, which: int) -> QTableWidgetItem:
        item = self.item(place, which)
        assert item
        return item

    def rows(self) -> list[dict[str, str]]:
        """Return the rows in the format of a sensor file, without the empty cells."""
        rows = []
        for place in range(self.rowCount()):
            cells = {key: self.cell(place, which).text().strip() for which, key in enumerate(KEYS)}
            cells["place"] = _PLACE_OF[cells["place"]]
            rows.append({key: text for key, text in cells.items() if text})
        return rows

    def show_rows(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self.blockSignals(True)
        self.setRowCount(len(rows))
        for place, electrode in enumerate(rows):
            texts = [as_text(electrode.get(key)) for key in KEYS]
            texts[PLACE] = PLACES[electrode["place"]]
            for which, text in enumerate([*texts, ""]):
                self.setItem(place, which, QTableWidgetItem(text))
            self.cell(place, REMARK).setFlags(Qt.ItemFlag.ItemIsEnabled)
        self.blockSignals(False)

    def remark(self, place: int, text: str, state: str) -> None:
        item = self.cell(place, REMARK)
        if item.text() != text:
            self.blockSignals(True)
            item.setText(text)
            item.setToolTip(tooltip(text))
            item.setData(Qt.ItemDataRole.DecorationRole, icon_of(state) if text else None)
            self.blockSignals(False)

    def choices(self, which: int) -> list[str]:
        labels = dict.fromkeys(
            label for _, stream_labels in self.streams for label in stream_labels
        )
        return {
            SIDE: ["", "left", "right"],
            PLACE: list(PLACES.values()),
            CHANNEL: ["", *labels, NO_CHANNEL],
            STREAM: ["", *(name for name, _ in self.streams)],
        }[which]


class _CellDelegate(QStyledItemDelegate):
    """Edits a cell and commits each keystroke, so that a mistake shows while it is typed."""

    def __init__(self, table: ElectrodeTable) -> None:
        super().__init__(table)
        self._table, self._is_filling = table, False

    def createEditor(self, parent: QWidget, _: QStyleOptionViewItem, index: _Index) -> QWidget:
        if index.column() in (NAME, ANGLE, DISTANCE):
            line = QLineEdit(parent)
            line.textEdited.connect(lambda _: self._commit(line))
            return line
        box = QComboBox(parent, editable=index.column() in (CHANNEL, STREAM))
        box.addItems(self._table.choices(index.column()))
        box.setCompleter(None)  # type: ignore[arg-type]  # it would turn C1 into C10
        box.currentTextChanged.connect(lambda _: self._commit(box))
        return box

    def setEditorData(self, editor: QWidget, index: _Index) -> None:
        if not self._is_filling:  # or the cursor would jump
            self._is_filling = True
            super().setEditorData(editor, index)
            self._is_filling = False

    def _commit(self, editor: QWidget) -> None:
        if not self._is_filling:
            self._is_filling = True
            self.commitData.emit(editor)
            self._is_filling = False
