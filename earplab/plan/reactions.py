"""Reaction times, the same on the stage and in a dry run."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from earplab.plan.schedule import Event

_OUT_OF_ORDER = 8  # a sound is reported a little later than a picture


def with_reaction_time(key: Event, stimuli: Sequence[Event]) -> Event:
    wanted = key.cue.timed_from
    earlier = (
        it
        for it in reversed(stimuli)
        if it.lsl_time <= key.lsl_time and (not wanted or it.cue.marker in wanted)
    )
    latest = list(itertools.islice(earlier, _OUT_OF_ORDER))
    if not latest:
        return key
    stimulus = max(latest, key=lambda it: it.lsl_time)
    details = {
        "trial": stimulus.cue.details["trial"],
        **key.cue.details,
        "after": stimulus.cue.marker,
        "rt_ms": round((key.lsl_time - stimulus.lsl_time) * 1000, 1),
    }
    return Event(key.lsl_time, replace(key.cue, details=details))
