"""Sums up the verdicts of one or more runs: in a headline, and in a table."""

from collections.abc import Sequence

from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from earplab.gui.widgets.basic import fit_columns, icon_of, state_of_verdicts
from earplab.talk.verdicts import ShownVerdict, differing_keys, labelled

COLUMNS = ("Response", "Sensor", "Run", "Verdict", "Control")


def fill_scorecard(table: QTreeWidget, verdicts: list[ShownVerdict]) -> None:
    table.clear()
    for one in verdicts:
        alike = [other.stimulus for other in verdicts if other.response == one.response]
        response = labelled(one.response, one.stimulus, differing_keys(alike))
        texts = [response, one.sensor, one.folder.name, _in_words(one), one.short.control or "none"]
        QTreeWidgetItem(table, texts).setIcon(COLUMNS.index("Verdict"), icon_of(state_of([one])))
    has_repeats = len({(one.response, one.sensor) for one in verdicts}) < len(verdicts)
    table.setColumnHidden(COLUMNS.index("Sensor"), not any(one.sensor for one in verdicts))
    table.setColumnHidden(COLUMNS.index("Run"), not has_repeats)
    fit_columns(table, 240)
    table.setVisible(len(verdicts) > 1)


def headline(verdicts: list[ShownVerdict], is_protocol: bool) -> tuple[str, str]:
    """Return the headline and its state."""
    if not (real := [one for one in verdicts if not one.is_control]):
        return "Control run", "unknown"
    if len(verdicts) == 1:
        return _in_words(verdicts[0]), state_of(verdicts)
    # An incomplete run may have been stopped for its looks, so it is not counted.
    counted = [one for one in real if one.is_complete] or real
    is_named = is_protocol or len({one.sensor for one in verdicts}) > 1
    lines = [
        (f"{name}: " if name and is_named else "")
        + _tally([one for one in counted if one.sensor == name])
        for name in dict.fromkeys(one.sensor for one in counted)
    ]
    return "\n".join(lines), state_of(counted)


def advice(one: ShownVerdict) -> str:
    if not one.is_complete:
        return "An incomplete run wins no comparison."
    if one.short.has_too_little_data:
        return "Check the contact, and repeat the run or make it longer."
    return ""


def _in_words(one: ShownVerdict) -> str:
    return one.short.in_words.capitalize() + (
        ", in an incomplete run" if not one.is_complete else ""
    )


def _tally(shown: list[ShownVerdict]) -> str:
    """Count the responses that were found. Beside the ears' verdicts, no others count."""
    verdicts = [one.short for one in shown if one.short.verdict != "not tested"]
    judged = [one for one in verdicts if one.verdict != "no verdict"]
    if not (judged := [one for one in judged if one.is_on_ears] or judged):
        return "No verdict"
    said = f"{sum(one.verdict == 'found' for one in judged)} of {len(judged)} found"
    if not judged[0].is_on_ears:
        said += " (no ears known)"
    if not shown[0].is_complete:
        said += ", in incomplete runs"
    if unproven := sum(short.verdict == "unproven" for short in judged):
        said += f", {unproven} unproven"
    unjudged = len(verdicts) - len(judged)
    return said + (f", and {unjudged} without a verdict" if unjudged else "")


def state_of(verdicts: Sequence[ShownVerdict]) -> str:
    is_complete = all(one.is_complete for one in verdicts)
    return state_of_verdicts(one.short for one in verdicts) if is_complete else "warning"
