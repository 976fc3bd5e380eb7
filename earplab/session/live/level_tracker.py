"""Steps a threshold search's level down by its live result."""

from collections.abc import Callable
from functools import partial
from typing import Any

from earplab.analysis.stats.alpha_spending import AlphaSpending
from earplab.analysis.stats.threshold_search import ThresholdSearch
from earplab.analysis.verdicts.runs.interim import LiveSnapshot
from earplab.analysis.verdicts.runs.level_steering import LevelSteering
from earplab.files.run_record import RunRecord
from earplab.plan.responses.steady_rates import steady_rates
from earplab.recording import live_analysis
from earplab.session.live.live_result import LiveResultTracker
from earplab.stage.clock import now
from earplab.talk.operator import LiveResult

_UNDER_WAY_S = 0.5  # by then, a level's marker has arrived


class LevelTracker(LiveResultTracker):
    """Each level is one block, whose planned length is its time limit."""

    def plan_levels(self, record: RunRecord, end_block: Callable[[float], None]) -> None:
        parameters, self._end_block = record["parameters"], end_block
        self._parameters, self._is_control = parameters, record["control"]
        self._design = AlphaSpending.for_length(parameters["limit_s"])
        stimuli = len(steady_rates(self._analysis, parameters))
        self._steering = LevelSteering(ThresholdSearch(stimuli, parameters["steps"]).level)
        self._step, self._decided = 0, -1  # the level that plays, and the last that was decided

    def has_enough(self, done_s: float) -> bool:
        self._take_answers(done_s)
        limit_s, looks_s = self._design.looks_s[-1], self._design.looks_s
        step = int(max(0, done_s - _UNDER_WAY_S) // limit_s)
        if self._is_control:  # a leak is largest at the first level
            return step > 0
        if self._gave_up or self._is_sure:
            return self._is_sure
        if step > self._step:
            if self._decided < self._step:
                self._test(len(looks_s) - 1)
            self._step, self._next_interim = step, 0
        look = self._next_interim
        if looks_s[look] < limit_s and done_s - step * limit_s >= looks_s[look]:
            self._next_interim += 1
            if not self._pending and self._decided < step:
                self._test(look)
        return False

    def _test(self, look: int) -> None:
        new, self._markers, step = self._markers, [], self._step
        arguments = (new, list(self._jumps_s), now(), step)
        asked_s = self._done_s

        def job() -> None:
            if (p_values := self._call(partial(live_analysis.level_p, *arguments))) is not None:
                self._answers.put(lambda: self._on_level(step, look, asked_s, p_values))

        self._pending += 1
        self._jobs.put(job)

    def _on_level(self, step: int, look: int, asked_s: float, p_values: dict[Any, float]) -> None:
        self._pending -= 1
        if step <= self._decided:
            return
        looks_s, level = self._design.looks_s, self._steering.level
        is_at_limit = look == len(looks_s) - 1
        decision = self._steering.decide(p_values, is_at_limit)
        db = self._parameters["start_db_spl"] - step * self._parameters["step_db"]
        on_ears = {name: p for (scope, name), p in p_values.items() if scope == "ear"}
        found = frozenset(name for name, p in on_ears.items() if p < level)
        if snapshots := [LiveSnapshot(name, p, "") for name, p in on_ears.items()]:
            self._operator.live_result(LiveResult(snapshots, level, found, None, step + 1))
        if decision == "wait":
            return
        self._decided, self._is_sure = step, decision == "stop"
        if not is_at_limit:
            self._end_block(asked_s)
        counts = [
            f"{sum(p < level for p in of_scope)} of {len(of_scope)} on {words}"
            for scope, words in (("ear", "the ear electrodes"), ("all", "all electrodes"))
            if (of_scope := [p for key, p in p_values.items() if key[0] == scope])
        ]
        said = f"detected {', and '.join(counts)}" if counts else "it could not be tested"
        self._operator.notice(f"Level {step + 1}, planned as {db:g} dB SPL: {said}.")
