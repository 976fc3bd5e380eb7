from pathlib import Path

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog

from earplab.gui.window import PAGES
from earplab.study import manual
from earplab.study.impedances import read_impedances
from tests.gui import tutorial
from tests.gui.hands import Hands, Key
from tests.virtual_rig.lab import record_of, virtual_lab


@pytest.fixture
def lab(tmp_path, screen, card):
    with virtual_lab(tmp_path / "empty", screen, card) as lab:
        yield lab


@pytest.mark.timeout(400)
def test_an_empty_study_becomes_a_comparison_in_30_clicks(new_window, qtbot, lab, monkeypatch):
    opened, window, hands = [], new_window, Hands(new_window, qtbot, lab)
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    tutorial.shorten_the_protocol(monkeypatch, lab.folder.parent, 1, 6)

    def take_an_impedance(name):
        if name == "contact":  # while the protocol waits, and apart from the tutorial's clicks
            bar = window.contact.impedances
            (table := lab.folder.parent / "z.csv").write_text("electrode,kohm\nEarL1,7\n", "utf-8")
            bar.from_table.click()
            (dialog := window.findChildren(QFileDialog)[-1]).selectFile(str(table))
            dialog.accept()
            hands.until(lambda: bar.kohm)

    order, questions = tutorial.follow(window, hands, lab, take_an_impedance)
    stored = read_impedances(hands.runs()[0].parent)
    assert [one.sensor for one in stored] == ["Earpiece A", "Earpiece B"]
    assert hands.clicks <= 30 and opened, window.footer.status.text()
    page = Path(opened.pop()).read_text(encoding="utf-8")
    assert "Earpiece A" in page and "Earpiece B" in page and "SIMULATED" in page
    assert order == "P01 gets Earpiece A first."
    asked = ("Fit the sensor Earpiece A", "Clamp", "Fit the sensor Earpiece B", "Remove", "Clamp")
    assert all(words in question for words, question in zip(asked, questions, strict=True))
    sensors = [record_of(run)["sensor"] for run in hands.runs()]
    assert [one["name"] for one in sensors] == ["Earpiece A"] * 5 + ["Earpiece B"] * 5
    a, b = (one["electrodes"][1] for one in (sensors[0], sensors[-1]))
    assert a["place"] == b["place"] == "concha" and a["angle_deg"] < 40 < 70 < b["angle_deg"]
    assert "Give the next participant Earpiece B first" in window.study.order.text()
    assert window.study.order.text().endswith("an even number, such as P02.")

    said = []
    window.shared.said.connect(said.append)
    ((damaged := hands.runs()[2]) / "recording.xdf").write_bytes(b"not a recording")
    for button, ending in ((window.study.datasheet, ".pdf"), (window.study.export, "")):
        hands.click(button)
        hands.until(button.isEnabled)
        assert (made := Path(opened.pop())).suffix == ending and made.exists()
        assert said[-1].startswith("Some recordings are left out") and damaged.name in said[-1]
    assert (made / "dataset_description.json").exists()
    assert "Making the datasheet. Drawing the datasheet…" in said
    window.shared.runs_changed.emit()
    hands.until(lambda: f"{damaged.name} cannot be analysed" in window.study.missing.text())
    assert "Earpiece A lacks" in window.study.missing.text()
    assert "Earpiece B lacks" not in window.study.missing.text()

    (pages := lab.folder / "manual/sections").mkdir(parents=True)
    (pages / "running-the-window.html").touch()
    monkeypatch.setattr(manual, "shipped_folder", lambda: lab.folder)
    with qtbot.waitActive(window):
        window.activateWindow()
    hands.press(Key.Key_F1)
    assert list(map(Path, opened)) == [pages / "running-the-window.html"]


def test_each_page_of_the_window_has_a_page_in_the_manual(tmp_path, monkeypatch):
    config = Path(__file__).parents[2] / "mkdocs.yml"
    build(load_config(str(config), site_dir=str(tmp_path / "manual")))
    monkeypatch.setattr(manual, "shipped_folder", lambda: tmp_path)
    assert all(manual.manual_page(name) for pages in PAGES.values() for name in pages.values())
    assert "../rig.html#calibration" in manual.manual_page("rig#calibration").read_text("utf-8")
