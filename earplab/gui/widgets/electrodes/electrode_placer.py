"""Adds and moves the rows of a table of electrodes, by clicks on a drawing of the head."""

import itertools
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from earplab.analysis.preprocessing.channels.wiring import locate
from earplab.gui.widgets.basic import captioned, column, row
from earplab.gui.widgets.electrodes.electrode_table import NAME, ElectrodeTable
from earplab.gui.widgets.electrodes.sensor_drawing import SensorDrawing
from earplab.study.sensors import NO_CHANNEL, Electrode

_WHERE = ("side", "place", "angle_deg", "distance_mm")


class ElectrodePlacer(QWidget):
    changed = Signal()

    def __init__(self, table: ElectrodeTable) -> None:
        super().__init__()
        self._table, self.drawing = table, SensorDrawing(True)
        self._offered: dict[str, dict[str, str]] = {}  # the words, and the keys of that electrode
        self.subject = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        caption = captioned("Click on the drawing where this is:", self.subject)
        self.setLayout(layout := column(row(caption, self.subject, None), (self.drawing, 1)))
        layout.setContentsMargins(0, 0, 0, 0)
        self.drawing.placed.connect(self._place)
        self.drawing.picked.connect(self._pick)
        self.subject.currentTextChanged.connect(self._mark)

    def show_electrodes(self, electrodes: Sequence[Electrode]) -> None:
        """Draw them, and offer first the streams' channels that have no electrode yet."""
        self.drawing.show_electrodes(electrodes)
        streams, offered = self._table.streams, {}
        taken = {locate(electrode, streams) for electrode in electrodes} if streams else set()
        for number, (stream, labels) in enumerate(streams):
            for label in (text for at, text in enumerate(labels) if (number, at) not in taken):
                named = {"stream": stream} if len(streams) > 1 else {}
                words = f"The electrode on channel {label}" + (f" of {stream}" if named else "")
                offered[words] = {"channel": label, **named}
        offered["A new electrode"] = {}
        if not any(electrode.is_amplifiers_reference for electrode in electrodes):
            offered["The amplifier's reference electrode"] = {"channel": NO_CHANNEL}
        offered |= {
            f"{electrode.name}, to move it": {"name": electrode.name} for electrode in electrodes
        }
        if offered != self._offered:
            self._offered = offered
            self.subject.clear()
            self.subject.addItems(list(offered))

    def _mark(self, words: str) -> None:
        self.drawing.selected = self._offered.get(words, {}).get("name", "")
        self.drawing.update()

    def _pick(self, name: str) -> None:
        self.subject.setCurrentText(f"{name}, to move it")
        self._table.setCurrentCell(
            [row.get("name") for row in self._table.rows()].index(name), NAME
        )

    def _place(self, where: dict[str, Any]) -> None:
        rows: list[dict[str, Any]] = self._table.rows()
        subject = self._offered[self.subject.currentText()]
        names = [row.get("name") for row in rows]
        if "name" in subject:
            place = names.index(subject["name"])
            kept = {key: value for key, value in rows[place].items() if key not in _WHERE}
            if "name" in where:  # a place on the scalp names it, and it must stay on its channel
                kept.setdefault("channel", kept["name"])
            rows[place] = kept | where
        else:
            free = (f"Ear{where.get('side', ' ')[0].upper()}{n}" for n in itertools.count(1))
            place, name = len(rows), next(name for name in free if name not in names)
            rows.append({"name": name} | subject | where)
        self._table.show_rows(rows)
        self._table.setCurrentCell(place, NAME)
        self.subject.setCurrentIndex(0)
        self.changed.emit()
