"""Shows one paradigm's parameters, and a preview of its timeline, pictures and sound."""

from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QScrollArea, QTabWidget, QWidget

from earplab.checks.devices import listen
from earplab.gui.lookahead import Lookahead
from earplab.gui.shared_state import SharedState
from earplab.gui.widgets.basic import (
    Label,
    Picture,
    button,
    column,
    main,
    named,
    panel,
    row,
    scrolling,
)
from earplab.gui.widgets.deferred import Deferred
from earplab.gui.widgets.forms.parameter_forms import ParameterForms
from earplab.plan.paradigm import Paradigm
from earplab.session.preview import Preview
from earplab.talk.outcome import clock_time

_FIRST_S = 20


class ParadigmDetail(QWidget):
    def __init__(
        self,
        shared: SharedState,
        forms: ParameterForms,
        lookahead: Lookahead,
        start: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._shared, self._forms, self._lookahead = shared, forms, lookahead
        self.name, self._preview = "", Preview()
        self.title, self.remarks = Label(bold=True, scale=1.25), Label()
        self.run = main(button("&Run", lambda: start(self.name)))
        self.listen = button("&Listen", self._listen, "The first seconds, as loud as in a run")
        self.reset = button("Reset &all", lambda: forms.form(self.name).set_values({}))
        self.save = button("Sa&ve for this study", self._save, "As its defaults, in settings.json")
        self._form_area: QScrollArea = scrolling(Label())
        self.timeline, self.picture = Deferred("TimelinePlot"), Picture(90)
        self.span = named(QComboBox(), "Span of the timeline")
        self.span.addItems(["The whole run", f"The first {_FIRST_S} s"])
        self.pictures = named(QComboBox(), "Picture")
        self.pictures.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        parameters = column((self._form_area, 1), row(None, self.reset, self.save))
        choices = column(self.span, self.pictures, self.listen, None)
        preview = column((self.timeline, 1), (row(choices, (self.picture, 1)), 1))
        self.tabs = QTabWidget()
        self.tabs.addTab(panel(parameters, 4), "Parameters")
        self.tabs.addTab(scrolling(panel(preview, 4)), "Previe&w")
        self.setLayout(
            layout := column(row((self.title, 1), self.run), self.remarks, (self.tabs, 1))
        )
        layout.setContentsMargins(6, 6, 6, 6)
        lookahead.previewed.connect(self._show_preview)
        self.timeline.ready.connect(self._show_timeline)
        self.span.currentIndexChanged.connect(self._show_timeline)
        self.pictures.currentIndexChanged.connect(self._show_picture)
        shared.driver.busy_changed.connect(self._enable)

    def let_go(self) -> None:
        if earlier := self._form_area.takeWidget():
            earlier.setParent(self)  # a form keeps its values while another is shown
            earlier.hide()

    def show_paradigm(self, paradigm: Paradigm) -> None:
        self.name = paradigm.name
        self.title.setText(f"{paradigm.title} · {paradigm.name}")
        self.let_go()
        form = self._forms.form(paradigm.name)
        self._form_area.setWidget(form)
        form.hide()  # building it and laying it out in one step would block the window
        QTimer.singleShot(5, form, lambda: form.setVisible(self._form_area.widget() is form))
        self._show_preview(paradigm.name)

    def _show_preview(self, name: str) -> None:
        if name != self.name:
            return
        preview = self._preview = self._lookahead.previews.get(name, Preview())
        if preview.fault:
            self.remarks.say(preview.fault.removeprefix(f"{name}: "), "problem")
        elif name in self._lookahead.previews:
            length = f"Takes {clock_time(preview.duration_s)} min, plus any waits for a key."
            self.remarks.say(
                " ".join([length, *preview.warnings]), ("warning" if preview.warnings else "")
            )
        else:
            self.remarks.say("Working out what it will do…", "unknown")
        self.pictures.clear()
        self.pictures.addItems(
            [f"Picture {n}: {picture[0]}" for n, picture in enumerate(preview.pictures, 1)]
        )
        self._show_timeline()
        self._enable()

    def _show_timeline(self) -> None:
        if self.timeline.plot:
            until_s = _FIRST_S if self.span.currentIndex() else self._preview.duration_s
            self.timeline.plot.show_timeline(self._preview.timeline, until_s)

    def _show_picture(self, index: int) -> None:
        self.picture.show_png(self._preview.pictures[index][1] if index >= 0 else b"")

    def _enable(self) -> None:
        idle = not self._shared.driver.busy
        self.run.setEnabled(idle)
        self.save.setEnabled(idle)
        self.listen.setEnabled(idle and self._preview.uses_sound)

    def _listen(self) -> None:
        with self._shared.showing_errors():
            request = self._lookahead.request(self.name, self._forms.checked_values(self.name))
            self._shared.driver.do(
                "Playing the first seconds", lambda: listen(self._shared.console, request)
            )

    def _save(self) -> None:
        with self._shared.showing_errors():
            self._forms.save(self.name)
            self._shared.said.emit(f"Saved as this study's defaults for {self.name}.")
