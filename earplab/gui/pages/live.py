"""The Live page: shows the signal and its quality during a run."""

import collections
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtWidgets import QPlainTextEdit, QSizePolicy, QSplitter, QTabWidget

from earplab.files.run_record import RunRecord
from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import (
    STATE_OF_STATUS,
    Label,
    button,
    column,
    named,
    panel,
    row,
    scrolling,
)
from earplab.gui.widgets.electrodes.impedance_bar import ImpedanceBar
from earplab.gui.widgets.live_view import LiveView
from earplab.gui.widgets.note_box import NoteBox
from earplab.plan.schedule import Event
from earplab.session.result import Result
from earplab.stage.messages import Glitch
from earplab.talk.outcome import clock_time, eeg_label, origin_label, summary

_SOUND_GLITCHES = ("underrun", "clock_jump", "microphone_gap")
_NO_RUN = "No run yet. Look at the electrodes before you start."


class LivePage(QSplitter):
    def __init__(self, shared: SharedState, impedances: ImpedanceBar) -> None:
        super().__init__(childrenCollapsible=False)
        self._shared, driver = shared, shared.driver
        self._counts: collections.Counter[str] = collections.Counter()
        self._first_s, self._last_rt_ms, self._playing = 0.0, None, False
        self._refresh_hz, self._takes_keys = 0.0, False
        self.view, self.note = LiveView(shared, impedances), NoteBox(shared)
        self.title = Label(_NO_RUN, bold=True)
        self._signal_faults: Sequence[str] = ()
        self._last_warning = ""
        self.counts, self.glitches, self.outcome = Label(), Label(), Label()
        self.alarm = Label(bold=True, scale=1.25)
        self.keys_warning = Label()
        self.give_keys = button("Give keys &back", shared.console.give_keys)
        self.give_keys.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._keys = panel(row((self.keys_warning, 1), self.give_keys))
        self.markers, self.log = _lines("Recent markers", 200), _lines("Messages", 2000)
        self.verdict = Label()
        lists = QTabWidget()
        lists.addTab(self.markers, "Recent markers")
        lists.addTab(self.log, "Messages")
        side = self._side = column(
            self.title, self.outcome, self.verdict, self.counts, self.glitches
        )
        side.addWidget(lists, 1)
        note = row(self.note.caption, (self.note, 1))
        self.addWidget(panel(column(self.alarm, (self.view, 1), self._keys, note), 6))
        self.addWidget(scrolling(panel(side, 6)))
        self.setSizes([6200, 3800])
        driver.began.connect(self._on_began)
        driver.marker.connect(self._on_marker)
        driver.glitch.connect(self._on_glitch)
        driver.notice.connect(self._on_notice)
        driver.signal_notice.connect(self._on_signal_notice)
        driver.result.connect(self._on_result)
        shared.sitting_changed.connect(self._forget)
        timer = QTimer(self, interval=300)
        timer.timeout.connect(self._say_where_keys_go)
        timer.start()
        for widget in (self._keys, self.alarm, self.outcome, self.verdict):
            widget.hide()

    def _say_where_keys_go(self) -> None:
        self._keys.setVisible(self._playing and self._takes_keys and self.isActiveWindow())
        if self.note.hasFocus():
            self.keys_warning.say(
                "While you write a note, the participant's keys may land in it.", "problem"
            )
        else:
            self.keys_warning.say(
                "The participant's keys are passed on from here, and timed less exactly.", "warning"
            )

    def _on_began(self, folder: Path, record: RunRecord) -> None:
        self._playing, self._last_rt_ms = True, None
        self._refresh_hz = record["rig"]["screen"]["refresh_hz"]
        self.verdict.setVisible(
            bool(self.verdict.text() and (record["protocol"] or {}).get("step", 1) > 1)
        )
        self._takes_keys = bool(record["keys"])
        self._signal_faults, self._last_warning = (), ""
        self._counts.clear()
        self.markers.clear()
        (self.note.move_on_to if record["protocol"] else self.note.show_run)(folder)
        who = f"{record['participant']}, session {record['session']}: {folder.name}"
        self.title.setText(who + eeg_label(origin_label(record)))
        self.log.appendPlainText(f"— {who} —")
        for widget in (self.alarm, self.outcome):
            widget.hide()
        self._show_counts()

    def _on_marker(self, event: Event) -> None:
        cue = event.cue
        self._first_s = self._first_s if self._counts["markers"] else event.lsl_time
        self._counts.update(["markers", "stimuli" if cue.is_stimulus else cue.kind])
        self._last_rt_ms = cue.details.get("rt_ms", self._last_rt_ms)
        self._playing = cue.kind != "end"
        self.markers.appendPlainText(f"{clock_time(event.lsl_time - self._first_s)}  {cue.marker}")
        self._show_counts()

    def _on_glitch(self, glitch: Glitch) -> None:
        frames = round(glitch.lost_ms / 1000 * self._refresh_hz)
        count = {"dropped_frames": frames, "not_presented": len(glitch.trials)}.get(glitch.kind, 1)
        self._counts["underrun" if glitch.kind in _SOUND_GLITCHES else glitch.kind] += count
        self._show_counts()

    def _on_notice(self, text: str) -> None:
        self.log.appendPlainText(text)
        if self._playing:  # during a run, every notice is a warning
            self._last_warning = text
            self._show_alarm()

    def _on_signal_notice(self, text: str, open_faults: Sequence[str]) -> None:
        self.log.appendPlainText(text)
        self._signal_faults = open_faults
        self._show_alarm()

    def _show_alarm(self) -> None:
        """Show all current faults, so that one that ends does not hide one that continues."""
        text = "\n".join(filter(None, [*self._signal_faults, self._last_warning]))
        self.alarm.say(text, "problem")
        self.alarm.setVisible(bool(text))

    def _show_counts(self) -> None:
        counts = self._counts
        last = "" if self._last_rt_ms is None else f" (the last after {self._last_rt_ms:.0f} ms)"
        self.counts.setText(
            f"Markers {counts['markers']} · stimuli {counts['stimuli']} · "
            f"responses {counts['key']}{last}"
        )
        text = f"Gaps in the sound {counts['underrun']} · dropped frames {counts['dropped_frames']}"
        if counts["not_presented"]:
            text += f" · stimuli left out {counts['not_presented']}"
        has_glitches = any(counts[kind] for kind in ("underrun", "dropped_frames", "not_presented"))
        self.glitches.say(text, "warning" if has_glitches else "good")

    def _on_result(self, result: Result) -> None:
        self._playing = False
        lines = summary(result.status, result.reason, result.record)
        self.log.appendPlainText("\n".join(lines))
        self.alarm.setVisible(self.alarm.isVisibleTo(self) and not result.folder)
        state = STATE_OF_STATUS[result.status]
        has_glitches = state == "good" and result.record.get("timing", {}).get("glitches")
        self.outcome.say("\n".join(lines), "warning" if has_glitches else state)
        self.outcome.show()

    def show_verdict(self, lines: str, state: str) -> None:
        """In a protocol the verdict arrives during the next step, so its lines name their run."""
        self.verdict.say(f"The last verdict:\n{lines}", state)
        self.verdict.show()
        self.log.appendPlainText(lines)

    def keep_clear_of(self, corner: QPoint) -> None:
        """Keep the traces to the left of a window's lower left corner, and the rest below it."""
        if corner.x() < self.sizes()[0]:
            self.setSizes([max(1, corner.x()), self.width() - corner.x()])
        top_px = max(0, min(corner.y(), self.height() // 2)) if corner.x() < self.width() else 0
        self._side.setContentsMargins(6, 6 + top_px, 6, 6)

    def _forget(self) -> None:
        """Clear all that was about the last participant, above all where a note would go."""
        self.note.show_run(None)
        self.title.setText(_NO_RUN)
        for box in (self.markers, self.log, self.counts, self.glitches, self.verdict):
            box.clear()
        for label in (self.alarm, self.outcome, self.verdict):
            label.hide()


def _lines(name: str, most: int) -> QPlainTextEdit:
    box = QPlainTextEdit(readOnly=True, maximumBlockCount=most, tabChangesFocus=True)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
    box.setMinimumHeight(60)
    bar = box.verticalScrollBar()
    bar.rangeChanged.connect(lambda _, last: bar.setValue(last))
    return named(box, name)
