"""From a file or a folder to the verdicts on its runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from earplab.analysis.no_verdict import fault_in_words
from earplab.analysis.preprocessing.amplifier_runs import Amplifiers
from earplab.analysis.preprocessing.channel_map import DamagedRun
from earplab.analysis.preprocessing.copies import Copies, place_of
from earplab.analysis.preprocessing.eeg import Eeg
from earplab.analysis.preprocessing.locating import find_recordings, runs_in
from earplab.analysis.preprocessing.trigger_codes import no_known_marker
from earplab.analysis.verdicts.audiogram import add_audiogram
from earplab.analysis.verdicts.classifying import Classification, Classifying
from earplab.analysis.verdicts.deciding import without_own_verdicts
from earplab.analysis.verdicts.eeg_audiogram import add_eeg_audiograms
from earplab.analysis.verdicts.groups import Group, groups_of
from earplab.analysis.verdicts.impedance_course import ImpedanceCourse, impedance_courses
from earplab.analysis.verdicts.run_loading import Further, RunLoader
from earplab.analysis.verdicts.run_result import (
    RunResult,
    short_verdict,
)
from earplab.analysis.verdicts.scalp_comparison import add_scalp_comparison
from earplab.analysis.verdicts.session_runs import SessionRuns
from earplab.errors import BadInput, RunFailure
from earplab.files.run_record import RunRecord
from earplab.grammar import as_sentence
from earplab.study.folder import Study, read_runs
from earplab.study.history import recorded_sensor
from earplab.study.verdict_cache import RunVerdicts, VerdictCache
from earplab.talk.operator import Operator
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
    each_run: Callable[[RunResult], None] = lambda _: None,
    classify: bool = False,
    copies: Copies | None = None,
    for_datasheet_of: str | None = None,
    cache: VerdictCache | None = None,
) -> StudyResult:
    """Analyse all runs below a path.

    The classifiers are optional, since they take seconds and no verdict needs them. With
    `copies`, the runs that earlier calls have analysed are left out. `for_datasheet_of` keeps
    only the runs that were recorded with this sensor, and sets their ears beside the scalp.
    """
    classifying, is_shared = Classifying() if classify else None, copies is not None
    further: list[Further] = [classifying.add_run] if classifying else []
    if for_datasheet_of is not None:
        further.append(add_scalp_comparison)
    loader = RunLoader.of(study, values, sensor)
    sessions, waiting = SessionRuns(loader), list[tuple[RunResult, Path | None]]()
    (files, remarks), copies = find_recordings(path), copies or Copies()
    earlier_copies = copies.count
    cache = None if values or sensor else cache or VerdictCache(study)
    study_result = StudyResult(loader.options.options.mains_hz, remarks=remarks)

    def decide_waiting() -> None:
        for run, folder in waiting:
            if not run.is_control:
                sessions.decide(run)
            if any(finding.p_by_level for finding in run.findings) and not run.is_control:
                add_eeg_audiograms(run, _session_records(run, folder, study_result.runs))
            each_run(run)
            if folder and cache:
                verdicts = [short_verdict(finding) for finding in run.findings]
                cache.keep(folder, RunVerdicts(run.title, run.stimulus, verdicts))
        waiting.clear()

    operator.phase("Analysing")
    for file in files:
        if cache:  # now, since a control may be finished while the run is analysed
            cache.key(file.parent)
        try:
            recording, located = runs_in(study, file, loader.options.options)
        except BadInput as error:
            if len(files) == 1:
                raise
            study_result.remarks.append(f"Left out: {error}")
            continue
        except Exception as error:  # which must not cost the other files
            study_result.failures.append(as_sentence(fault_in_words(f"reading {file}", error)))
            continue
        if recording.damage:
            study_result.remarks.append(recording.damage)
        study_result.remarks += [f"{file.name}: {repair}" for repair in recording.repairs]
        amplifiers = Amplifiers(recording)
        sessions.add_file(file, located)
        for number, each in enumerate(located):
            if each.run.is_about_the_rig:
                continue
            if for_datasheet_of not in (None, recorded_sensor(each.run.record, each.folder)):
                continue
            if remark := copies.remark_on(
                each, recording, place_of(file, path, number, len(located))
            ):
                study_result.remarks.append(remark)
                continue
            operator.phase(f"Analysing {' '.join(filter(None, [each.participant, each.label]))}")
            try:
                analysed = partial(loader.result, each, amplifiers, further=further)
                result = sessions.result(file, number, each, analysed)
            except DamagedRun as error:
                study_result.remarks.append(f"Left out: {each.participant} {each.label}: {error}.")
                continue
            except BadInput as error:
                raise BadInput(f"{file}: {error}") from None
            if result.kind.measures_hearing:
                add_audiogram(result, study_result.runs)
            result = without_own_verdicts(result) if result.is_control else result
            result.file_repairs = [*filter(None, [recording.damage]), *recording.repairs]
            study_result.runs.append(result)
            study_result.failures += [
                f"{result.place}: {failure.rstrip('.')}." for failure in result.failures
            ]
            study_result.loaders.append(partial(loader.eegs, file, number, result.analysed_with))
            waiting.append((result, each.folder))
            # A file outside a run's folder may have its control in a file that is still to come.
            if len(files) == 1 or all(folder for _, folder in waiting):
                decide_waiting()
        if all(each.run.is_about_the_rig for each in located):
            study_result.remarks.append(no_known_marker(recording, study))
    decide_waiting()
    if not study_result.runs and study_result.failures:
        raise RunFailure("\n".join([*study_result.failures, *study_result.remarks]))
    if not study_result.runs and not (is_shared and copies.count > earlier_copies):
        raise NoRuns("\n".join(study_result.remarks))
    study_result.impedances = impedance_courses(
        path, files, study_result.runs, study_result.remarks
    )
    if classifying:
        study_result.classifications = classifying.finish()
        study_result.failures += classifying.failures
    return study_result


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
