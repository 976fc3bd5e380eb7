"""Small widgets that every page uses. None of them interprets text as markup."""

import functools
import html
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QPointF, QRectF, QSize, Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QDesktopServices,
    QIcon,
    QPainter,
    QPaintEvent,
    QPalette,
    QPen,
    QPixmap,
)
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)

from earplab.gui.theme import MAIN_BUTTON, ROOMY_ROWS
from earplab.talk.verdicts import ShortVerdict

# Text on a light window, text on a dark one, and an icon on either.
_COLORS = {
    "good": ("#14702f", "#62d084", "#23923f"),
    "warning": ("#8a5300", "#f0b84a", "#c27a00"),
    "problem": ("#b3201a", "#ff8f87", "#c8322b"),
    "unknown": ("#5c5f66", "#b0b4bb", "#787c84"),
}
# Strokes in a 32-point square, so that a state never shows by its colour alone.
_GLYPHS: dict[str, list[tuple[float, ...]]] = {
    "good": [(9, 17, 14, 22), (14, 22, 23, 11)],
    "warning": [(16, 8, 16, 18), (16, 24, 16, 24.1)],
    "problem": [(11, 11, 21, 21), (21, 11, 11, 21)],
    "unknown": [(10, 16, 22, 16)],
}
_Widget = TypeVar("_Widget", bound=QWidget)
_STATE_OF_VERDICT = {"found": "good", "not found": "problem", "not tested": "unknown"}
STATE_OF_STATUS = {"completed": "good", "aborted": "warning", "failed": "problem"}


def state_of_verdicts(verdicts: Iterable[ShortVerdict]) -> str:
    """Return the state that all share. Any doubt or disagreement makes it a warning."""
    states = {_STATE_OF_VERDICT.get(verdict.in_words, "warning") for verdict in verdicts}
    return states.pop() if len(states) == 1 else "warning"


def color_of(state: str) -> QColor:
    return QColor(_COLORS[state][QApplication.palette().window().color().lightness() < 128])


@functools.cache
def icon_of(state: str) -> QIcon:
    pixmap = QPixmap(128, 128)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(4, 4)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(_COLORS[state][2]))
        painter.drawEllipse(1, 1, 30, 30)
        painter.setPen(QPen(QColor("white"), 4, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
        for x1, y1, x2, y2 in _GLYPHS[state]:
            painter.drawLine(QPointF(x1, y1), QPointF(x2, y2))
    return QIcon(pixmap)


class Label(QLabel):
    def __init__(
        self,
        text: str = "",
        state: str = "",
        wrap: bool = True,
        bold: bool = False,
        scale: float = 1,
    ) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
        self.state = ""
        if wrap:  # a long word, such as a path, must not widen the window
            self.setMinimumWidth(40)
        if bold:
            font = self.font()
            font.setBold(True)
            self.setFont(font)
        if scale != 1:
            self.set_scale(scale)
        self.say(text, state)

    def set_scale(self, scale: float) -> None:
        font = self.font()
        font.setPointSizeF(scale * QApplication.font().pointSizeF())
        self.setFont(font)

    def say(self, text: str, state: str = "") -> None:
        self.setText(text)
        if state != self.state:
            self.state = state
            self.follow_theme()

    def follow_theme(self) -> None:
        palette = QPalette()
        if self.state:
            palette.setColor(QPalette.ColorRole.WindowText, color_of(self.state))
        self.setPalette(palette)


class Card(QWidget):
    """Holds a layout on a raised panel."""

    def __init__(self, layout: QLayout, margin: int) -> None:
        super().__init__()
        layout.setContentsMargins(margin, margin, margin, margin)
        self.setLayout(layout)
        self._is_chosen = False

    def set_chosen(self, is_chosen: bool) -> None:
        self._is_chosen = is_chosen
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        palette = self.palette()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen((palette.link() if self._is_chosen else palette.mid()).color())
            painter.setBrush(palette.base())
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 6, 6)


class Picture(QWidget):
    """Shows an image as large as the space allows."""

    def __init__(self, least_height: int = 120) -> None:
        super().__init__()
        self.pixmap = QPixmap()
        self.setMinimumHeight(least_height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_png(self, content: bytes) -> None:
        self.pixmap = QPixmap()
        self.pixmap.loadFromData(content)
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        if self.pixmap.isNull():
            return
        size: QSize = self.pixmap.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            left = (self.width() - size.width()) // 2
            painter.drawPixmap(left, 0, size.width(), size.height(), self.pixmap)


def button(text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.clicked.connect(lambda *_: action())
    made.setToolTip(tooltip(tip))
    return made


def main(control: _Widget, is_main: bool = True) -> _Widget:
    """Make a button stand out as the one to press."""
    control.setStyleSheet(MAIN_BUTTON if is_main else "")
    return control


def literal(text: str) -> str:
    """Escape `&`, which would mark a shortcut on a button or a tab."""
    return text.replace("&", "&&")


def tooltip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" if text else ""


def named(widget: _Widget, name: str) -> _Widget:
    """Give the widget a name for screen readers, and return it."""
    widget.setAccessibleName(name)
    return widget


def captioned(text: str, widget: QWidget) -> QLabel:
    """Return a label whose `&` shortcut focuses `widget`, and name that for screen readers."""
    label = QLabel(text, textFormat=Qt.TextFormat.PlainText)
    label.setBuddy(widget)
    widget.setAccessibleName(text.replace("&", ""))
    return label


Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def row(*parts: Part) -> QBoxLayout:
    """Lay out parts from left to right.

    A tuple is a part and its stretch, and None is empty space.
    """
    return _filled(QHBoxLayout(), parts)


def column(*parts: Part) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts)


def _filled(layout: QBoxLayout, parts: Sequence[Part]) -> QBoxLayout:
    for given in parts:
        part, stretch = given if isinstance(given, tuple) else (given, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part, stretch)
        else:
            layout.addLayout(part, stretch)
    return layout


def panel(layout: QLayout, margin: int = 0) -> QWidget:
    widget = QWidget()
    layout.setContentsMargins(margin, margin, margin, margin)
    widget.setLayout(layout)
    return widget


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setWidget(content)
    return area


def table(name: str, *headings: str) -> QTreeWidget:
    made = named(QTreeWidget(), name)
    made.setRootIsDecorated(False)
    made.setStyleSheet(ROOMY_ROWS)
    made.setHeaderLabels(headings)
    made.setAllColumnsShowFocus(True)
    made.setUniformRowHeights(True)  # or else a long list is slow to grow
    return made


def fit_columns(tree: QTreeWidget, most_px: int = 420) -> None:
    for index in range(tree.columnCount() - 1):
        tree.resizeColumnToContents(index)
        tree.setColumnWidth(index, min(most_px, tree.columnWidth(index) + 14))


def ask(
    parent: QWidget,
    question: str,
    answered: Callable[[bool], None],
    cancelled: Callable[[], None] | None = None,
) -> QMessageBox:
    """With `cancelled`, closing the box is not the same as No, and calls that first."""
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    box = QMessageBox(QMessageBox.Icon.Question, "earplab", question, yes | no, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(no)
    if cancelled:
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        answers = (box.button(yes), box.button(no))
        box.finished.connect(lambda _: box.clickedButton() in answers or cancelled())
    box.finished.connect(lambda _: answered(box.clickedButton() == box.button(yes)))
    box.finished.connect(box.deleteLater)
    box.open()
    return box


def choose_files(
    parent: QWidget,
    title: str,
    chosen: Callable[[list[str]], object],
    begin_in: Path | None = None,
    mode: QFileDialog.FileMode = QFileDialog.FileMode.ExistingFile,
) -> None:
    dialog = QFileDialog(parent, title, str(begin_in or ""))
    dialog.setFileMode(mode)
    dialog.filesSelected.connect(chosen)
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()


def open_outside(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))
