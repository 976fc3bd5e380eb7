"""Buffers a run's EEG in a helper process, and analyses the data so far."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.runs.found_runs import FoundRun, Marker
from earplab.analysis.reading.streams import Recording
from earplab.analysis.responses.findings import Finding
from earplab.analysis.verdicts.runs.interim import LiveSnapshot
from earplab.errors import RunFailure
from earplab.files.run_record import RunRecord
from earplab.plan.responses.declared import Analysis
from earplab.plan.responses.steady_rates import periodic_hz
from earplab.recording.stream_buffer import StreamBuffer
from earplab.recording.streams import Stream
from earplab.study.folder import Study

if TYPE_CHECKING:
    from earplab.analysis.preprocessing.amplifier_runs import Amplifiers
    from earplab.analysis.verdicts.runs.run_analysis import RunAnalysis

_LONGEST_WAIT_S = 2.0
_MOST_BYTES = 1_000_000_000


@dataclass
class _LiveAnalysis:
    study: Study
    buffers: list[StreamBuffer]
    channel_map: ChannelMap
    analysis: Analysis
    record: RunRecord
    markers: list[Marker] = field(default_factory=list)
    decide: Callable[[Finding], Finding] | None = None


_live_analyses: list[_LiveAnalysis] = []


def begin(
    study: Study,
    streams: list[Stream],
    channel_map: ChannelMap,
    analysis: Analysis,
    record: RunRecord,
) -> None:
    end()
    buffers = [StreamBuffer(stream, math.inf, _MOST_BYTES // len(streams)) for stream in streams]
    _live_analyses.append(_LiveAnalysis(study, buffers, channel_map, analysis, record))


def end() -> None:
    while _live_analyses:
        for buffer in _live_analyses.pop().buffers:
            buffer.close()


def snapshots(new: list[Marker], jumps_s: list[float], until_s: float) -> list[LiveSnapshot]:
    """Analyse the run up to `until_s`, and return a snapshot of each condition."""
    # Only now, so that no sample is missed while these are imported.
    from earplab.analysis.verdicts.sessions.session_runs import live_decider

    live, run_analysis, amplifiers = _so_far(new, jumps_s, until_s)
    live.decide = live.decide or live_decider(live.study, live.record, live.channel_map.sensor)
    tested = [(finding, finding.p) for finding in run_analysis.in_one_scope(amplifiers)]
    return [LiveSnapshot.of(live.decide(finding), p) for finding, p in tested]


def level_p(
    new: list[Marker], jumps_s: list[float], until_s: float, step: int
) -> dict[tuple[str, str], float]:
    """Test one level of a threshold search, and return the p of each scope and condition."""
    _, run_analysis, amplifiers = _so_far(new, jumps_s, until_s)
    run, run_analysis.only_p = run_analysis.run, True
    starts = [at for at, marker in enumerate(run.markers) if marker.text.startswith("level_")]
    first, end = [*starts, len(run.markers) - 1][step : step + 2]
    ends = (run.markers[first].time_s, run.markers[end].time_s)
    brackets = [Marker(at_s, "", kind) for at_s, kind in zip(ends, ("start", "end"), strict=True)]
    run.markers = [brackets[0], *run.markers[first:end], brackets[1]]
    return {
        (scope, finding.condition): p
        for scope in ("ear", "all")
        for finding in run_analysis.in_one_scope(amplifiers, scope == "ear")
        for p in finding.p_by_level.values()
        if p is not None
    }


def _so_far(
    new: list[Marker], jumps_s: list[float], until_s: float
) -> tuple[_LiveAnalysis, "RunAnalysis", "Amplifiers"]:
    from earplab.analysis.preprocessing.amplifier_runs import Amplifiers
    from earplab.analysis.verdicts.runs.run_analysis import RunAnalysis

    (live,) = _live_analyses
    live.markers += new
    deadline_s = time.monotonic() + _LONGEST_WAIT_S
    while (
        any(buffer.latest_s < until_s for buffer in live.buffers) and time.monotonic() < deadline_s
    ):
        time.sleep(0.05)
    if any(buffer.has_overflowed for buffer in live.buffers):
        raise RunFailure("the run holds too much EEG to follow")
    held = [found[0] for buffer in live.buffers if (found := buffer.snapshot())]
    markers = [marker for marker in live.markers if marker.time_s < until_s]
    markers.append(Marker(until_s, live.record["markers"]["end"], "end"))
    record = live.record
    rates_hz = periodic_hz(live.analysis, record["parameters"])
    run = FoundRun(record["paradigm"], markers, record, jumps_s=jumps_s, periodic_hz=rates_hz)
    run_analysis = RunAnalysis(run, live.channel_map, live.analysis, record["parameters"])
    return live, run_analysis, Amplifiers(Recording(Path(), held))
