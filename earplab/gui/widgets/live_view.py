"""The live EEG trace, with marker lines and bad channels."""

from collections import deque
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QWidget

from earplab.gui.desk import Desk
from earplab.gui.widgets.basic import Label, column, named, row
from earplab.gui.widgets.deferred import Deferred
from earplab.plan.schedule import Event
from earplab.recording.live_signal import WINDOW_S, LiveSignal
from earplab.recording.streams import Stream, foreign
from earplab.stage.clock import now

_NO_DATA_S = 2.0
_MOST_NAMED = 8


class LiveView(QWidget):
    """During a run it shows a stream that is being recorded; otherwise one that is in sight."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self.signal: LiveSignal | None = None
        self._streams: list[Stream] = []
        self._recorded: list[Stream] | None = None
        self._markers_s: deque[float] = deque(maxlen=400)
        self.caption, self.trace = Label(), Deferred("TracePlot")
        self.choice = named(QComboBox(), "Stream")
        self.choice.hide()
        self.setLayout(layout := column(row((self.caption, 1), self.choice), (self.trace, 1)))
        layout.setContentsMargins(0, 0, 0, 0)
        desk.driver.began.connect(self._on_began)
        desk.driver.result.connect(self._on_result)
        desk.driver.marker.connect(self._on_marker)
        desk.who_changed.connect(self._rename)
        desk.files_changed.connect(self._rename)
        timer = QTimer(self, interval=200)
        timer.timeout.connect(self._refresh)
        timer.start()

    def close_signal(self) -> None:
        if self.signal:
            self.signal.close()
        self.signal = None

    def _rename(self) -> None:
        if self.signal:
            self.signal.naming = self._desk.naming()

    def _on_began(self, _folder: Path, record: dict[str, Any]) -> None:
        self._recorded = [Stream(**stream) for stream in record["recording"]["streams"]]

    def _on_marker(self, event: Event) -> None:
        self._markers_s.append(event.lsl_time)
        if event.cue.kind == "end":  # a simulated stream is about to go
            self._recorded = None

    def _on_result(self) -> None:
        self._recorded = None

    def _follow_streams(self) -> None:
        in_sight = [] if self._desk.simulate else foreign(self._desk.console.lookout.latest or [])
        streams = sorted((it for it in self._recorded or in_sight if it.is_eeg), key=str)
        if streams != self._streams:
            self._streams = streams
            self.choice.clear()
            self.choice.addItems([stream.name for stream in streams])
            self.choice.setVisible(len(streams) > 1)
        wanted = streams[self.choice.currentIndex()] if streams and self.isVisible() else None
        if wanted != (self.signal.stream if self.signal else None):
            self.close_signal()
            self.signal = LiveSignal(wanted, self._desk.naming()) if wanted else None

    def _refresh(self) -> None:
        self._follow_streams()
        if not (self.isVisible() and self.trace.plot):
            return
        trace, now_s = self.signal.trace if self.signal else None, now()
        markers_s = [time_s for time_s in self._markers_s if time_s > now_s - WINDOW_S]
        spacing = self.trace.plot.show_trace(trace, markers_s, now_s)
        if self.signal is None:
            idle = (
                "The simulated EEG shows during a run." if self._desk.simulate else "No EEG stream."
            )
            self.caption.say(idle, "unknown" if self._desk.simulate else "problem")
        elif trace is None:
            self.caption.say(f"{self.signal.stream.name}: waiting for data", "warning")
        elif now_s - trace.times_s[-1] > _NO_DATA_S:
            self.caption.say(f"{self.signal.stream.name}: NO DATA. Check the amplifier.", "problem")
        else:
            bad = [
                f"{it} is {fault}"
                for it, fault in zip(trace.labels, trace.faults, strict=True)
                if fault
            ]
            named = ", ".join(bad[:_MOST_NAMED]) + "…" * (len(bad) > _MOST_NAMED)
            about = f"{self.signal.stream.name}, rows {spacing:.3g} units apart"
            verdict = named or "no channel is flat or saturated"
            self.caption.say(f"{about}: {verdict}", "problem" if bad else "good")
