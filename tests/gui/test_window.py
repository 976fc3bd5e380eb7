import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox

from earplab.gui.window import MainWindow
from tests.rig.lab import markers_of, record_of, streams_of, write_settings

WAIT_MS = 60_000


@pytest.fixture(scope="session")
def qapp_args():
    """The virtual screen is the stage's; widgets and clicks are the same without one."""
    return ["earplab", "-platform", "offscreen"]


@pytest.fixture
def window(lab, qtbot):
    window = MainWindow(lab.console)
    qtbot.addWidget(window)
    window.show()
    yield window
    window.stop()
    qtbot.waitUntil(lambda: not window.running, timeout=WAIT_MS)


def click(qtbot, widget):
    qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=widget.rect().center())


def answer(qtbot, window, button):
    def box():
        return next((b for b in window.findChildren(QMessageBox) if b.isVisible()), None)

    qtbot.waitUntil(lambda: box() is not None, timeout=WAIT_MS)
    text = box().text()
    click(qtbot, box().button(button))
    return text


def first_run(lab):
    return next((lab.folder / "data" / f"sub-{lab.participant}" / "ses-01").iterdir())


def test_a_click_leaves_a_recording_with_eeg_and_every_marker(window, lab, qtbot):
    write_settings(lab.folder, parameters={"aep": {"trials": 3, "isi_ms": 200}})
    assert window.windowTitle().startswith("earplab")
    qtbot.keyClicks(window.participant, lab.participant)
    click(qtbot, window.simulate)
    click(qtbot, window.buttons["aep"])
    assert not window.buttons["vep"].isEnabled()
    qtbot.waitUntil(lambda: "Marker 5: aep_end" in window.last_marker.text(), timeout=WAIT_MS)
    qtbot.waitUntil(lambda: not window.running, timeout=WAIT_MS)
    streams = streams_of(first_run(lab))
    markers = [sample[0] for sample in streams["EaR-P-Lab_LSL"]["time_series"]]
    assert markers == ["aep_start", "aep", "aep", "aep", "aep_end"]
    assert len(streams["earplab SIMULATED EEG"]["time_stamps"]) > 1000
    assert "SIMULATED" in window.status.text() and "verified" in window.log.toPlainText()


def test_question_prompt_progress_and_stop(window, lab, qtbot):
    write_settings(lab.folder, record="none")
    qtbot.keyClicks(window.participant, lab.participant)
    click(qtbot, window.buttons["visual_oddball"])
    assert "No EEG stream" in answer(qtbot, window, QMessageBox.StandardButton.Yes)
    qtbot.waitUntil(window.go_on_button.isEnabled, timeout=WAIT_MS)
    click(qtbot, window.go_on_button)
    qtbot.waitUntil(lambda: window.bar.value() > 0, timeout=WAIT_MS)
    click(qtbot, window.stop_button)
    qtbot.waitUntil(lambda: not window.running, timeout=WAIT_MS)
    assert record_of(first_run(lab))["status"] == "aborted"
    assert markers_of(first_run(lab))[-1] == "P300_end"


def test_closing_during_a_run_asks_and_keeps_the_data(window, lab, qtbot):
    write_settings(lab.folder, record="none")
    qtbot.keyClicks(window.participant, lab.participant)
    click(qtbot, window.simulate)
    click(qtbot, window.buttons["resting"])
    qtbot.waitUntil(lambda: "resting_start" in window.last_marker.text(), timeout=WAIT_MS)
    window.close()
    answer(qtbot, window, QMessageBox.StandardButton.No)
    assert window.running and window.isVisible()
    window.close()
    answer(qtbot, window, QMessageBox.StandardButton.Yes)
    qtbot.waitUntil(lambda: not window.isVisible(), timeout=WAIT_MS)
    assert record_of(first_run(lab))["status"] == "aborted"


@pytest.mark.parametrize(("typed", "message"), [("", "Enter a participant"), ("<b>/x", "'<b>/x'")])
def test_a_bad_participant_id_starts_nothing(window, qtbot, typed, message):
    qtbot.keyClicks(window.participant, typed)
    click(qtbot, window.buttons["aep"])
    qtbot.waitUntil(lambda: not window.running, timeout=WAIT_MS)
    assert message in window.status.text() and window.buttons["aep"].isEnabled()
