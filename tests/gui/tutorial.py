"""The steps of the manual's tutorial, for its test and for its pictures."""

import shutil

from PySide6.QtWidgets import QApplication

from earplab.protocols import steps


def shorten_the_protocol(monkeypatch, folder, resting_s, others_s):
    """Its steps stay as they are. At full length they would take a quarter of an hour."""
    shutil.copytree(steps.shipped_folder() / "protocols", folder / "protocols")
    file = folder / "protocols/two-sensors.yaml"
    file.write_text(
        file.read_text("utf-8").replace("30}", f"{resting_s}}}").replace("150", str(others_s)),
        "utf-8",
    )
    monkeypatch.setattr(steps, "shipped_folder", lambda: folder)


def follow(window, hands, lab, look=lambda name: None):
    def write(field, text):
        hands.click(field)
        hands.type(field, text)

    def click_on_ear(side, point_mm):
        hands.click(drawing, drawing.point_of(side, point_mm).toPoint())

    hands.until(lambda: window.start.heading.text() == "Next: connect an amplifier")
    look("start")
    hands.click(window.start.buttons[0])
    hands.until(lambda: window.start.heading.text() == "Next: describe your sensors")
    hands.click(window.start.buttons[2])

    page, drawing = window.sensor, window.sensor.placer.drawing
    write(page.name, "Earpiece A")
    for side in ("left", "right"):
        click_on_ear(side, (0, -4))
        click_on_ear(side, (5, 9))
    hands.click(page.save)
    look("sensor")
    write(page.name, "Earpiece B")
    click_on_ear("left", (5, 9))
    click_on_ear("left", (11, 2))
    hands.click(page.save)
    assert not page.has_unsaved

    write(window.header.participant, lab.participant)
    page = hands.open(window.protocols)
    hands.click_item(page.choice, page.choice.items["two-sensors"])
    order = page.order.text()
    look("protocol")
    hands.click(page.start)
    questions = _sit_through(window, hands, lab, look)
    hands.until(lambda: "Earpiece B: " in window.verdict.headline.text())
    look("scorecard")

    page = hands.open(window.study)
    hands.until(lambda: len(page.content.rows) == 2 and not page.content.waiting)
    look("study")
    hands.click(page.compare)
    hands.until(page.compare.isEnabled)
    return order, questions


def _sit_through(window, hands, lab, look):
    """The operator answers the window, and the participant presses the keys."""
    driver, questions, keys = window.shared.driver, [], []
    driver.prompt.connect(lambda one: keys.extend(["space"] * bool(one.key and not one.warnings)))
    driver.marker.connect(lambda one: keys.extend(["4"] * one.cue.marker.startswith("rate_")))

    box = QApplication.activeModalWidget
    while driver.busy:
        hands.until(lambda: keys or box() or window.banner.isVisible() or not driver.busy)
        if keys:
            lab.screen.press(keys.pop())
        elif box():
            questions.append(hands.answer(yes=True))
        elif window.banner.isVisible():
            if driver.is_fitting:
                questions.append(window.banner.text.text())
                hands.until(lambda: window.contact.drawing.states.get("EarL1", " ")[0] == "good")
            look("contact" if driver.is_fitting else "warning")
            hands.click(window.banner.accept)
            hands.until(window.banner.isHidden)
    return questions
