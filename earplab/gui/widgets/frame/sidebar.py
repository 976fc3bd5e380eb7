"""The list of pages, in the order of the work."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from earplab.gui.theme import SIDEBAR
from earplab.gui.widgets.basic import button, column, named


class _Pages(QListWidget):
    def keyboardSearch(self, _text: str) -> None:
        """Ignore letters, since a participant's keys can arrive here."""


class Sidebar(QWidget):
    def __init__(self, open_manual: Callable[[], None], choose_study: Callable[[], None]) -> None:
        super().__init__(styleSheet=SIDEBAR)
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.pages = named(_Pages(), "Pages")
        self.pages.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.manual = button("Manual (F1)", open_manual, "Opens at the page that you are on")
        self.study = button("Other stud&y…", choose_study)
        self.setLayout(layout := column((self.pages, 1), self.manual, self.study))
        layout.setContentsMargins(0, 8, 0, 8)
        self.setFixedWidth(
            round(1.15 * self.fontMetrics().horizontalAdvance("2  Fit the sensor")) + 40
        )

    def add_heading(self, text: str) -> None:
        item, font = QListWidgetItem(text, self.pages), self.font()
        font.setBold(True)
        item.setFont(font)
        item.setFlags(Qt.ItemFlag.NoItemFlags)
        item.setTextAlignment(Qt.AlignmentFlag.AlignBottom)
        item.setSizeHint(self.fontMetrics().size(0, text) * 2.3)

    def add_page(self, title: str, is_under_a_heading: bool) -> QListWidgetItem:
        return QListWidgetItem(("     " if is_under_a_heading else "") + title, self.pages)
