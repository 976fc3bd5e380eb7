"""Writes a report's folder: the page, its tables, its figures and its methods."""

import contextlib
import importlib
import tempfile
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from earplab.analysis.preprocessing.runs.locating import find_recordings
from earplab.analysis.report.figure_files import RunFigures, figure_patterns, save_figures
from earplab.analysis.report.page import render_page
from earplab.analysis.report.prose.methods import methods
from earplab.analysis.report.prose.paper import Paper
from earplab.analysis.report.prose.results import results
from earplab.analysis.report.tables import group_rows, metric_rows, verdict_rows
from earplab.analysis.verdicts.comparing.comparison import of_one_origin
from earplab.analysis.verdicts.groups.summaries import summaries_of
from earplab.analysis.verdicts.runs.run_result import RunResult
from earplab.analysis.verdicts.study_analysis import StudyResult, analyse, decide_groups
from earplab.files.documents import check_out, replacing_in
from earplab.files.storage import write_atomically
from earplab.processes.helper import Helper
from earplab.study.folder import Study
from earplab.study.journal import table_bytes
from earplab.talk.operator import Operator

_RUNS_WORTH_A_PROCESS = 3


def _load_figures() -> None:
    importlib.import_module(f"{__package__}.figures")  # Matplotlib is slow to import


def _figures_of(run: RunResult) -> RunFigures:
    from earplab.analysis.report.figures import of_run

    return of_run(run)


class _Artist:
    """Draws figures in another process while this one analyses, since both take as long."""

    def __init__(self, files: int) -> None:
        self._logs = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._helper, self._thread = Helper(Path(self._logs.name), 0), ThreadPoolExecutor(1)
        self._runs: list[RunResult] = []
        self._drawn: list[Future[RunFigures]] = []
        self._from_run = 1 if files >= _RUNS_WORTH_A_PROCESS else _RUNS_WORTH_A_PROCESS
        if self._from_run == 1:  # its imports take seconds
            self._thread.submit(self._helper.call, _load_figures)

    @property
    def _is_one_person(self) -> bool:
        return len({run.participant for run in self._runs}) == 1

    def begin(self, run: RunResult) -> None:
        self._runs.append(run)
        if self._is_one_person and len(self._runs) >= self._from_run:
            for each in self._runs[len(self._drawn) :]:
                self._drawn.append(
                    self._thread.submit(self._helper.call, partial(_figures_of, each))
                )

    def finish(self) -> list[RunFigures] | None:
        """Return all figures.

        This process draws what the other has not begun, from the last backwards.
        """
        if not self._is_one_person:
            return None
        rows = []
        for index, run in reversed(list(enumerate(self._runs))):
            is_open = index >= len(self._drawn) or self._drawn[index].cancel()
            # What the other process fails to draw, as when it has died, is drawn here too.
            is_open = is_open or self._drawn[index].exception() is not None
            rows.append(_figures_of(run) if is_open else self._drawn[index].result())
        return rows[::-1]

    def close(self) -> None:
        self._helper.close()
        self._thread.shutdown(cancel_futures=True)
        self._logs.cleanup()


def write_report(
    study: Study,
    path: Path,
    out: Path,
    values: Mapping[str, Any],
    operator: Operator,
    sensor: str | None = None,
    with_notes: bool = False,
) -> StudyResult:
    check_out(out)
    with contextlib.closing(_Artist(len(find_recordings(path)[0]))) as artist:
        report = analyse(
            study, path, values, operator, sensor, each_run=artist.begin, classify=True
        )
        operator.phase("Drawing the report")
        figures = artist.finish()
    decide_groups(report)
    if not with_notes:  # a note may tell of the participant's health, and a page gets passed on
        for run in report.runs:
            run.note = ""
    runs, paper = report.runs, _paper(report)
    groups = [group for group in report.groups if group.has_result]
    from earplab.analysis.report.figures import of_group
    from earplab.analysis.report.impedance_section import course_figure, impedance_rows

    group_figures = [of_group(group) for group in groups]
    impedance_figures = [course_figure(course) for course in report.impedances]
    title = _title(path.resolve(), runs)
    named = [
        (f"all {group.paradigm} {group.condition} {group.sensor}", drawn)
        for group, own in zip(groups, group_figures, strict=True)
        for drawn in own
    ]
    for run, run_figures in zip(runs, figures or (), strict=False):
        for finding, of_finding in zip(run.findings, run_figures.by_finding, strict=True):
            named += [(f"{run.paradigm} {finding.condition}", drawn) for drawn in of_finding]
        named += [
            (run.paradigm, drawn) for drawn in (*run_figures.audiograms, *run_figures.spectra)
        ]
    for course, drawn_course in zip(report.impedances, impedance_figures, strict=True):
        named += [(f"{course.participant} {course.sensor_name}", drawn) for drawn in drawn_course]
    report.failures += [drawn.failure for _, drawn in named if drawn.failure]
    page = render_page(title, report, groups, figures, group_figures, impedance_figures, paper)
    with replacing_in(out, "group.tsv", "impedances.tsv", *figure_patterns()) as new:
        write_atomically(new / "report.html", page.encode(errors="replace"))
        write_atomically(new / "verdicts.tsv", table_bytes(verdict_rows(runs)))
        write_atomically(
            new / "metrics.tsv", table_bytes(metric_rows(runs, groups, report.classifications))
        )
        paper.save(new)
        for name, rows in (
            ("group.tsv", list(group_rows(report.groups))),
            ("impedances.tsv", list(impedance_rows(report.impedances))),
        ):
            if len(rows) > 1:
                write_atomically(new / name, table_bytes(rows))
        save_figures(new, named)
    return report


def _paper(report: StudyResult) -> Paper:
    """Describe the real runs, or if there are none, those that are there."""
    runs = of_one_origin(report.runs, [])
    groups = [group for group in report.groups if group.origin_label == runs[0].origin_label]
    classified = (
        classification.result.method
        for classification in report.classifications
        if classification.runs[0].origin_label == runs[0].origin_label
    )
    return Paper(
        [
            *methods(runs, report.mains_hz, report.impedances),
            *filter(None, dict.fromkeys(classified)),
        ],
        results(summaries_of(runs, groups)),
    )


def _title(path: Path, runs: list[RunResult]) -> str:
    places = {(run.participant, run.session) for run in runs}
    if path.name == "data" or (path / "data").is_dir():
        return path.parent.name if path.name == "data" else path.name
    if len(places) == 1 and all(place := places.pop()):
        return f"{place[0]}, session {place[1]}"
    return path.name
