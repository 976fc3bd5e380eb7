"""Lists the protocols by what they are for, each with its usual length."""

import contextlib

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from earplab.errors import BadInput
from earplab.gui.theme import ROOMY_ROWS
from earplab.gui.widgets.basic import tooltip
from earplab.protocols.steps import protocol_files, read_protocol
from earplab.study.folder import Study

# The included protocols: a short title, and the minutes that all steps take at their defaults.
BY_PURPOSE = {
    "Does the sensor work?": {
        "quick-check": ("Quick check", "13 min"),
        "rapid": ("Rapid screening", "up to 12 min"),
        "screening": ("Screening", "up to 21 min"),
    },
    "Which sensor is better?": {"two-sensors": ("Compare two sensors", "19 min")},
    "Describe a sensor fully": {
        "datasheet": ("Datasheet", "24 min"),
        "audiogram": ("Hearing thresholds", "up to 41 min"),
    },
    "Repeat a published study": {
        "earp-lab": ("EaR-P Lab battery", "108 min"),
        "garrett": ("Brainstem", "53 min"),
        "hochreiter": ("Facial movements", "4 min"),
        "schroeer-1": ("Ear muscles, session 1", "87 min"),
        "schroeer-2": ("Ear muscles, session 2", "87 min"),
        "kappel": ("Narratives", "10 min + videos"),
        "phantom": ("Ear phantom", "1 min"),
    },
}
FIRST_PROTOCOL = "quick-check"
_NAME = Qt.ItemDataRole.UserRole


class ProtocolList(QTreeWidget):
    def __init__(self, study: Study) -> None:
        super().__init__(columnCount=2)
        self.setHeaderHidden(True)
        self.setIndentation(10)
        self.setStyleSheet(ROOMY_ROWS)
        self.setItemsExpandable(False)
        self._study, self._listed = study, dict[str, dict[str, tuple[str, str]]]()
        self.items: dict[str, QTreeWidgetItem] = {}
        self.setAccessibleName("Protocols")
        self.setRootIsDecorated(False)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)

    @property
    def name(self) -> str:
        item = self.currentItem()
        return (item and item.data(0, _NAME)) or FIRST_PROTOCOL

    def reload(self, chosen: str = "") -> None:
        chosen, own = chosen or self.name, {}
        for name, path in protocol_files(self._study).items():
            if path.parent == self._study.folder / "protocols":
                own[name] = (name, "")
                with contextlib.suppress(BadInput):  # it is told when the protocol is chosen
                    own[name] = (read_protocol(path, "1").title, "")
        listed = {"This study's own": own} | {
            purpose: {name: about for name, about in group.items() if name not in own}
            for purpose, group in BY_PURPOSE.items()
        }
        self.blockSignals(True)
        if listed != self._listed:
            self._fill(listed)
        self.setCurrentItem(self.items.get(chosen, self.items[FIRST_PROTOCOL]))
        self.blockSignals(False)

    def _fill(self, listed: dict[str, dict[str, tuple[str, str]]]) -> None:
        self.clear()
        self._listed, self.items, bold = listed, {}, self.font()
        bold.setBold(True)
        for purpose, group in (pair for pair in listed.items() if pair[1]):
            heading = QTreeWidgetItem(self, [purpose])
            heading.setFont(0, bold)
            heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
            heading.setFirstColumnSpanned(True)
            heading.setData(0, _NAME, next(iter(group)))
            for name, texts in group.items():
                item = self.items[name] = QTreeWidgetItem(heading, list(texts))
                item.setData(0, _NAME, name)
                item.setToolTip(0, tooltip(f"On the command line: {name}"))
        self.expandAll()
