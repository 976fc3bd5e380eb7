"""The Protocols page: shows a protocol as a checklist, to start, resume, skip and repeat steps."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QTreeWidgetItem, QWidget

from earplab.errors import BadInput
from earplab.files.storage import read_text
from earplab.gui.pages.protocol_builder import ProtocolBuilder
from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import (
    STATE_OF_STATUS,
    Label,
    button,
    captioned,
    column,
    fit_columns,
    icon_of,
    main,
    named,
    panel,
    row,
    table,
)
from earplab.gui.widgets.forms.parameter_forms import ParameterForms
from earplab.gui.widgets.protocol_length import ProtocolLength
from earplab.gui.widgets.protocol_list import FIRST_PROTOCOL, ProtocolList
from earplab.protocols.outline import Outline, outline_of
from earplab.protocols.progress import Progress
from earplab.protocols.steps import Pause, Play, Protocol, protocol_files, read_protocol
from earplab.session.protocols.protocol_plan import values_of
from earplab.session.protocols.protocol_run import ProtocolRun
from earplab.study.assignments import parse_assignments
from earplab.study.sensors import sensor_names
from earplab.talk.outcome import in_brackets, origin_label

_NUMBER = Qt.ItemDataRole.UserRole


class ProtocolsPage(QWidget):
    opened = Signal(object, str, bool)  # a scorecard's runs, its title, and if it is finished

    def __init__(self, shared: SharedState, forms: ParameterForms) -> None:
        super().__init__()
        self._shared, self._forms = shared, forms
        self._unticked: set[int] = set()
        self._can_resume = self._is_same_origin = self._is_chosen = False
        self._scored: tuple[Progress, Protocol] | None = None  # if a step is complete
        self.choice, self.remarks = ProtocolList(shared.study), Label(bold=True, scale=1.25)
        self.pair = [named(QComboBox(), name) for name in ("One sensor", "The other sensor")]
        for box in self.pair:
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.order = Label(bold=True)
        between = Label("and", wrap=False)
        self._sensors = panel(row(self.pair[0], between, self.pair[1], (self.order, 1)))
        self.steps = table("Steps", "Step", "Status", "Parameters")
        self.values = QLineEdit(
            placeholderText="For all steps, such as: duration_s=60 (with ; between several)"
        )
        self.start = button(
            "St&art", partial(self._run, resume=False), "From the first ticked step"
        )
        self.resume = button("&Resume", partial(self._run, resume=True), "What is not yet complete")
        self.skip = button("Skip or &unskip", self._toggle, "Untick a step to leave it out")
        self.repeat = button("Repeat t&his step", self._repeat, "Run only the selected step")
        tip = "The verdicts on the steps that this participant has completed"
        self.scorecard = button("Scorecard", self._open_scorecard, tip)
        self.new = button("&New…", lambda: self._build(Outline()))
        self.edit = button("&Edit…", partial(self._open, as_copy=False))
        self.copy = button("&Copy…", partial(self._open, as_copy=True))
        self.length = ProtocolLength(shared)
        left = column((self.choice, 1), row(self.edit, self.copy, self.new))
        values = row(captioned("&Values", self.values), (self.values, 1))
        actions = row(self.start, self.resume, self.skip, self.repeat, None, self.scorecard)
        right = column(self.remarks, self._sensors, (self.steps, 1), self.length, values, actions)
        self.setLayout(row((left, 1), (right, 3)))
        for signal in (self.choice.currentItemChanged, self.choice.itemClicked):
            signal.connect(self._keep_the_choice)
        self.choice.currentItemChanged.connect(self._start_afresh)
        for box in self.pair:
            box.activated.connect(self._start_afresh)
        self.values.textChanged.connect(self._reload)
        self.steps.itemChanged.connect(self._on_ticked)
        self.steps.currentItemChanged.connect(self._enable)
        shared.who_changed.connect(self._start_afresh)
        shared.participant_changed.connect(self.values.clear)  # it may hold a name
        # Several of these come at once, and each page has work to do then.
        self._soon = QTimer(self, singleShot=True, interval=30)
        self._soon.timeout.connect(self._reload)
        for signal in (shared.files_changed, shared.runs_changed, shared.driver.began):
            signal.connect(lambda *_: self._soon.start())
        shared.driver.busy_changed.connect(self._follow_driver)

    def showEvent(self, _event: object) -> None:
        self._reload()

    def _keep_the_choice(self) -> None:
        self._is_chosen = True

    def _suggested(self) -> str:
        """Until the operator has chosen a protocol, offer the one that the session was left in."""
        if self._is_chosen:
            return ""
        with contextlib.suppress(BadInput):  # it is told with the steps
            if folder := self._shared.session_folder():
                return Progress.last_protocol(folder) or FIRST_PROTOCOL
        return FIRST_PROTOCOL

    def _start_afresh(self) -> None:
        self._unticked.clear()
        if self._shared.driver.busy:  # a protocol has chosen its next sensor
            self._soon.start()
        else:
            self._reload()

    def _follow_driver(self) -> None:
        if self._shared.driver.busy:
            self._enable()
        else:
            self._reload()

    def _path(self) -> Path:
        return protocol_files(self._shared.study)[self.choice.name]

    def _reload(self) -> None:
        if not self.isVisible():
            return
        place = self.steps.currentIndex().row()
        self.choice.reload(self._suggested())
        self.steps.clear()
        self._can_resume, self._scored = False, None
        try:
            self._show_steps()
        except BadInput as error:
            self.length.follow(None)
            self.remarks.say(str(error), "problem")
        if item := self.steps.topLevelItem(max(0, place)):
            self.steps.setCurrentItem(item)
        fit_columns(self.steps)
        self._enable()

    def _show_steps(self) -> None:
        shared, folder = self._shared, self._shared.session_folder()
        protocol = read_protocol(self._path(), shared.participant or "1")
        try:
            values = self._values()
            self.length.follow(None if protocol.faults else protocol, values, self._unticked)
        except BadInput:  # still being typed
            values = {}
            self.length.follow(None)
            self.length.say("Write each value as key=value, once, with ; between them.", "warning")
        self._show_sensors(protocol)
        progress = Progress.latest(folder, protocol.path, self._sensor()) if folder else None
        progress = progress and progress.snapshot()
        statuses, known = progress.statuses() if progress else {}, self._forms.catalogue.paradigms
        used, earlier = (
            (progress.values_used(), progress.saved().get("set", {})) if progress else ({}, {})
        )
        count = sum(isinstance(step, Play) for step in protocol.steps)
        left = {n + 1 for n in range(count) if statuses.get(n + 1) not in ("completed", "skipped")}
        self._can_resume = bool(progress and left)
        origin = origin_label(progress.saved()) if progress else ""
        self._is_same_origin = origin == shared.origin_label
        number, names = 0, self._sensor().split(",") if protocol.sensor_count == 2 else []
        for step in protocol.steps:
            if isinstance(step, Pause):
                QTreeWidgetItem(self.steps, [f"      {step.in_words()}"])
                continue
            number += 1
            title = known[step.paradigm].title if step.paradigm in known else step.paradigm
            if step.control:
                title += " (control)"
            if len(names) > 1:
                title += f", with {names[(step.sensor or 1) - 1]}"
            status = statuses.get(number, "to do")
            parameters = self._parameters(step, values, earlier, used.get(number))
            said = status + (in_brackets(origin) if status not in ("to do", "skipped") else "")
            item = QTreeWidgetItem([f"{number}. {title}", said, parameters])
            item.setData(0, _NUMBER, number)
            item.setIcon(1, icon_of(STATE_OF_STATUS.get(status, "unknown")))
            ticked = number not in self._unticked
            item.setCheckState(0, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
            self.steps.addTopLevelItem(item)
        self._scored = (progress, protocol) if progress and used else None
        worn = f" with {shared.sensor}" if shared.sensor and not names else ""
        todo = f"{len(left - self._unticked)} of {count} steps to do{worn}"
        if progress and not self._is_same_origin:
            todo = f"begun with {origin or 'real'} EEG, so start again to use this amplifier"
        self.remarks.say(f"{protocol.title}: {todo}")
        for line, fault in protocol.faults[:1]:
            self.remarks.say(f"{protocol.path.name}, line {line}: {fault}", "problem")

    def _parameters(
        self,
        step: Play,
        typed: dict[str, Any],
        earlier: dict[str, Any],
        used: dict[str, Any] | None,
    ) -> str:
        """Say what a step was played with, or else what it would be played with."""
        catalogue = self._forms.catalogue
        if step.paradigm not in catalogue.paradigms:
            return _in_words(step.values)
        new, resumed = (values_of(step, given, catalogue) for given in (typed, earlier | typed))
        if used is not None:
            return _in_words({key: used[key] for key in resumed if key in used})
        return _in_words(resumed) + (" (if resumed)" if resumed != new else "")

    def _show_sensors(self, protocol: Protocol) -> None:
        """Offer two sensors if the protocol compares them, and say which comes first."""
        self._sensors.setVisible(protocol.sensor_count == 2)
        names = sensor_names(self._shared.study)
        for place, box in enumerate(self.pair):
            if names != [box.itemText(index) for index in range(box.count())]:
                box.clear()
                box.addItems(names)
                box.setCurrentIndex(place)
        plays = [step for step in protocol.steps if isinstance(step, Play)]
        if protocol.sensor_count != 2:
            return
        if len(set(pair := self._sensor().split(","))) < 2:
            self.order.say("Choose two different sensors.", "problem")
        elif who := self._shared.participant:
            self.order.say(f"{who} gets {pair[(plays[0].sensor or 1) - 1]} first.")
        else:
            self.order.say("The participant's number decides which comes first.", "unknown")

    def _sensor(self) -> str:
        if not self._sensors.isVisibleTo(self):
            return self._shared.sensor
        # Sorted, so that the order stays balanced whichever list holds which sensor.
        return ",".join(sorted(box.currentText() for box in self.pair))

    def _values(self) -> dict[str, Any]:
        return parse_assignments(filter(str.strip, self.values.text().split(";")))

    def _selected(self) -> int | None:
        item = self.steps.currentItem()
        return item.data(0, _NUMBER) if item else None

    def _enable(self) -> None:
        idle = not self._shared.driver.busy
        for widget in (
            self.choice,
            self.start,
            self.edit,
            self.copy,
            self.new,
            self.values,
            *self.pair,
        ):
            widget.setEnabled(idle)
        self.resume.setEnabled(idle and self._can_resume)
        self.scorecard.setEnabled(idle and self._scored is not None)
        is_due = self._can_resume and self._is_same_origin
        main(self.resume, is_due)
        main(self.start, not is_due)
        for widget in (self.skip, self.repeat):
            widget.setEnabled(idle and self._selected() is not None)

    def _open_scorecard(self) -> None:
        assert self._scored
        progress, protocol = self._scored
        with self._shared.showing_errors():
            title, is_finished = progress.in_words(protocol), progress.is_finished(protocol)
            self.opened.emit(progress.completed_folders(), title, is_finished)

    def _toggle(self) -> None:
        self._unticked ^= {self._selected() or 0}
        self._reload()

    def _on_ticked(self, item: QTreeWidgetItem) -> None:
        if (number := item.data(0, _NUMBER)) and not self._shared.driver.busy:
            self._unticked.discard(number)
            self._unticked |= {number} if item.checkState(0) == Qt.CheckState.Unchecked else set()
            QTimer.singleShot(0, self, self._reload)  # not now, since that deletes the item

    def _repeat(self) -> None:
        self._run(resume=False, only=self._selected())

    def _run(self, resume: bool, only: int | None = None) -> None:
        shared = self._shared
        with shared.showing_errors():
            shared.require_participant()
            self._keep_the_choice()
            skip = self._unticked if only is None else ()
            request = replace(shared.request("", self._values()), sensor=self._sensor())
            shared.driver.run_protocol(
                ProtocolRun(shared.study, self._path(), request, resume, skip, only)
            )

    def _open(self, as_copy: bool) -> None:
        with self._shared.showing_errors():
            outline = outline_of(read_text(path := self._path()), str(path))
            if as_copy:
                outline.title = f"{outline.title or path.stem}, copy"
            self._build(outline, "" if as_copy else path.stem)

    def _build(self, outline: Outline, name: str = "") -> None:
        builder = ProtocolBuilder(self._shared, self._forms, self, outline, name)
        builder.saved.connect(self._on_saved)
        builder.open()

    def _on_saved(self, name: str) -> None:
        self._keep_the_choice()
        self.choice.reload(name)
        self._start_afresh()


def _in_words(values: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return str(value).replace("'", "")

    return ", ".join(f"{key} = {text(value)}" for key, value in values.items())
