"""The Verdict page: the result of a run, or the scorecard of a protocol."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLabel, QTreeWidgetItem, QWidget

from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import (
    STATE_OF_STATUS,
    STATE_OF_VERDICT,
    Card,
    Label,
    button,
    column,
    fit_columns,
    icon_of,
    open_outside,
    row,
    table,
)
from earplab.gui.widgets.deferred import Deferred
from earplab.gui.widgets.note_box import NoteBox
from earplab.gui.widgets.report_button import ReportButton
from earplab.gui.worker import Problem
from earplab.session.result import Result
from earplab.study.folder import LATENCY_CHECK
from earplab.study.history import PastRun, past_runs
from earplab.talk.outcome import eeg_label, summary
from earplab.talk.verdicts import ShownVerdict

_ANALYSE = "earplab.analysis.report.headlines:shown_verdicts"
_CONTROLS = {
    "clear": ("Control run: no leak explains this response.", "good"),
    "leak": ("Control run: the stimulus leaks into the electrodes.", "problem"),
    "inconclusive": ("Control run: it cannot rule out a leak.", "warning"),
    "": ("No control run yet. Only that can rule out every leak of the stimulus.", "unknown"),
}


class VerdictPage(QWidget):
    analysed = Signal(str, str)  # a labelled line on each verdict of a run, and their state
    ended = Signal()  # a run or a protocol has left something to show

    def __init__(self, shared: SharedState) -> None:
        super().__init__()
        self._shared = shared
        self._runs: list[PastRun] = []
        self._has_played = False
        self._known: dict[Path, list[ShownVerdict] | str] = {}  # or why there is none
        self._asked: set[Path] = set()
        self._protocol, self.verdicts = "", list[ShownVerdict]()
        self.who, self.icon = Label(state="unknown"), QLabel()
        self.headline, self.response = Label(bold=True, scale=3), Label(bold=True, scale=1.3)
        self.details, self.control, self.caption = Label(), Label(bold=True), Label(state="unknown")
        self.outcome, self.curve = Label(), Deferred("ResultPlot")
        self.scorecard = table("Scorecard", "Response", "Sensor", "Verdict", "Control")
        self.note = NoteBox(shared)
        self.report_button = ReportButton("&Report", shared, self._to_report)
        self.folder_button = button("Open &folder", self._open_folder)
        words = column(self.who, row(self.icon, (self.headline, 1)), self.response, self.details)
        words.addWidget(self.control)
        words.setSpacing(2)
        self.icon.setContentsMargins(0, 0, 8, 0)
        plot = column((self.curve, 1), self.caption)
        self.setLayout(
            column(
                Card(words, 10),
                (row((plot, 1), (self.scorecard, 1)), 1),
                self.outcome,
                row(self.note.caption, (self.note, 1), self.folder_button, self.report_button),
            )
        )
        self.curve.ready.connect(self._show_chosen)
        self.scorecard.currentItemChanged.connect(self._show_chosen)
        shared.driver.result.connect(self._on_result)
        shared.driver.busy_changed.connect(self._follow_driver)
        shared.sitting_changed.connect(lambda: self.show_runs([]))
        self._show()

    def show_runs(self, folders: Sequence[Path], protocol: str = "") -> None:
        """Show earlier runs. They are analysed again, since settings or controls may be new."""
        self._known.clear()
        self.outcome.clear()
        self._choose(folders, protocol)

    def _choose(self, folders: Sequence[Path], protocol: str) -> None:
        session = past_runs(folders[0].parent) if folders else []
        runs = [run for run in session if run.folder in folders]
        # A control is shown by the run that it controls.
        for control in [run for run in runs if run.is_control]:
            alike = [run for run in session if run.is_controlled_by(control)]
            runs = [run for run in runs if run != control or not alike] + alike[-1:]
        self._runs = [run for run in session if run in runs]
        self._protocol = protocol
        self.note.show_run(folders[-1] if folders else None)
        for run in self._runs:
            self._ask(run)
        self._show()

    def _follow_driver(self) -> None:
        if self._shared.driver.recording:
            self._has_played = False
            self.show_runs([])
        elif self._has_played:
            self._has_played = False
            self.ended.emit()

    def _on_result(self, result: Result) -> None:
        record = result.record
        state = "unknown" if result.status == "completed" else STATE_OF_STATUS[result.status]
        self.outcome.say(" ".join(summary(result.status, result.reason, record)), state)
        if not (result.folder and record["recording"].get("samples")):
            return
        if record.get("control"):
            self._known.clear()
        if record["paradigm"] != LATENCY_CHECK:
            self._has_played, title, earlier = True, "", []
            if protocol := self._shared.driver.protocol:  # with the steps before a resumption
                earlier = protocol.progress.completed_folders()
                title = protocol.progress.in_words(protocol.plan.protocol)
            self._choose([*earlier, result.folder], title)

    def _ask(self, run: PastRun) -> None:
        shared = self._shared

        def keep(answer: list[ShownVerdict] | Problem) -> None:
            self._asked.discard(run.folder)
            if controls != sum(one.is_control for one in past_runs(run.folder.parent)):
                return self._ask(run)  # a control has come meanwhile, and may take the verdict away
            self._known[run.folder] = answer.text if isinstance(answer, Problem) else answer
            if isinstance(answer, list) and answer and run in self._runs:
                who = ", ".join(filter(None, [run.participant, run.sensor]))
                lines = "\n".join(f"{who}, {one.line}" for one in answer)
                self.analysed.emit(lines, _state_of(answer))
            return self._show()

        if run.folder not in self._known and run.folder not in self._asked:
            self._asked.add(run.folder)
            controls = sum(one.is_control for one in past_runs(run.folder.parent))
            work = partial(shared.analyst.call, _ANALYSE, shared.study, run.folder)
            shared.analysing.submit(work, keep, keep)

    def _show(self) -> None:
        runs, known = self._runs, [self._known.get(run.folder) for run in self._runs]
        self.verdicts = [one for part in known if isinstance(part, list) for one in part]
        parts = [self._protocol or runs[-1].folder.name] if runs else []
        parts[:0] = [runs[0].participant, f"session {runs[0].session}"] if runs else []
        parts += dict.fromkeys(filter(None, (run.sensor for run in runs)))
        self.who.setText(" · ".join(parts) + eeg_label(runs[0].origin_label if runs else ""))
        self.scorecard.clear()
        for one in self.verdicts:
            said = one.verdict.capitalize() + " (no ears known)" * (not one.is_on_ears)
            said += ", but stopped" * self._is_stopped(one)
            item = QTreeWidgetItem(
                self.scorecard, [one.response, one.sensor, said, one.control or "none"]
            )
            item.setIcon(2, icon_of(STATE_OF_VERDICT[one.verdict]))
        self.scorecard.setColumnHidden(1, not any(one.sensor for one in self.verdicts))
        fit_columns(self.scorecard, 220)
        self.scorecard.setVisible(len(self.verdicts) > 1)
        for control in (self.report_button, self.folder_button):
            control.setVisible(bool(runs))
        self._show_headline(None in known)
        if first := self.scorecard.topLevelItem(0):
            self.scorecard.setCurrentItem(first)
        else:
            self._show_chosen()
        if faults := [part for part in known if isinstance(part, str)]:
            self.outcome.say(faults[0], "problem")

    def _show_headline(self, is_waiting: bool) -> None:
        verdicts, state = self.verdicts, "unknown"
        if is_waiting or not verdicts:
            nothing = "No response was tested" if self._runs else "No run yet"
            text = "Analysing…" if is_waiting else nothing
        elif all(one.is_control for one in verdicts):
            text = "Control run"
        elif len(verdicts) == 1:
            text, state = verdicts[0].verdict.capitalize(), _state_of(verdicts)
        else:
            # A run that was stopped is in no comparison, so it is not counted beside the others.
            counted = [one for one in verdicts if not (one.is_control or self._is_stopped(one))]
            counted = counted or verdicts
            sensors = dict.fromkeys(one.sensor for one in counted)
            text = "\n".join(
                f"{name}: " * (len({one.sensor for one in verdicts}) > 1)
                + _tally([one.verdict for one in counted if one.sensor == name])
                for name in sensors
            )
            state = _state_of(counted)
        self.headline.set_scale(2 if "\n" in text or len(text) > 30 else 3)
        self.headline.say(text, state)
        self.icon.setPixmap(icon_of(state).pixmap(44))

    def _is_stopped(self, one: ShownVerdict) -> bool:
        return any(run.folder == one.folder and run.status != "completed" for run in self._runs)

    def _show_chosen(self) -> None:
        place = self.scorecard.currentIndex().row()
        one = self.verdicts[place] if 0 <= place < len(self.verdicts) else None
        self.curve.setVisible(bool(one and one.curve) or not one)
        if self.curve.plot:
            self.curve.plot.show_curve(one and one.curve)
        self.caption.setText(one.curve.caption if one and one.curve else "")
        stopped = " No comparison uses an incomplete run."
        self.details.setText(one.details + stopped * self._is_stopped(one) if one else "")
        self.control.say(*_CONTROLS[one.control] if one else ("", ""))
        self.control.setVisible(bool(one and (one.control or one.verdict == "found")))
        if not one:
            self.response.setText(
                "" if self._runs else "A run's verdict appears here when it ends."
            )
            return
        where = "on the ear electrodes" if one.is_on_ears else "over all electrodes"
        which = f" with {one.sensor}" * bool(one.sensor)
        answer = "" if one.is_control else f": {one.verdict} {where}"
        self.response.setText(f"{one.response}{which}{answer}")

    def _to_report(self) -> Path | None:
        folders = [run.folder for run in self._runs]
        return folders[0].parent if len(folders) > 1 else next(iter(folders), None)

    def _open_folder(self) -> None:
        open_outside(self._to_report() or self._shared.study.folder)


def _tally(verdicts: list[str]) -> str:
    unjudged = verdicts.count("no verdict")
    if unjudged == len(verdicts):
        return "No verdict"
    found = f"{verdicts.count('found')} of {len(verdicts) - unjudged} found"
    return found + f", and {unjudged} without a verdict" * bool(unjudged)


def _state_of(verdicts: Sequence[ShownVerdict]) -> str:
    states = {STATE_OF_VERDICT[one.verdict] for one in verdicts}
    return states.pop() if len(states) == 1 else "warning"
