"""Sums up the verdicts of one or more runs: in a headline, and in a table."""

from collections.abc import Sequence

from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from earplab.gui.widgets.basic import fit_columns, icon_of, state_of_verdicts
from earplab.talk.tally import Tally
from earplab.talk.verdicts import ShownVerdict, differing_keys, labelled

COLUMNS = ("Response", "Sensor", "Run", "Verdict", "Control")


def fill_scorecard(table: QTreeWidget, verdicts: list[ShownVerdict]) -> None:
    table.clear()
    for verdict in verdicts:
        alike = [other.stimulus for other in verdicts if other.response == verdict.response]
        response = labelled(verdict.response, verdict.stimulus, differing_keys(alike))
        texts = [
            response,
            verdict.sensor,
            verdict.folder.name,
            _in_words(verdict),
            verdict.short.control or "none",
        ]
        QTreeWidgetItem(table, texts).setIcon(
            COLUMNS.index("Verdict"), icon_of(state_of([verdict]))
        )
    has_repeats = len({(shown.response, shown.sensor) for shown in verdicts}) < len(verdicts)
    table.setColumnHidden(COLUMNS.index("Sensor"), not any(shown.sensor for shown in verdicts))
    table.setColumnHidden(COLUMNS.index("Run"), not has_repeats)
    fit_columns(table, 240)
    table.setVisible(len(verdicts) > 1)


def headline(verdicts: list[ShownVerdict], is_protocol: bool) -> tuple[str, str]:
    """Return the headline and its state."""
    if not (real := [verdict for verdict in verdicts if not verdict.is_control]):
        return "Control run", "unknown"
    if len(verdicts) == 1:
        return _in_words(verdicts[0]), state_of(verdicts)
    # An incomplete run may have been stopped for its looks, so it is not counted.
    counted = [verdict for verdict in real if verdict.is_complete] or real
    is_named = is_protocol or len({verdict.sensor for verdict in verdicts}) > 1
    lines = [
        (f"{name}: " if name and is_named else "")
        + _tally([verdict for verdict in counted if verdict.sensor == name])
        for name in dict.fromkeys(verdict.sensor for verdict in counted)
    ]
    return "\n".join(lines), state_of(counted)


def advice(verdict: ShownVerdict) -> str:
    if not verdict.is_complete:
        return "An incomplete run wins no comparison."
    if verdict.short.has_too_little_data:
        return "Check the contact, and repeat the run or make it longer."
    return ""


def _in_words(verdict: ShownVerdict) -> str:
    return verdict.short.in_words.capitalize() + (
        ", in an incomplete run" if not verdict.is_complete else ""
    )


def _tally(shown: list[ShownVerdict]) -> str:
    """Count the responses that were found. Beside the ears' verdicts, no others count."""
    verdicts = [verdict.short for verdict in shown if verdict.short.verdict != "not tested"]
    has_ears = any(short.is_on_ears and short.verdict != "no verdict" for short in verdicts)
    tally = Tally.of(
        short.verdict if short.is_on_ears or not has_ears else "no verdict" for short in verdicts
    )
    remark = "" if has_ears else " (no ears known)"
    return tally.in_short(remark if shown[0].is_complete else f"{remark}, in incomplete runs")


def state_of(verdicts: Sequence[ShownVerdict]) -> str:
    is_complete = all(verdict.is_complete for verdict in verdicts)
    return state_of_verdicts(verdict.short for verdict in verdicts) if is_complete else "warning"
