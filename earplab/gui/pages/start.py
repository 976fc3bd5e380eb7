"""The Start page: lists the steps from a new study to a comparison, and which comes next."""

from collections.abc import Callable, Iterator
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QGridLayout, QLabel, QScrollArea

from earplab.gui.shared_state import SIMULATOR, SharedState
from earplab.gui.widgets.basic import Card, Label, button, column, icon_of, main, panel
from earplab.gui.widgets.frame.strip import Strip
from earplab.study.history import participants
from earplab.study.sensors import own_sensors

# Each step's title, the words on its button, and the page that it opens.
_STEPS = (
    ("Connect an amplifier", "Try the simulated one", ""),
    ("Choose the sound device and the monitor", "Open Settings", "Settings"),
    ("Describe your sensors", "Describe a sensor", "Sensor"),
    ("Fit the sensor", "Check the contact", "Contact"),
    ("Record", "Choose a protocol", "Protocols"),
    ("See which sensor is better", "Open the results", "Study"),
    ("Before a real study: calibrate", "Open Calibration", "Calibration"),
    ("Before a real study: measure the latency", "Open Latency", "Latency"),
)
_RECORD = 4


class StartPage(QScrollArea):
    def __init__(self, shared: SharedState, strip: Strip, show: Callable[[str], None]) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(self.Shape.NoFrame)
        self._shared, self._strip, self._next = shared, strip, -1
        self.heading, grid = Label(bold=True, scale=1.7), QGridLayout()
        self._icons, self.texts = [QLabel() for _ in _STEPS], [Label() for _ in _STEPS]
        simulate = partial(shared.choose_amplifier, SIMULATOR)
        self.buttons = [
            button(words, partial(show, page) if page else simulate) for _, words, page in _STEPS
        ]
        for place, (title, *_) in enumerate(_STEPS):
            words = column(Label(title, bold=True, scale=1.1), self.texts[place])
            words.setSpacing(0)
            grid.addWidget(self._icons[place], place, 0)
            grid.addLayout(words, place, 1)
            grid.addWidget(self.buttons[place], place, 2)
        grid.setColumnStretch(1, 1)
        grid.setSpacing(14)
        self.setWidget(panel(column(self.heading, Card(grid, 14), None), 9))
        timer = QTimer(self, interval=500)
        timer.timeout.connect(self._refresh)
        timer.start()

    def showEvent(self, _event: object) -> None:
        self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        found = list(self._states())
        for place, (state, text) in enumerate(found):
            self._icons[place].setPixmap(icon_of(state).pixmap(26))
            self.texts[place].say(text, "unknown")
        self.buttons[0].setEnabled(not (self._shared.driver.busy or self._shared.simulate))
        due = next((place for place, (state, _) in enumerate(found) if state == "unknown"), _RECORD)
        if due != self._next:
            self._next = due
            self.heading.setText(f"Next: {_STEPS[due][0].lower()}")
            for place, control in enumerate(self.buttons):
                main(control, place == due)

    def _states(self) -> Iterator[tuple[str, str]]:
        shared, findings = self._shared, self._strip.findings

        def of(name: str, enough: tuple[str, ...] = ("good",), to_do: str = "") -> tuple[str, str]:
            found = findings[name]
            said = f"{name}: {found.text}. {found.fix}".strip().replace("`", "")
            if found.state not in enough:
                return "unknown", to_do or said
            return "warning" if found.state == "warning" else "good", said

        connect = "Choose yours at the top right, or start its own LSL program."
        yield of("EEG stream", ("good", "warning"), connect)
        yield of("Sound device", ("good", "warning", *(["problem"] if shared.origin_label else [])))
        if names := own_sensors(shared.study) or list(filter(None, [shared.sensor])):
            yield "good", f"This study has: {', '.join(names)}."
        else:
            yield "unknown", "Give each a name, and click on the ears where its electrodes are."
        people = participants(shared.study)
        yield of("Electrodes", to_do="Put the sensor on, until all its electrodes are good.")
        if people:
            see = "Study shows who has been recorded, and what is missing."
            yield "good" if len(people) > 2 else "unknown", see
        else:
            yield "unknown", "Type a participant's code at the top left, and start a protocol."
        needs = "A test needs at least three participants who have worn both sensors."
        is_compared = len(people) > 2 and (shared.study.folder / "reports/comparison").exists()
        yield "good" if is_compared else "unknown", needs
        yield of("Calibration")
        yield of("Latency check")
