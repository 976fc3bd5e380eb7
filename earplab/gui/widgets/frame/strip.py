"""The readiness strip: shows each check, and how to fix the most urgent problem."""

from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QToolButton, QWidget

from earplab.errors import BadInput
from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import Label, column, icon_of, literal, row, tooltip
from earplab.rig import readiness
from earplab.rig.day_dose import dose_today
from earplab.rig.readiness import Readiness
from earplab.sound.dose import Dose

_TYPING_MS = 400
_GAP_PX, _ICON_PX = 3, 28  # the icon with the margins of its chip
_URGENCY = ("problem", "warning")


class Strip(QWidget):
    def __init__(self, shared: SharedState) -> None:
        super().__init__()
        self._shared, self._chosen = shared, ""
        self._dose: Dose | None = Dose()
        self._dose_timer = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._dose_timer.timeout.connect(self._add_up_the_dose)
        shared.sitting_changed.connect(self._forget_the_dose)
        shared.runs_changed.connect(self._add_up_the_dose)
        self.findings: dict[str, Readiness] = {}
        self.chips: dict[str, QToolButton] = {}
        self.advice = Label()
        chips = self._row = row()
        chips.setSpacing(_GAP_PX)
        for finding in self._find():
            chip = self.chips[finding.name] = QToolButton()
            chip.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            chip.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            chip.clicked.connect(partial(self._choose, finding.name))
            chips.addWidget(chip, 1)
        self.setLayout(layout := column(chips, self.advice))
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        timer = QTimer(self, interval=1000)
        timer.timeout.connect(self.refresh)
        timer.start()
        for signal in (shared.who_changed, shared.rig_changed, shared.files_changed):
            signal.connect(self.refresh)
        self.refresh()

    def _forget_the_dose(self) -> None:
        self._dose = None
        self._dose_timer.start()

    def _add_up_the_dose(self) -> None:
        shared, participant = self._shared, self._shared.participant

        def show(dose: Dose) -> None:
            if participant == shared.participant:
                self._dose = dose
                self.refresh()

        if shared.session_folder():
            work = partial(dose_today, shared.study, participant)
            shared.reading.submit(work, show, shared.problem.emit)
        else:
            show(Dose())

    def refresh(self) -> None:
        try:
            findings = {finding.name: finding for finding in self._find()}
        except (BadInput, OSError) as error:
            self.advice.say(str(error), "problem")
            return
        if findings != self.findings:
            self._chosen = (
                self._chosen
                if findings.get(self._chosen) == self.findings.get(self._chosen)
                else ""
            )
            self.findings = findings
            self._show_chips()
        urgent = (
            finding for state in _URGENCY for finding in findings.values() if finding.state == state
        )
        if shown := findings.get(self._chosen) or next(urgent, None):
            self.advice.say(f"{shown.name}: {shown.text}. {shown.fix}", shown.state)
        else:
            self.advice.say("Everything is ready for a run.", "good")

    def resizeEvent(self, _event: QResizeEvent) -> None:
        self._show_chips()

    def _show_chips(self) -> None:
        metrics, gaps_px = self.fontMetrics(), _GAP_PX * (len(self.chips) - 1)
        # All are equally wide, unless a narrow screen would then cut a name.
        names_px = {name: metrics.horizontalAdvance(name) + 2 for name in self.findings}
        free_px = self.width() - gaps_px - _ICON_PX * len(self.chips)
        even_px = next(
            (
                width_px
                for width_px in range(free_px // len(self.chips), 0, -2)
                if sum(max(width_px, name_px) for name_px in names_px.values()) <= free_px
            ),
            0,
        )
        for name, finding in self.findings.items():
            chip, room_px = self.chips[name], max(even_px, names_px[name])
            self._row.setStretchFactor(chip, room_px + _ICON_PX)
            text = metrics.elidedText(finding.text, Qt.TextElideMode.ElideRight, room_px)
            chip.setText(literal(f"{name}\n{text}"))
            chip.setIcon(icon_of(finding.state))
            chip.setAccessibleName(f"{name}: {finding.state}, {finding.text}")
            chip.setToolTip(tooltip(f"{finding.text}. {finding.fix} Click to check again."))

    def _choose(self, name: str, *_: object) -> None:
        self._chosen = name
        if not self._shared.driver.busy:
            self._shared.probe()
        self.refresh()

    def _find(self) -> list[Readiness]:
        shared, study = self._shared, self._shared.study
        settings, streams = study.settings(), shared.console.stream_finder.latest
        started = [] if shared.origin_label else shared.console.stream_finder.started
        return [
            readiness.started_amplifier(shared.amplifier, shared.console.amplifier)
            if shared.amplifier
            else readiness.eeg_stream(shared.study, streams, shared.simulate),
            readiness.electrodes(shared.feed.snapshot.electrodes),
            shared.recorder or Readiness("Recorder", "unknown", "looking"),
            readiness.sound_device(settings, shared.device),
            readiness.calibration(study, settings, shared.device),
            readiness.dose(self._dose)
            if self._dose
            else Readiness("Sound dose", "unknown", "adding up"),
            readiness.latency(study, settings, shared.device, shared.screen, streams, started),
            readiness.refresh_rate(shared.screen),
            readiness.disk(study),
        ]
