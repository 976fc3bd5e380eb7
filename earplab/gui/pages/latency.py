"""The Latency page: guides the operator through the latency check, and shows its figures."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QSplitter

from earplab.checks.flashes_and_pips import latency_request
from earplab.gui import jobs
from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import (
    Label,
    Picture,
    button,
    captioned,
    column,
    panel,
    row,
    scrolling,
)
from earplab.gui.widgets.forms.editors import Choice
from earplab.gui.widgets.forms.parameter_forms import ParameterForms
from earplab.rig.saved_delays import latest_latencies
from earplab.session.result import Result
from earplab.study.folder import LATENCY_CHECK

_GUIDE = (
    "Nobody may be watching or listening: the screen flashes and pips play.",
    "Tape a photodiode where stimuli appear, and lead the sound to a microphone or a cable.",
    "Connect both to the amplifier, to a box with an LSL stream, or to the sound card's inputs.",
    "Press Start. The result is saved with every later run, and the report allows for it.",
)
_PRESETS = {"100 trials of each, 2 minutes": "quick", "1000 trials of each, 16 minutes": "full"}
_STIMULI = {"light and sound": None, "light": "light", "sound": "sound"}
_SENSORS = {"an LSL stream": False, "a sound-card input": True}
_MARKERS = ("flash", "pip")


class LatencyPage(QSplitter):
    scored = Signal()

    def __init__(self, shared: SharedState, forms: ParameterForms) -> None:
        super().__init__(childrenCollapsible=False)
        self._shared, self._forms = shared, forms
        self.preset, self.stimuli, self.sensor = (
            Choice(list(options)) for options in (_PRESETS, _STIMULI, _SENSORS)
        )
        self.channels = {
            marker: QLineEdit(placeholderText="found from the data") for marker in _MARKERS
        }
        self.start, self.results, self.refusals = button("St&art", self._start), Label(), Label()
        self.figures = {marker: Picture(0) for marker in _MARKERS}
        form = QFormLayout()
        for text, field in (
            ("&Length", self.preset),
            ("Meas&ure", self.stimuli),
            ("Se&nsor on", self.sensor),
            ("Light channel", self.channels["flash"]),
            ("Sound channel", self.channels["pip"]),
        ):
            form.addRow(captioned(text, field), field)
        guide = [Label(f"{number}. {text}") for number, text in enumerate(_GUIDE, start=1)]
        self.addWidget(scrolling(panel(column(*guide, form, row(None, self.start), None), 8)))
        shown = column(self.refusals, *self.figures.values(), self.results, None)
        self.addWidget(scrolling(panel(shown, 8)))
        self.setSizes([3800, 6200])
        shared.driver.busy_changed.connect(lambda: self.start.setEnabled(not shared.driver.busy))

    def showEvent(self, _event: object) -> None:
        if self.results.text():
            return
        with self._shared.showing_errors():
            saved = latest_latencies(self._shared.study)
            lines = [
                f"{latency['date'][:10]}, {kind}: "
                f"{latency['mean_ms']:.2f} ms, SD {latency['sd_ms']:.3f} ms"
                for kind, latency in saved.items()
            ]
            self.results.setText("\n".join(lines) or "No latency has been saved in this study.")
            for kind, marker in zip(("light", "sound"), _MARKERS, strict=True):
                run = saved[kind]["run"] if kind in saved else ""
                self._show_figure(marker, self._shared.study.folder / run)

    def resizeEvent(self, event: object) -> None:
        super().resizeEvent(event)  # type: ignore[arg-type]
        for figure in self.figures.values():
            figure.setFixedHeight(round(0.58 * self.width() * 4 / 13))

    def _show_figure(self, marker: str, folder: Path) -> None:
        path = folder / f"latency_{marker}.png"
        self.figures[marker].setVisible(path.is_file())
        self.figures[marker].show_png(path.read_bytes() if path.is_file() else b"")

    def _start(self) -> None:
        with self._shared.showing_errors():
            # As with --set, values that were typed in the form override the preset.
            stored = self._shared.study.settings().parameters.get(LATENCY_CHECK, {})
            typed = {
                k: value
                for k, value in self._forms.checked_values(LATENCY_CHECK).items()
                if k not in stored
            }
            given = replace(
                self._shared.request(LATENCY_CHECK, typed), until_found=False, control=False
            )
            choices = (_PRESETS[self.preset.value()], _STIMULI[self.stimuli.value()])
            request = latency_request(given, *choices, _SENSORS[self.sensor.value()])
            self._shared.driver.run(request, self._score)

    def _score(self, result: Result) -> None:
        shared = self._shared
        if result.status != "completed" or not result.folder:
            return
        shared.said.emit("Finding the sensor's onsets…")
        channels = {marker: line.text().strip() or None for marker, line in self.channels.items()}
        job = partial(jobs.latencies, shared.study, result.folder, result.record, channels)
        work = partial(shared.analyst.call, job)
        shared.analysing.submit(work, partial(self._show, result.folder), shared.problem.emit)

    def _show(self, folder: Path, scores: tuple[list[str], list[str]]) -> None:
        self.results.setText("\n".join(scores[0]) or "Nothing could be measured.")
        self.refusals.say("\n".join(scores[1]), "problem")
        for marker in _MARKERS:
            self._show_figure(marker, folder)
        self._shared.tell("The latency check is scored.")
        self._shared.rig_changed.emit()
        self.scored.emit()
