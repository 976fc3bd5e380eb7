"""Shows what the operator must do before a run: accept a warning, or fit a sensor."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLabel

from earplab.gui.driver import Driver
from earplab.gui.widgets.basic import Label, button, column, icon_of, main, row
from earplab.stage.messages import Prompt

_STYLE = "Banner { background: #ffe9a8; border: 2px solid #c27a00; border-radius: 6px; }"
_STYLE += "QLabel { color: #2b1d00; }"


class Banner(QFrame):
    def __init__(self, driver: Driver, go_on: Callable[[], None]) -> None:
        super().__init__()
        self.setStyleSheet(_STYLE)
        self.text, icon = Label(bold=True, scale=1.25), QLabel()
        icon.setPixmap(icon_of("warning").pixmap(40))
        self.accept = main(
            button("Go on", lambda: driver.end_fitting(True) if driver.is_fitting else go_on())
        )
        self.cancel = button("Do not start", driver.stop)
        for control in (self.accept, self.cancel):  # or a participant's SPACE would press it
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(row(icon, (self.text, 1), column(self.accept, self.cancel)))
        driver.prompt.connect(self._on_prompt)
        driver.fitting_changed.connect(self._on_fitting)
        driver.busy_changed.connect(self.hide)
        self.hide()

    def _on_prompt(self, prompt: Prompt) -> None:
        self.text.setText("\n".join(prompt.warnings))
        self.accept.setText("Go on")
        self.setVisible(bool(prompt.warnings))

    def _on_fitting(self, sensor: str) -> None:
        self.text.setText(f"Fit the sensor {sensor} now, and check its contact.")
        self.accept.setText("It is in place. &Go on")
        self.setVisible(bool(sensor))
