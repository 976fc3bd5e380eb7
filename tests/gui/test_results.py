from earplab.gui.pages.history import VERDICT
from tests.analysis.lines import write_line
from tests.gui.hands import Hands
from tests.gui.test_tutorial import lab  # noqa: F401


def test_every_page_takes_a_verdict_back_when_a_later_run_explains_it(new_window, qtbot, lab):  # noqa: F811
    window, hands, page = new_window, Hands(new_window, qtbot, lab), new_window.verdict
    write_line(lab.folder, "P01", 1)
    write_line(lab.folder, "P01", 2, uv=0)
    write_line(lab.folder, "P01", 3, sensor="B", paradigm="resting")
    hands.sit_down()
    table = hands.open(window.study).table
    hands.until(lambda: (row := table.topLevelItem(0)) and row.text(3) == "1 found, 1 not found")
    table.itemActivated.emit(table.topLevelItem(0), 3)
    hands.until(lambda: page.isVisible() and page.headline.text() == "1 of 2 found")

    assert hands.history_row().text(2) == "03_resting"
    window.shared.choose_sensor("A")
    hands.click(window.history.correct)
    hands.answer(yes=True)
    runs = window.history.runs
    hands.until(lambda: (row := runs.topLevelItem(0)) and row.text(VERDICT) == "no verdict")
    hands.open(page)
    hands.until(lambda: page.headline.text() == "0 of 1 found, and 1 without a verdict")
    assert "the same line without this stimulus" in page.details.text()
    hands.open(window.study)
    hands.until(lambda: table.topLevelItem(0).text(3) == "1 no verdict, 1 not found")
