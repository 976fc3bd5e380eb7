"""Gives runs to the papers' classifiers: each by itself, or a study's participants together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import ModuleType

from earplab.analysis.classifiers import direction, faces
from earplab.analysis.classifiers.leads import sources_of
from earplab.analysis.classifiers.scores import Classified
from earplab.analysis.no_verdict import NoVerdict, fault_in_words
from earplab.analysis.responses.findings import Metric
from earplab.analysis.verdicts.runs.run_analysis import RunAnalysis
from earplab.analysis.verdicts.runs.run_result import SCOPES, RunResult
from earplab.plan.responses.declared import parts_of
from earplab.plan.responses.response_kind import kind_of
from earplab.talk.outcome import in_brackets

_KINDS = {"canal": "in_ear", "concha": "in_ear", "around_ear": "around_ear"}


@dataclass(frozen=True, eq=False)
class Classification:
    runs: Sequence[RunResult]
    result: Classified

    @property
    def place(self) -> str:
        return self.runs[0].place if len(self.runs) == 1 else "one participant left out at a time"

    def metrics(self) -> list[Metric]:
        condition = "leave one participant out" if len(self.runs) > 1 else ""
        return [
            Metric(self.result.metric, score.channel, score.value, p=score.p, condition=condition)
            for score in self.result.scores
        ]

    def line(self) -> str:
        run, result = self.runs[0], self.result
        scores = (
            f"{score.channel} {score.value:.2f} (chance reaches {max(score.chance.values()):.2f})"
            for score in result.scores
        )
        said = ", ".join(scores) or f"no score, since {result.reason}"
        return f"{run.paradigm}{in_brackets(run.origin_label)}, {result.metric}: {said}."


@dataclass
class Classifying:
    done: list[Classification] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    _waiting: dict[tuple[str, str, str], list[tuple[RunResult, direction.Trials]]] = field(
        default_factory=dict
    )

    def add_run(self, run: RunResult, run_analysis: RunAnalysis) -> None:
        """Classify a run or keep its features, while its signal is still in memory."""
        responses = map(kind_of, parts_of(run_analysis.analysis))
        kinds = (
            {electrode.name: _KINDS.get(electrode.place, "") for electrode in run.sensor.electrodes}
            if run.sensor
            else {}
        )
        for response in (response for response in responses if response.classifier):
            module = faces if response.classifier == "faces" else direction
            try:
                if not (sources := sources_of(run_analysis.amplifier_runs(), kinds)):
                    raise NoVerdict("no electrode has a usable signal")
                if module is faces:
                    self.done.append(Classification([run], faces.classify_faces(sources)))
                else:
                    trials = direction.trials_of(
                        sources,
                        *response.direction_trials,
                        run_analysis.speech_s(sources[0].eeg) or (),
                    )
                    self._waiting.setdefault(
                        (run.paradigm, run.sensor_name, run.origin_label), []
                    ).append((run, trials))
            except Exception as error:
                self.done.append(self._refused([run], module, error))

    def finish(self) -> list[Classification]:
        together = []
        for all_waiting in self._waiting.values():
            waiting = [(run, trials) for run, trials in all_waiting if not _has_leak(run)]
            leak = NoVerdict("a control run shows a leak, which a classifier could learn")
            self.done += [
                self._refused([run], direction, leak) for run, _ in all_waiting if _has_leak(run)
            ]
            by_person: dict[str, list[direction.Trials]] = {}
            for run, trials in waiting:
                by_person.setdefault(run.participant, []).append(trials)
            if len(by_person) > 1:
                together.append(
                    self._tried(
                        [run for run, _ in waiting], partial(direction.decode_study, by_person)
                    )
                )
            else:
                self.done += [
                    self._tried([run], partial(direction.decode_run, trials))
                    for run, trials in waiting
                ]
        return [*together, *self.done]

    def _tried(self, runs: list[RunResult], decode: Callable[[], Classified]) -> Classification:
        try:
            return Classification(runs, decode())
        except Exception as error:
            return self._refused(runs, direction, error)

    def _refused(
        self, runs: list[RunResult], module: ModuleType, error: Exception
    ) -> Classification:
        """Record why a classifier gave no score. Its failure must not cost the verdicts."""
        reason = str(error)
        if not isinstance(error, NoVerdict):
            reason = fault_in_words("the classifier", error)
            self.failures.append(f"{runs[0].title}: {reason}.")
        return Classification(runs, Classified(module.METRIC, module.QUESTION, reason=reason))


def _has_leak(run: RunResult) -> bool:
    scoped = (whole.scope(scope) for whole in run.findings for scope in SCOPES)
    return any(finding.control in ("leak", "partial") for finding in scoped)
