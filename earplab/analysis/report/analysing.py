"""From a file or a folder to the verdicts on its runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from earplab.analysis.report.examined import Examined, Examiner
from earplab.analysis.report.speech import speech_spans_s
from earplab.analysis.signal.codes import no_known_marker
from earplab.analysis.signal.locating import Located, find_recordings, runs_in
from earplab.analysis.signal.takes import Amplifiers
from earplab.errors import BadInput
from earplab.plan.paradigm import Catalogue
from earplab.plan.parameters import default_values
from earplab.stage.audio.microphone import take_name
from earplab.study.folder import LATENCY_CHECK, Study
from earplab.study.history import read_note
from earplab.talk.operator import Operator
from earplab.validation import validated


@dataclass
class Report:
    runs: list[Examined] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def repairs(self) -> list[str]:
        """Each once, with the runs that it holds for."""
        runs: dict[str, list[str]] = {}
        for run in self.runs:
            for repair in run.repairs:
                runs.setdefault(repair, []).append(run.place)
        return [
            f"{places[0] if len(places) == 1 else f'{len(places)} runs'}: {repair}"
            for repair, places in runs.items()
        ]

    def headlines(self) -> list[tuple[str, str]]:
        """Each finding's verdict, and a line on it."""
        lines = []
        for run in self.runs:
            for finding in run.findings:
                what = ", ".join(dict.fromkeys(filter(None, [run.paradigm, finding.condition])))
                said = " ".join([f"{finding.verdict}.", *finding.sentences()])
                lines.append((finding.verdict, f"{what}{' (SIMULATED)' * run.simulated}: {said}"))
        return lines


def analyse(
    study: Study,
    path: Path,
    values: Mapping[str, Any],
    operator: Operator,
    each_run: Callable[[Examined], None] = lambda _: None,
) -> Report:
    options, catalogue = study.report_settings(values), study.catalogue()
    given = _given_parameters(catalogue, values)
    files, remarks = find_recordings(path)
    report = Report(remarks=remarks)
    operator.phase("Analysing")
    for file in files:
        try:
            recording, located = runs_in(study, file, options)
        except BadInput as error:
            if len(files) == 1:
                raise
            report.remarks.append(str(error))
            continue
        report.remarks += [recording.damage] if recording.damage else []
        report.remarks += [f"{file.name}: {repair}" for repair in recording.repairs]
        amplifiers, before = Amplifiers(recording, options), len(report.runs)
        for each in (it for it in located if it.run.paradigm != LATENCY_CHECK):
            operator.phase(f"Analysing {' '.join(filter(None, [each.participant, each.label]))}")
            try:
                report.runs.append(_examined(study, catalogue, each, amplifiers, given))
            except BadInput as error:
                raise BadInput(f"{file}: {error}") from None
            each_run(report.runs[-1])
        if len(report.runs) == before:
            report.remarks.append(no_known_marker(recording, study))
    if not report.runs:
        raise BadInput("\n".join(report.remarks))
    return report


def headlines(study: Study, folder: Path) -> list[tuple[str, str]]:
    return analyse(study, folder, {}, Operator()).headlines()


def _examined(
    study: Study,
    catalogue: Catalogue,
    located: Located,
    amplifiers: Amplifiers,
    given: dict[str, dict[str, Any]],
) -> Examined:
    run, folder = located.run, located.folder
    paradigm = catalogue.paradigms.get(run.paradigm)
    title = paradigm.title if paradigm else run.paradigm
    examined = Examined(run.paradigm, title, located.label, located.participant, located.session)
    examined.simulated = bool(run.record.get("simulated"))
    examined.note = read_note(folder) if folder else ""
    if paradigm is None:
        examined.give_up(f"its plugin is not among those of {study.folder.name}; see --study")
        return examined
    stated = run.record.get("parameters")
    parameters = default_values(paradigm.model) | (stated or given.get(run.paradigm, {}))
    speech_s = partial(speech_spans_s, folder / take_name(1)) if folder else lambda _: None
    Examiner(run, paradigm.analysis, parameters, speech_s).examine(examined, amplifiers)
    if stated is None and (key := getattr(paradigm.analysis, "hz", "")) in parameters:
        examined.findings[0].notes.append(
            f"The recording does not state its frequency. For another, give --set "
            f"{run.paradigm}.{key}=…"
        )
    return examined


def _given_parameters(catalogue: Catalogue, values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For recordings that do not state their own."""
    given: dict[str, dict[str, Any]] = {}
    for path, value in values.items():
        name, dot, key = path.partition(".")
        if dot and name != "report":
            given.setdefault(name, {})[key] = value
    return {
        name: validated(catalogue.get(name).model, own, f"--set {name}").model_dump(mode="json")
        for name, own in given.items()
    }
