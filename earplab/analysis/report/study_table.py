"""The whole study at a glance: participants by sensors by responses, and what is missing."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

from earplab.analysis.report.prose.grammar import counted
from earplab.analysis.report.prose.results import short_name
from earplab.analysis.report.wording import listed
from earplab.analysis.verdicts.study_analysis import analyse
from earplab.errors import BadInput, RunFailure
from earplab.plan.shipped_responses import shipped
from earplab.study.folder import LATENCY_CHECK, Study, participant_number
from earplab.study.history import PastRun, all_past_runs
from earplab.study.verdict_cache import known_verdicts
from earplab.talk.operator import Operator
from earplab.talk.verdicts import StudyRow, StudyTable

_MOST_NAMED = 4


def study_table(study: Study, failed: set[Path], analyse_for_s: float) -> StudyTable:
    """Tabulate the completed runs. Those without a stored verdict are analysed for a while."""
    table, until_s = StudyTable(failed=set(failed)), time.monotonic() + analyse_for_s
    rows: dict[tuple[str, str, str], StudyRow] = {}
    for run in sorted(all_past_runs(study), key=lambda run: run.started):
        if run.status != "completed" or run.is_control or run.paradigm == LATENCY_CHECK:
            continue
        key = run.origin_label, run.participant, run.sensor
        place = 1 + sum(other[:2] == key[:2] for other in rows)
        row = rows.setdefault(key, StudyRow(*key[1:], key[0], place, {}))
        for condition, verdict in _verdicts(study, run, table, until_s):
            name = short_name(run.paradigm, run.paradigm.replace("_", " ").capitalize(), condition)
            row.cells.setdefault(name, []).append((verdict, run.folder))
    sensors = {(origin, sensor) for origin, _, sensor in rows if sensor}
    for origin, participant, _ in list(rows):
        for sensor in (sensor for own, sensor in sensors if own == origin):
            empty = StudyRow(participant, sensor, origin, 0, {})
            rows.setdefault((origin, participant, sensor), empty)
    order = sorted(rows, key=lambda key: (key[0], participant_number(key[1]), key))
    table.rows = [rows[key] for key in order]
    table.responses = list(dict.fromkeys(name for row in rows.values() for name in row.cells))
    # As in a comparison, simulated runs count only if there are no real ones.
    judged = [row for row in table.rows if row.origin_label == table.rows[0].origin_label]
    table.missing, table.order = _missing(judged), _order(judged)
    if names := [f"{one.parents[1].name[4:]}'s {one.name}" for one in sorted(table.failed)]:
        named = listed(names) if len(names) <= _MOST_NAMED else f"{len(names)} runs"
        table.missing += f" {named} cannot be analysed. Open the run under History to see why."
        table.missing = table.missing.strip()
    return table


def _verdicts(
    study: Study, run: PastRun, table: StudyTable, until_s: float
) -> Iterator[tuple[str, str]]:
    if shipped(run.paradigm).tests_nothing:
        yield "", "done"
        return
    known = known_verdicts(study, run.folder)
    if known is None and run.folder not in table.failed:
        if time.monotonic() >= until_s:
            table.waiting += 1
            return
        with contextlib.suppress(BadInput, RunFailure):  # the run's own page gives the reason
            analyse(study, run.folder, {}, Operator())
        if (known := known_verdicts(study, run.folder)) is None:
            table.failed.add(run.folder)
    if known is not None:
        yield from known or [("", "no verdict")]


def _missing(rows: list[StudyRow]) -> str:
    names, gaps = list(dict.fromkeys(name for row in rows for name in row.cells)), []
    for row in rows:
        who = row.participant + f" with {row.sensor}" * bool(row.sensor)
        if not row.place:
            gaps.append(f"{row.participant} has not worn {row.sensor}.")
        elif lacking := [name for name in names if name not in row.cells]:
            what = listed(lacking) if len(lacking) < 3 else f"{len(lacking)} responses"
            gaps.append(f"{who} lacks {what}.")
    more = [f"The table shows {len(gaps) - _MOST_NAMED} more gaps."] * (len(gaps) > _MOST_NAMED + 1)
    return " ".join([*gaps[: _MOST_NAMED if more else None], *more])


def _order(rows: list[StudyRow]) -> str:
    """Say who had which sensor first, and which would balance that."""
    sensors = sorted({row.sensor for row in rows if row.sensor})
    if len(sensors) < 2:
        return ""
    firsts = {name: sum(row.place == 1 for row in rows if row.sensor == name) for name in sensors}
    said = listed([f"{name} for {counted(count, 'participant')}" for name, count in firsts.items()])
    if len(set(firsts.values())) == 1:
        return f"The first sensor was {said}, which is balanced."
    next_first = min(firsts, key=firsts.__getitem__)
    said = f"The first sensor was {said}. Give the next participant {next_first} first"
    kind = "odd" if next_first == sensors[0] else "even"
    return said + f", as the protocol does for an {kind} number" * (len(sensors) == 2) + "."
