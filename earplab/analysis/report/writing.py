"""Writes report.html and metrics.tsv."""

import contextlib
import importlib
import math
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

from earplab.analysis.report.analysing import Report, analyse
from earplab.analysis.report.examined import Examined
from earplab.analysis.report.grand import Grand, grand_averages
from earplab.analysis.report.page import Row, render_page
from earplab.errors import BadInput, RunFailure
from earplab.processes.helper import Helper
from earplab.storage import write_atomically
from earplab.study.folder import Study
from earplab.study.journal import Number, table_bytes
from earplab.talk.operator import Operator

_FIGURES = "earplab.analysis.report.figures"
_RUNS_WORTH_A_PROCESS = 3
_COLUMNS = ("paradigm", "condition", "channel", "metric", "value", "p")
_COLUMNS_OF_ORIGIN = ("participant", "session", "run", "simulated", "stream")


def _figures() -> ModuleType:
    return importlib.import_module(_FIGURES)  # matplotlib is slow to import


class _Artist:
    """Drawing takes as long as analysing, so another process draws while this one goes on."""

    def __init__(self) -> None:
        self._logs = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._helper, self._thread = Helper(Path(self._logs.name), 0), ThreadPoolExecutor(1)
        self._runs: list[Examined] = []
        self._drawn: list[Future[list[Row]]] = []

    @property
    def _is_one_person(self) -> bool:
        return len({run.participant for run in self._runs}) == 1

    def begin(self, run: Examined) -> None:
        self._runs.append(run)
        if self._is_one_person and len(self._runs) >= _RUNS_WORTH_A_PROCESS:
            for each in self._runs[len(self._drawn) :]:
                self._drawn.append(
                    self._thread.submit(self._helper.call, f"{_FIGURES}:of_run", each)
                )

    def finish(self) -> list[list[Row]] | None:
        """From the last backwards, this process draws what the other has not begun."""
        if not self._is_one_person:
            return None
        rows = []
        for index, run in reversed(list(enumerate(self._runs))):
            is_open = index >= len(self._drawn) or self._drawn[index].cancel()
            rows.append(_figures().of_run(run) if is_open else self._drawn[index].result())
        return rows[::-1]

    def close(self) -> None:
        self._helper.close()
        self._thread.shutdown(cancel_futures=True)
        self._logs.cleanup()


def write_report(
    study: Study, path: Path, out: Path, values: Mapping[str, Any], operator: Operator
) -> Report:
    if out.exists() and not out.is_dir():
        raise BadInput(f"--out: {out} is a file, not a folder")
    with contextlib.closing(_Artist()) as artist:
        report = analyse(study, path, values, operator, artist.begin)
        operator.phase("Drawing the report")
        figures = artist.finish()
    grands, places = (
        grand_averages(report.runs),
        {(it.participant, it.session) for it in report.runs},
    )
    title = path.resolve().name
    if len(places) == 1 and all(place := places.pop()):
        title = f"{place[0]}, session {place[1]}"
    page = render_page(
        title,
        report.runs,
        grands,
        report.remarks,
        figures,
        [_figures().of_grand(it) for it in grands],
    )
    try:
        out.mkdir(parents=True, exist_ok=True)
        write_atomically(out / "report.html", page.encode(errors="replace"))
        table = table_bytes([_COLUMNS + _COLUMNS_OF_ORIGIN, *_rows(report.runs, grands)])
        write_atomically(out / "metrics.tsv", table)
    except OSError as error:
        raise RunFailure(f"Cannot write to {out}: {error.strerror}.") from None
    return report


def report_for_window(study: Study, folder: Path) -> Path:
    """Into the study's reports/, under the same names as in its data/."""
    out = study.folder / "reports" / folder.relative_to(study.folder / "data")
    write_report(study, folder, out, {}, Operator())
    return out / "report.html"


def _rows(runs: list[Examined], grands: list[Grand]) -> Iterator[list[Any]]:
    def number(value: float | None) -> Number | None:
        return Number(f"{value:.6g}") if value is not None and math.isfinite(value) else None

    for run in runs:
        origin = [run.participant or None, run.session or None, run.label, run.simulated]
        for finding in run.findings:
            for it in finding.metrics:
                yield [
                    run.paradigm,
                    finding.condition or None,
                    it.channel,
                    it.name,
                    number(it.value),
                    number(it.p),
                    *origin,
                    run.streams.get(finding.montage.ends.get(it.channel, [it.channel])[0]),
                ]
        for channel, fault in run.bad_channels.items():
            yield [
                run.paradigm,
                fault,
                channel,
                "bad_channel",
                1,
                None,
                *origin,
                run.streams.get(channel),
            ]
    for grand in grands:
        for row in grand.rows:
            for name, value in (("mean", row.mean), ("sd", row.sd), ("n", row.count)):
                what = [
                    grand.paradigm,
                    grand.condition or None,
                    row.channel,
                    f"grand_{name}_{row.metric}",
                ]
                yield [*what, number(value), None, None, None, None, grand.simulated, None]
