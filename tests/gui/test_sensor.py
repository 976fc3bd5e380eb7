import contextlib
import html
from pathlib import Path

import pytest
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QComboBox, QLineEdit

from earplab.gui.widgets.electrodes.electrode_table import CHANNEL, NAME, REMARK
from earplab.study.assumed_references import confirmed_wirings
from tests.analysis.faulty import planted
from tests.gui.hands import Key
from tests.marks import slow
from tests.virtual_rig.amplifier import Amplifier
from tests.virtual_rig.lab import record_of


def type_in_cell(hands, qtbot, table, place, which, text):
    hands.click(table.viewport(), table.visualItemRect(table.cell(place, which)).center())
    qtbot.keyClick(table, Key.Key_F2)
    editor = table.indexWidget(table.currentIndex())
    assert isinstance(editor, QComboBox | QLineEdit)
    hands.type(editor, text)


def test_a_sensor_is_described_against_the_stream_and_stored_with_its_run(window, hands, qtbot):
    with contextlib.closing(Amplifier(labels=("EarL1", "EarL2", "Cz"))):
        page = hands.open(window.sensor)
        hands.click(page.from_stream)
        assert [row["place"] for row in page.table.rows()] == ["canal", "canal", "scalp"]
        hands.type(page.name, "bud")
        hands.click(
            page.table.viewport(), page.table.visualItemRect(page.table.cell(1, 0)).center()
        )
        hands.click(page.remove)
        assert page.placer.subject.currentText() == "The electrode on channel EarL2"
        hands.click(page.placer.drawing, page.placer.drawing.point_of("right", (0, 11)).toPoint())
        placed = {"side": "right", "place": "concha", "channel": "EarL2", "distance_mm": "11"}
        assert placed.items() <= page.table.rows()[-1].items()
        type_in_cell(hands, qtbot, page.table, 0, CHANNEL, "EarL11")
        assert "Did you mean 'EarL1'" in page.table.cell(0, REMARK).text()
        type_in_cell(hands, qtbot, page.table, 0, CHANNEL, "EarL1")
        type_in_cell(hands, qtbot, page.table, 0, NAME, "<tip>")
        hands.click(page.save)
        assert window.header.sensor.currentText() == "bud" and not page.has_unsaved

        live = hands.open(window.live).view
        hands.until(lambda: live.trace.plot and live.trace.plot.rows[:1] == ["<tip>"])
        settings = hands.open(window.settings)
        hands.until(lambda: settings.forms)
        hands.type(settings.forms["report"].editors["left"], "EarL3")
        assert "nknown channel 'EarL3'" in settings.forms["report"].helps["left"].text()
        hands.click(settings.undo)

        hands.sit_down()
        hands.open(window.paradigms)
        hands.type(hands.choose("resting").editors["duration_s"], "1")
        hands.click(window.paradigms.cards["resting"].run)
        assert hands.answer(yes=True).startswith("EarR1 is flat")
        hands.until_idle()
    sensor = record_of(hands.runs()[0])["sensor"]
    assert (sensor["name"], sensor["electrodes"][0]["name"]) == ("bud", "<tip>")
    hands.type(window.header.participant, "new")
    window.shared.choose_sensor("in_ear")
    hands.type(window.header.participant, hands.participant)
    assert window.shared.sensor == "bud"
    hands.type(window.header.participant, f"{hands.participant}new")
    assert window.shared.sensor == "in_ear"


def test_an_assumed_reference_is_confirmed_with_one_click(window, hands, lab):
    hands.pick(window.header.sensor, "ceegrid")
    box = hands.open(window.sensor).wiring
    assert "R4b does not count" in box.question.text()
    hands.click(box.confirmed)
    assert confirmed_wirings(lab.console.study) == {("ceegrid", "R4b")}
    hands.pick(window.header.sensor, "in_ear")
    assert not box.isVisible()


def test_runs_are_corrected_and_compared_from_the_history(window, hands, lab, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    for session in ("01", "02"):
        planted("assr", int(session), seconds=30).write_run(lab.folder, lab.participant, session)
    planted("assr", 3, seconds=30, size=0).write_run(
        lab.folder, lab.participant, number=2, control=True
    )
    hands.sit_down()
    runs = window.history.runs
    control = runs.indexOfTopLevelItem(hands.history_row())
    hands.click_row(runs, control - 1)
    assert "01_assr" in hands.correct_the_sensor("in_ear")
    hands.until(lambda: (row := runs.currentItem()) and row.text(6) == "in_ear")
    assert [runs.topLevelItem(control + at).text(6) for at in (0, 1)] == ["in_ear", ""]
    assert window.shared.sensor == ""
    hands.click(hands.open(window.study).compare)
    hands.until(lambda: opened)
    assert opened[0].toLocalFile().endswith("comparison.html")


@pytest.mark.timeout(400)
@pytest.mark.parametrize("is_solved", [False, slow(True)])
def test_the_editor_shows_what_an_unsaved_sensor_can_see(
    window, hands, qtbot, monkeypatch, is_solved
):
    def names_alone(_study, sensor, _head, out, _operator):
        out.mkdir(parents=True, exist_ok=True)
        (out / "sensitivity.html").write_text(html.escape(sensor.electrodes[0].name), "utf-8")

    opened = []
    if not is_solved:  # the solver has tests of its own
        monkeypatch.setattr("earplab.analysis.forward.writing.write_sensitivity", names_alone)
        monkeypatch.setattr(window.shared.writer, "call_telling", lambda job, told: job(told))
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    hands.pick(window.header.sensor, "in_ear")
    page = hands.open(window.sensor)
    type_in_cell(hands, qtbot, page.table, 0, NAME, "<tip>")
    hands.click(page.sensitivity)
    assert not page.sensitivity.isEnabled()
    qtbot.waitUntil(lambda: bool(opened), timeout=360_000)
    assert "&lt;tip&gt;" in Path(opened[0].toLocalFile()).read_text(encoding="utf-8")
    hands.click(page.undo)
