"""Tracks a run's live result, and the interim analyses that may end the run early."""

import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.runs.found_runs import Marker
from earplab.analysis.stats.alpha_spending import AlphaSpending
from earplab.analysis.verdicts.runs.interim import LiveSnapshot, awaited_markers
from earplab.errors import BadInput, RunFailure
from earplab.files.run_record import InterimRecord, RunRecord, UntilFoundRecord
from earplab.plan.rehearsal import Rehearsal
from earplab.plan.responses.declared import Analysis
from earplab.plan.schedule import Event
from earplab.processes.helper import Helper, Interrupted
from earplab.recording import live_analysis
from earplab.recording.streams import Stream
from earplab.stage.clock import now
from earplab.stage.messages import Glitch
from earplab.study.folder import Study
from earplab.talk.operator import LiveResult, Operator

_Result = TypeVar("_Result")
_SHOWN_EVERY_S, _REST_TO_WORK_RATIO = 2.0, 2
_SHOWN_FROM_S, _ENDS_WITHIN_S = 3.0, 1.0


class LiveResultTracker:
    """Runs the live analysis in another process, so that the run continues if it fails."""

    def __init__(
        self, helper: Helper, operator: Operator, analysis: Analysis, rehearsal: Rehearsal
    ) -> None:
        self._helper, self._operator, self._analysis = helper, operator, analysis
        self._design = AlphaSpending.for_length(rehearsal.duration_s)
        self._awaited = awaited_markers(analysis, rehearsal.markers)
        self._may_end = False
        self._markers: list[Marker] = []
        self._jumps_s: list[float] = []
        self._interim_results: list[InterimRecord] = []
        self._next_interim, self._interim_pending = 0, False
        self._found: set[str] = set()
        self._is_sure = False
        self._gave_up, self._show_at_s = "", _SHOWN_FROM_S
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._pending, self._done_s = 0, 0.0
        self._thread = threading.Thread(target=self._work, name="live-result", daemon=True)

    def plan_to_end_early(self, channel_map: ChannelMap) -> UntilFoundRecord:
        """Enable the interim analyses, and return `until_found` for run.json."""
        self._may_end, design = True, self._design
        return {"looks_s": design.looks_s, "levels": design.levels, "basis": channel_map.digest()}

    def start(
        self, study: Study, streams: list[Stream], channel_map: ChannelMap, record: RunRecord
    ) -> None:
        given = (study, streams, channel_map, self._analysis, record)
        self._jobs.put(lambda: self._call(partial(live_analysis.begin, *given)))
        self._thread.start()

    def tell(self, news: Event | Glitch) -> None:
        if isinstance(news, Event):
            cue = news.cue
            self._markers.append(Marker(news.lsl_time, cue.marker, cue.kind, cue.duration_s))
            self._awaited.discard(cue.marker)
        elif news.kind in ("clock_jump", "underrun"):
            self._jumps_s.append(news.lsl_time)

    def has_enough(self, done_s: float) -> bool:
        """Start any analysis that is due, and return whether the run can end early.

        Call this often. `done_s` is how much of the planned time has been played.
        """
        self._take_answers(done_s)
        if self._gave_up or self._is_sure:
            return self._is_sure
        look = self._next_interim
        if self._may_end and done_s >= self._design.looks_s[look] < self._design.looks_s[-1]:
            self._next_interim += 1
            # Skipping a look only leaves its share of the 5% unspent.
            if not self._interim_pending:
                self._interim_pending = True
                self._ask(look)
        elif not self._pending and done_s >= self._show_at_s and self._operator.wants_live_result():
            self._ask(None)
        return False

    def finish(self, ended_early: bool) -> UntilFoundRecord:
        """Return the entries to add to `until_found` in run.json."""
        return {
            "looks": self._interim_results,
            "ended_early": ended_early,
            "gave_up": self._gave_up,
        }

    def close(self) -> None:
        self._jobs.put(lambda: self._call(live_analysis.end))
        self._jobs.put(None)
        self._thread.join(_ENDS_WITHIN_S)
        if self._thread.is_alive() or self._gave_up:  # it may be stuck, and the next run needs it
            self._gave_up = self._gave_up or "was ended"
            self._helper.interrupt()
            self._thread.join(_ENDS_WITHIN_S)

    def _take_answers(self, done_s: float) -> None:
        self._done_s = done_s
        while not self._answers.empty():
            self._answers.get()()

    def _ask(self, look: int | None) -> None:
        new, self._markers, is_whole = self._markers, [], not self._awaited
        jumps_s, until_s = list(self._jumps_s), now()

        def job() -> None:
            began_s = time.monotonic()
            if (
                snapshots := self._call(partial(live_analysis.snapshots, new, jumps_s, until_s))
            ) is not None:
                took_s = time.monotonic() - began_s
                self._answers.put(
                    lambda: self._on_result(look, until_s, snapshots, is_whole, took_s)
                )

        self._pending += 1
        self._jobs.put(job)

    def _on_result(
        self,
        look: int | None,
        until_s: float,
        snapshots: list[LiveSnapshot],
        is_whole: bool,
        took_s: float,
    ) -> None:
        self._pending -= 1
        self._show_at_s = self._done_s + max(_SHOWN_EVERY_S, _REST_TO_WORK_RATIO * took_s)
        level = self._design.levels[look or 0]
        if look is not None and not self._gave_up:
            self._interim_pending = False
            p_values = {snapshot.condition: snapshot.p for snapshot in snapshots}
            found = [each.condition for each in snapshots if each.is_found_at(level)]
            self._interim_results.append(
                {"look": look, "lsl_time": until_s, "p": p_values, "found": found}
            )
            self._found |= {*found}
            self._is_sure = is_whole and bool(p_values) and self._found >= p_values.keys()
        next_s = self._design.looks_s[self._next_interim] if self._may_end else None
        self._operator.live_result(LiveResult(snapshots, level, frozenset(self._found), next_s))

    def _give_up(self, why: str) -> None:
        if not self._gave_up:
            self._gave_up = why
            rest = "The run plays on to its full length." if self._may_end else "The run goes on."
            self._operator.notice(f"The live analysis {why}. {rest}")

    def _work(self) -> None:
        while job := self._jobs.get():
            job()

    def _call(self, job: Callable[[], _Result]) -> _Result | None:
        try:
            return None if self._gave_up else self._helper.call(job)
        except Interrupted:
            return None
        except (BadInput, RunFailure, OSError) as error:
            why = f"has stopped ({str(error).rstrip('.')})"
            self._answers.put(lambda: self._give_up(why))
            return None
