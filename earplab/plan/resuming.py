"""Whether a block can be paused, and what is left of it to play afterwards."""

import math
from dataclasses import dataclass, replace

from earplab.plan.block import Outcome
from earplab.plan.pictures import Drawing, Video
from earplab.plan.schedule import Change, Cue, Schedule

PAUSE = "operator_pause"
PAUSE_START, PAUSE_END = f"{PAUSE}_start", f"{PAUSE}_end"
_LONGEST_TRIAL_S, _LONGEST_SOUND_OF_A_TRIAL_S = 10.0, 5.0
_TIME_TO_ANSWER_S = 1.5


@dataclass(frozen=True)
class Cut:
    """Where a pause fell into a block."""

    at_s: float
    changes_left: int
    timed_left: int


def why_no_pause(planned: Schedule) -> str:
    """Empty if this block can be paused."""
    if planned.microphone:
        return "it records the microphone in step with its sound"
    for picture in {change.picture for change in planned.changes}:
        for part in picture._parts():
            if isinstance(part, Drawing):
                return "its plugin draws the pictures itself"
            if isinstance(part, Video) and picture != planned.background:
                return "its videos are trials, which must play whole"
    return ""


def rest_of(
    planned: Schedule, cut: Cut, so_far: Outcome, rate_hz: int
) -> tuple[float, Schedule, Outcome]:
    """The time that it goes on from, the block from then on, and what counts of `so_far`."""
    again_s = _again_from_s(planned, cut.at_s, so_far)
    if again_s is None:
        changes = planned.changes[len(planned.changes) - cut.changes_left :]
        timed = planned.timed[len(planned.timed) - cut.timed_left :]
        firsts_s = [it.at_s for it in changes[:1]] + [it.at_s for it in timed[:1]]
        from_s = max(0, min(cut.at_s, planned.duration_s, *firsts_s))
        sounded_s, kept = cut.at_s, _without_the_unanswered(so_far, cut.at_s)
    else:
        changes = [it for it in planned.changes if it.at_s >= again_s]
        timed = [it for it in planned.timed if it.at_s >= again_s]
        from_s = sounded_s = again_s
        kept = so_far if again_s else Outcome()
    from_frame = math.floor(from_s * rate_hz + 1e-6)
    from_s = from_frame / rate_hz

    def moved(cues: list[Cue]) -> list[Cue]:
        new = (it for it in cues if it.kind != "start" and not _ends_phase(it, again_s))
        return [replace(it, at_s=it.at_s - from_s) for it in new]

    rest = [Change(it.at_s - from_s, it.picture, moved(it.cues)) for it in changes]
    if (shown := len(planned.changes) - len(changes)) and not (rest and rest[0].at_s < 1e-4):
        last = planned.changes[shown - 1]
        is_trial = any(it.is_stimulus and it.duration_s for it in last.cues)
        rest.insert(0, Change(0.0, planned.background if is_trial else last.picture))
    timed, mix = moved(timed), planned.mix
    if mix:
        trials = {
            round(it.at_s * rate_hz)
            for it in planned.timed
            if it.kind == "sound" and it.duration_s <= _LONGEST_SOUND_OF_A_TRIAL_S
        }
        triggers = [round(it.at_s * rate_hz) for it in timed]
        mix = mix.rest(from_frame, math.floor(sounded_s * rate_hz + 1e-6), trials, triggers)
    duration_s = planned.duration_s - from_s
    return from_s, replace(planned, duration_s=duration_s, changes=rest, timed=timed, mix=mix), kept


def _again_from_s(planned: Schedule, cut_s: float, so_far: Outcome) -> float | None:
    """An unanswered trial is played again. So is a phase, with the cue that leads into it."""
    if planned.keys and not so_far.presses and planned.duration_s <= _LONGEST_TRIAL_S:
        return 0.0
    ends_s = [it.at_s for it in planned.cues() if _ends_phase(it, it.at_s)]
    if not ends_s or ends_s[-1] < cut_s:
        return None
    since_s = max((it for it in ends_s if it < cut_s), default=0.0)
    return None if any(it.time_s >= since_s - 0.05 for it in so_far.onsets) else since_s


def _ends_phase(cue: Cue, at_s: float | None) -> bool:
    return cue.kind == "mark" and cue.marker.endswith("_end") and cue.at_s == at_s


def _without_the_unanswered(so_far: Outcome, cut_s: float) -> Outcome:
    """A target just before the pause must not count as missed."""
    answered_s = max((it.time_s for it in so_far.presses), default=0.0)
    until_s = max(answered_s, cut_s - _TIME_TO_ANSWER_S)
    return replace(so_far, onsets=tuple(it for it in so_far.onsets if it.time_s < until_s))
