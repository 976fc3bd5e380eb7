"""From a file or a folder to the verdicts on its runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from earplab.analysis.no_verdict import fault_in_words
from earplab.analysis.preprocessing.channels.channel_map import DamagedRun
from earplab.analysis.preprocessing.eeg import Eeg
from earplab.analysis.preprocessing.runs.copies import Copies
from earplab.analysis.preprocessing.runs.locating import find_recordings
from earplab.analysis.verdicts.classifying import Classification, Classifying
from earplab.analysis.verdicts.groups.group_verdicts import Group, groups_of
from earplab.analysis.verdicts.impedance_course import ImpedanceCourse, impedance_courses
from earplab.analysis.verdicts.run_finding import RunFinder, RunInFile
from earplab.analysis.verdicts.runs.audiogram import add_audiogram
from earplab.analysis.verdicts.runs.eeg_audiogram import add_eeg_audiograms
from earplab.analysis.verdicts.runs.run_loading import Further, RunLoader
from earplab.analysis.verdicts.runs.run_result import RunResult, short_verdict
from earplab.analysis.verdicts.runs.scalp_comparison import add_scalp_comparison
from earplab.analysis.verdicts.sessions.deciding import without_own_verdicts
from earplab.analysis.verdicts.sessions.session_runs import SessionRuns
from earplab.errors import BadInput, RunFailure
from earplab.files.run_record import RunRecord
from earplab.study.folder import Study, read_runs
from earplab.study.verdict_cache import RunVerdicts, VerdictCache
from earplab.talk.operator import LeftOut, Operator
from earplab.talk.outcome import origin_label


class NoRuns(BadInput):
    """There are recordings, but none holds a run to analyse."""


@dataclass
class StudyResult:
    mains_hz: float
    runs: list[RunResult] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # a sentence on each part that failed
    groups: list[Group] = field(default_factory=list)
    classifications: list[Classification] = field(default_factory=list)
    impedances: list[ImpedanceCourse] = field(default_factory=list)
    # For each run, reads its `Eeg`s again: a study's would not fit into memory together.
    loaders: list[Callable[[], Mapping[str, Eeg]]] = field(default_factory=list)

    def repairs(self) -> list[str]:
        """Return each repair once, with the runs that it applies to."""
        runs: dict[str, list[str]] = {}
        for run in self.runs:
            for repair in run.repairs:
                runs.setdefault(repair, []).append(run.place)
        return [
            f"{places[0] if len(places) == 1 else f'{len(places)} runs'}: {repair}"
            for repair, places in runs.items()
        ]


def analyse(
    study: Study,
    path: Path,
    values: Mapping[str, Any],
    operator: Operator,
    sensor: str | None = None,
    *,
    each_run: Callable[[RunResult], None] = lambda _: None,
    classify: bool = False,
    copies: Copies | None = None,
    for_datasheet_of: str | None = None,
    cache: VerdictCache | None = None,
) -> StudyResult:
    """Find the runs below a path, analyse each by itself, and decide on it with its session.

    The classifiers are optional, since they take seconds and no verdict needs them. With
    `copies`, the runs that earlier calls have analysed are left out. `for_datasheet_of` keeps
    only the runs that were recorded with this sensor, and sets their ears beside the scalp.
    """
    loader, classifying = RunLoader.of(study, values, sensor), Classifying()
    further: list[Further] = [classifying.add_run] if classify else []
    if for_datasheet_of is not None:
        further.append(add_scalp_comparison)
    (files, remarks), options = find_recordings(path), loader.options.options
    result, earlier_copies = StudyResult(options.mains_hz, remarks=remarks), copies and copies.count
    cache = None if values or sensor else cache or VerdictCache(study)
    steps = _Steps(SessionRuns(loader), further, result, each_run, cache)
    finder = RunFinder(
        study,
        options,
        copies or Copies(),
        for_datasheet_of,
        steps.sessions.add_file,
        remarks,
        result.failures,
    )
    operator.phase("Analysing")
    for file in files:
        if cache:  # now, since a control may be finished while the run is analysed
            cache.key(file.parent)
        for found in finder.runs_in(file, path, len(files) == 1):
            who = " ".join(filter(None, [found.located.participant, found.located.label]))
            operator.phase(f"Analysing {who}")
            steps.analyse(found)
            # A file outside a run's folder may have its control in a file that is still to come.
            if len(files) == 1 or all(folder for _, folder in steps.undecided):
                steps.decide()
    steps.decide()
    if not result.runs and result.failures:
        raise RunFailure("\n".join([*result.failures, *remarks]))
    if not result.runs and not (copies and copies.count != earlier_copies):
        raise NoRuns("\n".join(remarks))
    result.impedances = impedance_courses(path, files, result.runs, remarks)
    result.classifications = classifying.finish()
    result.failures += classifying.failures
    return result


@dataclass
class _Steps:
    sessions: SessionRuns
    further: list[Further]
    result: StudyResult
    each_run: Callable[[RunResult], None]
    cache: VerdictCache | None
    undecided: list[tuple[RunResult, Path | None]] = field(default_factory=list)

    def analyse(self, found: RunInFile) -> None:
        located, loader, result = found.located, self.sessions.loader, self.result
        try:
            analysed = partial(loader.result, located, found.amplifiers, further=self.further)
            run = self.sessions.result(found.file, found.number, located, analysed)
        except DamagedRun as error:
            result.remarks.append(LeftOut.of(f"{located.participant} {located.label}: {error}."))
            return
        except BadInput as error:
            raise BadInput(f"{found.file}: {error}") from None
        if run.kind.measures_hearing:
            add_audiogram(run, result.runs)
        run = without_own_verdicts(run) if run.is_control else run
        run.file_repairs = [*filter(None, [found.recording.damage]), *found.recording.repairs]
        result.runs.append(run)
        result.failures += [f"{run.place}: {failure.rstrip('.')}." for failure in run.failures]
        result.loaders.append(partial(loader.eegs, found.file, found.number, run.analysed_with))
        self.undecided.append((run, located.folder))

    def decide(self) -> None:
        for run, folder in self.undecided:
            if not run.is_control:
                self.sessions.decide(run)
                if any(finding.p_by_level for finding in run.findings):
                    add_eeg_audiograms(run, _session_records(run, folder, self.result.runs))
            self.each_run(run)
            if folder and self.cache:
                verdicts = [short_verdict(finding) for finding in run.findings]
                self.cache.keep(folder, RunVerdicts(run.title, run.stimulus, verdicts))
        self.undecided.clear()


def _session_records(
    run: RunResult, folder: Path | None, analysed: list[RunResult]
) -> list[RunRecord]:
    who = (run.participant, run.session)
    records = [run.record for run in analysed if (run.participant, run.session) == who]
    records = [record for _, record in read_runs(folder.parent)] if folder else records
    return [record for record in records if origin_label(record) == run.origin_label]


def decide_groups(study_result: StudyResult) -> None:
    study_result.groups = groups_of(study_result.runs)
    for group in study_result.groups:
        try:
            group.decide()
        except Exception as error:  # which must not cost the other groups
            group.give_up(reason := fault_in_words("the analysis of the group", error))
            study_result.failures.append(f"{group.title}: {reason}.")
