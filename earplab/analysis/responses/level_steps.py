"""The steady-state responses of `assr_thresholds`, at each of its falling levels."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.responses.context import ResponseContext
from earplab.analysis.responses.demodulation import SteadyStimulus
from earplab.analysis.responses.harmonics import phase_locked
from earplab.analysis.responses.steady_state import (
    Filtered,
    filtered_for,
    require_testable,
    steady_state,
)
from earplab.analysis.responses.steady_stimuli import check_steady_state, stimulus_for
from earplab.analysis.stats.alpha_spending import AlphaSpending
from earplab.analysis.stats.threshold_search import ThresholdSearch
from earplab.plan.responses.stimulus_rates import SteadyRate, band_rates
from earplab.plan.resuming import PAUSE

LEVEL_MARKER = re.compile(r"level_(-?[\d.]+)")
_SETTLING_S = 0.2  # for the response to the level before
_SHORT_BY_S = 0.5  # a level's end is known less well than its start
_LEAST_USABLE = 0.5  # as for a whole run


@dataclass(frozen=True)
class _Level:
    db: float
    look: int  # the interim analysis at which it ended
    context: ResponseContext  # of its EEG alone
    is_cut_short: bool  # by the end of the run


def search_of(parameters: Mapping[str, Any], levels: int = 0) -> ThresholdSearch:
    stimuli = len(band_rates(parameters))
    return ThresholdSearch(stimuli, max(levels, parameters["steps"]))


def condition_of(rate: SteadyRate) -> str:
    return f"{rate.octave_hz:g} Hz band in the {rate.ear} ear"


def falling(p_by_level: Mapping[float, float | None]) -> list[float]:
    """Return each level's p from the loudest on, with 1 for those that were not tested."""
    return [1 if p is None else p for _, p in sorted(p_by_level.items(), reverse=True)]


def analyse_thresholds(context: ResponseContext) -> None:
    """Test each band in each ear. Its amplitude and its figures are the loudest usable level's."""
    eeg = context.eeg
    starts_s = {
        float(match[1]): event["onset"]
        for event in eeg.events
        if (match := LEVEL_MARKER.fullmatch(event["trial_type"]))
    }
    rates = band_rates(eeg.parameters)
    search = search_of(eeg.parameters, len(starts_s))
    design = AlphaSpending.for_length(eeg.parameters["limit_s"])
    if not (levels := list(_levels(context, starts_s, design))):
        raise NoVerdict("no level played for long enough")
    by_rate: dict[SteadyRate, dict[float, float | None]] = {
        rate: dict.fromkeys(starts_s) for rate in rates
    }
    for level in levels:
        part, (stimuli, filtered) = level.context.eeg, _prepared(level, rates)
        is_whole = part.usable_share() >= _LEAST_USABLE and not level.is_cut_short
        for rate, stimulus in stimuli.items():
            with contextlib.suppress(NoVerdict):
                require_testable(part, stimulus.hz)
                tests = phase_locked(part, filtered.eeg, context.montage, stimulus)
                if tests.harmonics and (
                    (p := design.p(level.look, tests.p)) < search.level or is_whole
                ):
                    by_rate[rate][level.db] = p
    if not context.only_p:
        drawn = next(
            (level for level in levels if level.context.eeg.usable_share() > 0.9), levels[0]
        )
        stimuli, filtered = _prepared(drawn, rates)
    for rate in rates:
        with context.condition(condition_of(rate)) as finding:
            finding.p_by_level, finding.in_full = by_rate[rate], False
            if context.only_p:
                continue
            as_found = steady_state(finding, drawn.context.eeg, stimuli[rate], filtered)
            check_steady_state(finding, drawn.context.eeg, as_found)
            finding.steady_hz, p = stimuli[rate].hz, search.p(falling(by_rate[rate]))
            # The limits of one level's test do not describe the search.
            finding.test = finding.test and replace(finding.test, p=p, detectable=None, snr=None)
            finding.metrics = [replace(metric, p=None) for metric in finding.metrics]
            finding.method = (
                "Each level is tested in all channels together, phase-locked to the stimulus and "
                f"with its harmonics, at p < {search.level:.2g} after allowing for its interim "
                "analyses. The threshold is the lowest level that is found with the one above it "
                "found too. The verdict is corrected for all levels and stimuli. The amplitude is "
                f"that at the planned level of {drawn.db:g} dB."
            )


def _prepared(
    level: _Level, rates: Sequence[SteadyRate]
) -> tuple[dict[SteadyRate, SteadyStimulus], Filtered]:
    stimuli = {rate: stimulus_for(level.context, rate, rates) for rate in rates}
    return stimuli, filtered_for(level.context.eeg, list(stimuli.values()))


def _levels(
    context: ResponseContext, starts_s: Mapping[float, float], design: AlphaSpending
) -> Iterator[_Level]:
    eeg, last_s = context.eeg, context.eeg.events[-1]["onset"]
    ends_s = [*list(starts_s.values())[1:], last_s]
    for (db, start_s), next_s in zip(starts_s.items(), ends_s, strict=False):
        paused_s = _paused_s(eeg, start_s, next_s)
        played_s = next_s - start_s - paused_s + _SHORT_BY_S
        looks = [look for look, look_s in enumerate(design.looks_s) if look_s <= played_s]
        if not (looks and start_s < eeg.run_s[1] - 1):
            continue
        # Only as far as the analysis that ended it, so that both see the same signal.
        end_s = min(next_s, start_s + paused_s + design.looks_s[looks[-1]])
        part, zero_s = eeg.between(start_s + _SETTLING_S, end_s)
        clock = context.sound_clock or context.clock
        clock = replace(clock, jumps_s=[at_s - zero_s for at_s in clock.jumps_s])
        is_cut_short = next_s == last_s and len(looks) < len(design.looks_s) and not context.only_p
        if part.values.shape[1] > part.rate_hz:
            yield _Level(db, looks[-1], replace(context, eeg=part, sound_clock=clock), is_cut_short)


def _paused_s(eeg: RunEeg, start_s: float, end_s: float) -> float:
    pauses_s = eeg.spans_s(PAUSE)
    return sum(last_s - first_s for first_s, last_s in pauses_s if start_s <= first_s < end_s)
