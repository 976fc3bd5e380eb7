"""The window's colours, in a light and a dark form. The system's setting chooses between them."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

_Role = QPalette.ColorRole
_LIGHT_AND_DARK = {
    (_Role.Window,): ("#f1f4f8", "#12171e"),
    (_Role.Base, _Role.ToolTipBase): ("#ffffff", "#262f3b"),
    (_Role.AlternateBase,): ("#f6f8fb", "#2b3542"),
    (_Role.Button,): ("#f8fafc", "#2a333f"),
    (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText): ("#1c2128", "#e6ebf2"),
    (_Role.PlaceholderText,): ("#68707c", "#8f99a7"),
    (_Role.Highlight, _Role.Accent): ("#0b62b0", "#2b74c0"),
    (_Role.HighlightedText,): ("#ffffff", "#ffffff"),
    (_Role.Link,): ("#0b62b0", "#7ab8f5"),
    (_Role.Mid,): ("#d0d7e1", "#44505f"),
}
_DISABLED = ("#939ba6", "#6c7684")
SIDEBAR = """
QWidget { background: #17324d; color: #e8eef6; }
QListWidget { border: none; outline: none; }
QListWidget::item { padding: 3px 6px; border-left: 3px solid transparent; }
QListWidget::item:disabled { color: #93b1d1; }
QListWidget::item:selected { background: #2a5580; color: white; border-left-color: #6db6ff; }
QPushButton { border: 1px solid #3b5b7d; border-radius: 4px; padding: 4px; margin: 0 8px; }
QPushButton:hover, QPushButton:focus { background: #2a5580; }
QPushButton:disabled { color: #6f8aa8; }
"""
ROOMY_ROWS = "QTreeView::item { height: 1.7em; }"
MAIN_BUTTON = """
QPushButton { background: #1268b8; color: white; font-weight: bold; padding: 4px 16px;
              border: 1px solid #1268b8; border-radius: 4px; }
QPushButton:hover, QPushButton:focus { background: #0b5498; border-color: #6db6ff; }
QPushButton:disabled { background: rgba(128, 140, 155, 50); color: #8a939f;
                       border-color: #80808080; }
"""


def _palette_of(is_dark: bool) -> QPalette:
    window = QColor(_LIGHT_AND_DARK[(_Role.Window,)][is_dark])
    palette = QPalette(window, window)
    for roles, colors in _LIGHT_AND_DARK.items():
        for role in roles:
            palette.setColor(role, QColor(colors[is_dark]))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(_DISABLED[is_dark]))
    return palette


def use_theme(is_dark: bool) -> None:
    QApplication.setPalette(palette := _palette_of(is_dark))
    # Fusion outlines a tick box in a darker shade of the window, which a dark one would hide.
    if is_dark:
        palette.setColor(_Role.Window, QColor("#b4bdc9"))
    for kind in ("QCheckBox", "QRadioButton"):
        QApplication.setPalette(palette, kind)  # type: ignore[arg-type]  # its stub is wrong


def follow_the_system(app: QApplication) -> None:
    def apply() -> None:
        use_theme(app.styleHints().colorScheme() == Qt.ColorScheme.Dark)

    app.setStyle("Fusion")  # the one style that takes a palette on every system
    app.styleHints().colorSchemeChanged.connect(apply)
    apply()
