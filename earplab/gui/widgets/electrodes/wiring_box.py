"""Lets the user confirm the amplifier's reference, for a sensor that only assumes it."""

from PySide6.QtWidgets import QCheckBox, QWidget

from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import Label, literal, row
from earplab.study.assumed_references import (
    assumed_reference,
    confirmed_wirings,
    store_answer,
    unconfirmed_reference,
    wiring_question,
)
from earplab.study.sensors import Sensor


class WiringBox(QWidget):
    def __init__(self, shared: SharedState) -> None:
        super().__init__()
        self._shared = shared
        self._sensor: Sensor | None = None
        self.question, self.confirmed = Label(), QCheckBox()
        self.setLayout(layout := row((self.question, 1), self.confirmed))
        layout.setContentsMargins(0, 0, 0, 0)
        self.confirmed.clicked.connect(self._store)
        self.hide()

    def show_sensor(self, sensor: Sensor | None) -> None:
        self._sensor, reference = sensor, assumed_reference(sensor) if sensor else None
        self.setVisible(bool(reference))
        if not (sensor and reference):
            return
        is_confirmed = False
        with self._shared.showing_errors():
            is_confirmed = not unconfirmed_reference(sensor, confirmed_wirings(self._shared.study))
        self.confirmed.setText(literal(f"Yes, the reference is {reference.name}"))
        self.confirmed.setChecked(is_confirmed)
        question = wiring_question(sensor, reference)
        if is_confirmed:
            self.question.say(question, "unknown")
        else:
            until = f"Until you confirm that, {reference.name} does not count as an ear electrode."
            self.question.say(f"{question} {until}", "warning")

    def _store(self, is_confirmed: bool) -> None:
        sensor = self._sensor
        if sensor and (reference := assumed_reference(sensor)):
            with self._shared.showing_errors():
                store_answer(self._shared.study, sensor, reference, is_confirmed)
            self.show_sensor(sensor)
            self._shared.files_changed.emit()
