"""Bad electrodes and failed runs, which every other measure leaves out."""

import math
from collections.abc import Iterator

from earplab.analysis.datasheet.cells import Cell, in_sentence, with_n
from earplab.analysis.datasheet.entries import PERCENT, Entry, Measure
from earplab.analysis.datasheet.sheet import Datasheet
from earplab.analysis.datasheet.topic import Topic

BAD_SHARE = Measure("bad_electrode_share", "%", limits=PERCENT)
FAILED_RUNS = Measure("failed_runs", "runs")


def _entries(sheet: Datasheet) -> Iterator[Entry]:
    yield from BAD_SHARE.over_participants(
        ("", run.participant, 100.0 * (name in run.bad_channels))
        for run in sheet.worn
        for name in sheet.ear_electrodes
    )
    failed = sum(run.has_failed for run in sheet.worn)
    yield Entry(FAILED_RUNS, "", failed, math.nan, math.nan, len(sheet.worn))


def _facts(sheet: Datasheet) -> Iterator[tuple[str, Cell]]:
    if bad := sheet.of(BAD_SHARE).get(""):
        yield "Ear electrodes that were bad in a run", with_n(bad)


def _results(sheet: Datasheet) -> Iterator[str]:
    if (bad := sheet.of(BAD_SHARE).get("")) and bad.value:
        yield f"On average, {in_sentence(bad)} of the ear electrodes were bad in a run."


TOPIC = Topic((BAD_SHARE, FAILED_RUNS), _entries, _facts, results=_results)
