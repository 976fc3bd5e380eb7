"""How alike the ears' signal is to the scalp's."""

from collections.abc import Iterator

from earplab.analysis.datasheet.cells import Cell, Section, Table, cell, counts, digits, in_sentence
from earplab.analysis.datasheet.entries import PERCENT, Entry, Measure
from earplab.analysis.datasheet.sheet import Datasheet
from earplab.analysis.datasheet.topic import Topic
from earplab.analysis.responses.movement import BANDS_HZ, band_name
from earplab.analysis.verdicts.runs.run_result import Agreement, RunResult
from earplab.grammar import capitalised

CORRELATION = Measure(
    "scalp_correlation",
    title="Agreement",
    needs="any run with two scalp electrodes on the same amplifier as the ears",
    method="Agreement with the scalp was measured between an ear pair and a scalp pair with no "
    "electrode in common, by Pearson's r and by Welch's coherence in windows of 2 s, without the "
    "windows that held gross artefacts.",
    limits=(-1, 1),
)
CHANCE_CORRELATION = Measure("chance_scalp_correlation", limits=(-1, 1))
COHERENCE = Measure("scalp_coherence", limits=(0, 1))
CHANCE_COHERENCE = Measure("chance_scalp_coherence", limits=(0, 1))
POWER = Measure("relative_power", "%", limits=PERCENT)


def _agreements(sheet: Datasheet) -> list[tuple[str, RunResult, Agreement]]:
    """Return each agreement with its condition, from still runs if there are any."""
    runs = [run for run in sheet.still if run.agreement] or sheet.worn
    return [
        (", ".join(filter(None, [f"{each.where} with {each.scalp_pair}", each.band])), run, each)
        for run in runs
        for each in run.agreement
    ]


def _entries(sheet: Datasheet) -> Iterator[Entry]:
    found = _agreements(sheet)
    fields = {CORRELATION: "correlation", CHANCE_CORRELATION: "chance_correlation"}
    fields |= {COHERENCE: "coherence", CHANCE_COHERENCE: "chance_coherence"}
    for measure, name in fields.items():
        yield from measure.over_participants(
            (condition, run.participant, getattr(each, name)) for condition, run, each in found
        )
    yield from POWER.over_participants(
        (f"{place}, {each.band}", run.participant, 100 * getattr(each, f"{place}_share"))
        for place in ("ear", "scalp")
        for _, run, each in found
        if each.band and each.where == run.agreement[0].where
    )


def _in_whole_band(sheet: Datasheet) -> dict[str, Agreement]:
    measured = sheet.of(CORRELATION)
    return {
        name: each for name, _, each in _agreements(sheet) if name in measured and not each.band
    }


def _section(sheet: Datasheet) -> Section:
    title, correlations = "Agreement with the scalp", sheet.of(CORRELATION)
    bands = [band_name(band) for band in BANDS_HZ[:-1]]
    rows: list[list[Cell]] = [
        [
            capitalised(condition),
            cell(correlations[condition]),
            cell(sheet.of(CHANCE_CORRELATION)[condition], with_limits=False),
            *(cell(correlations.get(f"{condition}, {band}"), with_limits=False) for band in bands),
            cell(sheet.of(COHERENCE)[condition]),
            cell(sheet.of(CHANCE_COHERENCE)[condition], with_limits=False),
            counts(correlations[condition]),
        ]
        for condition in _in_whole_band(sheet)
    ]
    if not rows:
        return Section(title)
    heading = ["Pairs with no electrode in common", "Correlation, 1–30 Hz", "Chance"]
    heading += [*(band[:-3] for band in bands), "Coherence", "Chance", "n"]
    shares: list[list[Cell]] = [
        [capitalised(place), *(cell(sheet.of(POWER).get(f"{place}, {band}")) for band in bands)]
        for place in ("ear", "scalp")
    ]
    tables = [
        Table(heading, rows, [27, 17, 7, 5.5, 5.5, 5.5, 6, 16, 7, 3.5]),
        Table(["Share of the power", *bands], shares, [27, 18, 18, 18, 19]),
    ]
    return Section(title, tables, "Chance is the 95% limit for one run, from circular shifts.")


def _results(sheet: Datasheet) -> Iterator[str]:
    for condition, each in list(_in_whole_band(sheet).items())[:1]:
        entry, chance = sheet.of(CORRELATION)[condition], sheet.of(CHANCE_CORRELATION)[condition]
        yield (
            f"At 1–30 Hz, the correlation of the signal {each.where} with {each.scalp_pair} was "
            f"r = {in_sentence(entry)}, where one run could reach {digits(chance.value, chance)} "
            "by chance."
        )


_MEASURES = (CORRELATION, CHANCE_CORRELATION, COHERENCE, CHANCE_COHERENCE, POWER)
TOPIC = Topic(_MEASURES, _entries, section=_section, results=_results)
