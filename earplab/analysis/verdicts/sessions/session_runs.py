"""Finds the runs of a session that bear on a run's verdict, and analyses them when they are needed.

A run's verdict must be the same whether it is reported alone, live, or with its whole study.
"""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from earplab.analysis.leaks.evidence import NoStimulus
from earplab.analysis.preprocessing.amplifier_runs import Amplifiers
from earplab.analysis.preprocessing.runs.locating import LocatedRun, find_recordings, runs_in
from earplab.analysis.reading.streams import Recording
from earplab.analysis.responses.findings import Finding
from earplab.analysis.verdicts.runs.run_loading import RunLoader
from earplab.analysis.verdicts.runs.run_result import RunResult
from earplab.analysis.verdicts.runs.stimulus import stimulus_of
from earplab.analysis.verdicts.sessions.deciding import (
    control_in_words,
    decide_run,
    decide_scope,
    differences,
)
from earplab.errors import BadInput
from earplab.files.run_record import RunRecord
from earplab.plan.parameters import default_values
from earplab.plan.responses.declared import SteadyState
from earplab.plan.responses.response_kind import shipped_paradigm
from earplab.study.folder import Study, damaged_runs, read_runs
from earplab.study.sensors import Sensor

_MOST_FREE_CONTROLS = 3


@dataclass(frozen=True)
class _Candidate:
    path: Path  # a run's folder, or a file of several runs
    number: int  # of the run in that file
    paradigm: str
    is_control: bool


@dataclass
class SessionRuns:
    loader: RunLoader
    _by_session: dict[tuple[str, str], dict[_Candidate, None]] = field(default_factory=dict)
    _results: dict[tuple[_Candidate, float | None], RunResult | None] = field(default_factory=dict)
    _searched: set[Path] = field(default_factory=set)
    _places: dict[int, _Candidate] = field(default_factory=dict)  # by the `id` of each result

    def add_file(self, file: Path, located: Sequence[LocatedRun]) -> None:
        """Take note of a file's runs, and of those in the folders beside a run's own."""
        for number, each in enumerate(located):
            if each.folder:
                self.add_session(each.folder.resolve().parent, each.participant, each.session)
            else:
                is_control = each.run.record.get("control") is True
                candidate = _Candidate(file, number, each.run.paradigm, is_control)
                self._by_session.setdefault((each.participant, each.session), {})[candidate] = None

    def add_session(self, folder: Path, participant: str, session: str) -> None:
        if folder in self._searched:
            return
        self._searched.add(folder)
        with contextlib.suppress(BadInput, OSError):
            for run_folder, record in read_runs(folder):
                if record.get("status") != "running":
                    paradigm, is_control = str(record.get("paradigm")), record.get("control")
                    candidate = _Candidate(run_folder, 0, paradigm, is_control is True)
                    self._by_session.setdefault((participant, session), {})[candidate] = None
        for run_folder in damaged_runs(folder):
            with contextlib.suppress(BadInput, IndexError):  # its own report tells of that
                run = self._read(run_folder)[1][0].run
                is_control = run.record.get("control") is True
                candidate = _Candidate(run_folder, 0, run.paradigm, is_control)
                self._by_session.setdefault((participant, session), {})[candidate] = None

    def result(
        self, file: Path, number: int, located: LocatedRun, analyse: Callable[[], RunResult]
    ) -> RunResult:
        """Analyse a run of a file, unless it is a control that an earlier run has asked for."""
        is_control = located.run.record.get("control") is True
        path = located.folder.resolve() if located.folder else file
        candidate = _Candidate(path, number, located.run.paradigm, is_control)
        result = (is_control and self._results.get((candidate, None))) or analyse()
        self._results[candidate, None], self._places[id(result)] = result, candidate
        return result

    def decide(self, run: RunResult) -> None:
        if not run.findings[0].settled:
            decide_run(run, self)

    def controls(self, run: RunResult, of_any_paradigm: bool = False) -> list[RunResult]:
        return [
            result
            for candidate in self._of_session(run)
            if candidate.is_control and (of_any_paradigm or candidate.paradigm == run.paradigm)
            if (result := self._result(candidate, None))
        ]

    def unreadable_controls(self, run: RunResult) -> list[str]:
        return [
            candidate.path.name
            for candidate in self._of_session(run)
            if candidate.is_control and candidate.paradigm == run.paradigm
            if not self._result(candidate, None)
        ]

    def earlier_tries(self, run: RunResult) -> list[RunResult]:
        """Return the runs that this one repeats. The steps of one protocol are planned together."""
        own = self._places.get(id(run))
        tries = [
            result
            for candidate in itertools.takewhile(lambda other: other != own, self._of_session(run))
            if run.participant and candidate.paradigm == run.paradigm and not candidate.is_control
            if (result := self._result(candidate, None))
            if not (differences(result, run) or _are_steps_of_one_protocol(result, run))
        ]
        for earlier in tries:
            self.decide(earlier)
        return tries

    def _of_session(self, run: RunResult) -> list[_Candidate]:
        return list(self._by_session.get((run.participant, run.session), ()))

    def without_stimulus(self, run: RunResult, hz: float) -> list[RunResult]:
        """Return runs of the same session and sensor without a steady stimulus, tested at `hz`."""
        ranks = {
            candidate: rank
            for candidate in self._of_session(run)
            if (rank := shipped_paradigm(candidate.paradigm).rank_as_free_control)
        }
        candidates = sorted(ranks, key=ranks.__getitem__)
        results = filter(None, (self._result(candidate, hz) for candidate in candidates))
        usable = (
            free
            for free in results
            if (free.sensor_name, free.origin_label) == (run.sensor_name, run.origin_label)
            and free.findings[0].p is not None
        )
        return list(itertools.islice(usable, _MOST_FREE_CONTROLS))

    def _result(self, candidate: _Candidate, hz: float | None) -> RunResult | None:
        if (candidate, hz) not in self._results:
            self._results[candidate, hz] = None
            with contextlib.suppress(BadInput, IndexError):  # its own report tells of that
                recording, located = self._read(candidate.path)
                self._results[candidate, hz] = result = self.loader.result(
                    located[candidate.number],
                    Amplifiers(recording),
                    SteadyState(hz) if hz else None,
                )
                self._places[id(result)] = candidate
        return self._results[candidate, hz]

    def _read(self, path: Path) -> tuple[Recording, list[LocatedRun]]:
        file = find_recordings(path)[0][0]
        return runs_in(self.loader.study, file, self.loader.options.options)


def _are_steps_of_one_protocol(first: RunResult, second: RunResult) -> bool:
    ours, theirs = (run.record.get("protocol") or {} for run in (first, second))
    return ours.get("file") == theirs.get("file") and ours.get("step") != theirs.get("step")


def live_decider(
    study: Study, record: RunRecord, sensor: Sensor | None
) -> Callable[[Finding], Finding]:
    """Return what decides on the ears' findings of a run that is going on, as the report will."""
    session, name = SessionRuns(RunLoader.of(study, {}, None)), record["paradigm"]
    who = (record["participant"], record["session"])
    run = RunResult(name, "", "", *who, record["simulated"], sensor=sensor, record=record)
    paradigm = session.loader.catalogue.get(name)
    run.stimulus = stimulus_of(
        paradigm, default_values(paradigm.model) | record["parameters"], record
    )
    session.add_session(study.session_folder(*who), *who)

    def decided(finding: Finding) -> Finding:
        if not paradigm.has_stimulus:
            finding.evidence.append(NoStimulus())
        if not run.is_control:
            decide_scope(run, finding, finding.condition, "ear", session)
        elif finding.p is not None:
            finding.withhold(control_in_words(finding, run))
        return finding

    return decided
