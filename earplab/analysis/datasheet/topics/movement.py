"""The rise in noise with each movement."""

from collections.abc import Iterator

from earplab.analysis.datasheet.cells import Cell, Section, Table, cell, counts, digits, in_sentence
from earplab.analysis.datasheet.entries import PERCENT, Entry, Measure
from earplab.analysis.datasheet.sheet import Datasheet
from earplab.analysis.datasheet.topic import Topic
from earplab.analysis.responses.movement import ACTIONS, BANDS_HZ, NOTABLE_SHARE, band_name
from earplab.grammar import capitalised, listed

RISE = Measure("noise_rise_db", "dB", "Movement", needs="the paradigm artefacts")
SATURATED = Measure("saturated_share", "%", limits=PERCENT, decimals=1)
LOST = Measure("lost_share", "%", limits=PERCENT, decimals=1)
RECOVERY = Measure("recovery_time", "s", average="median")


def _entries(sheet: Datasheet) -> Iterator[Entry]:
    # An unfinished run counts too, since a saturated signal makes a run fail.
    rises = [
        (f"{rise.action}, {rise.place}", run.participant, rise)
        for action in ACTIONS
        for run in sheet.worn
        for rise in run.noise_rises
        if rise.action == action
    ]
    yield from RISE.over_participants(
        (f"{where}, {band}" if band else where, who, interval[0])
        for where, who, rise in rises
        for band, interval in rise.rise_db.items()
    )
    yield from SATURATED.over_participants(
        (where, who, 100 * rise.saturated_share) for where, who, rise in rises
    )
    yield from LOST.over_participants(
        (where, who, 100 * rise.lost_share) for where, who, rise in rises
    )
    yield from RECOVERY.over_participants(
        (where, who, rise.recovery_s) for where, who, rise in rises
    )


def _rise(sheet: Datasheet, where: str) -> str:
    entry = sheet.of(RISE).get(where)
    shares = [sheet.of(measure).get(where) for measure in (SATURATED, LOST)]
    if not entry:
        return "signal lost" if shares[0] else "–"
    if sum(share.value for share in shares if share) > 100 * NOTABLE_SHARE:
        return f"≥ {cell(entry, False, False)}"
    return cell(entry, False)


def _section(sheet: Datasheet) -> Section:
    rises, bands = sheet.of(RISE), [band_name(band) for band in BANDS_HZ]
    rows: list[list[Cell]] = [
        [
            capitalised(words),
            *(_rise(sheet, f"{action}, {place}") for place in ("ear", "scalp")),
            *(cell(rises.get(f"{ear}, {band}"), False, False) for band in bands),
            cell(sheet.of(SATURATED).get(ear), with_limits=False),
            cell(sheet.of(LOST)[ear], with_limits=False),
            cell(sheet.of(RECOVERY).get(ear)),
            counts(sheet.of(LOST)[ear], rises.get(ear)),
        ]
        for action, words in ACTIONS.items()
        if (ear := f"{action}, ear") in sheet.of(LOST)
    ]
    heading = ["Movement", "Ear, 1–80 Hz", "Scalp, 1–80 Hz", *(band[:-3] for band in bands)]
    heading += ["Saturated", "Lost", "Recovery", "n"]
    table = Table(heading, rows, [15.5, 15, 15, 5, 5, 5, 5.5, 5.5, 8, 6, 10, 3.5])
    note = "All but the scalp's column are the ear's. "
    note += "Where samples were saturated or lost, the true rise may be larger (≥)."
    return Section("Rise in noise with movement, in dB", [table], note if rows else "")


def _results(sheet: Datasheet) -> Iterator[str]:
    rises = sheet.of(RISE)
    if ears := {name: rises[f"{name}, ear"] for name in ACTIONS if f"{name}, ear" in rises}:
        worst = max(ears, key=lambda name: ears[name].value)
        scalp = rises.get(f"{worst}, scalp")
        against = f", against {in_sentence(scalp)} on the scalp" if scalp else ""
        yield (
            f"At the ear, the largest change in noise came from {ACTIONS[worst]}, at "
            f"{in_sentence(ears[worst])}{against}."
        )
    for measure, how in ((SATURATED, "saturated"), (LOST, "lost")):
        shares = {name: sheet.of(measure).get(f"{name}, ear") for name in ACTIONS}
        if each := [
            f"{digits(share.value, share)}% while {ACTIONS[name]}"
            for name, share in shares.items()
            if share and share.value > 100 * NOTABLE_SHARE
        ]:
            yield f"Ear samples were {how}, which may hide more noise: {listed(each)}."


TOPIC = Topic((RISE, SATURATED, LOST, RECOVERY), _entries, section=_section, results=_results)
