"""Finds before a protocol's first step which steps would get no verdict, if the EEG is there."""

from collections.abc import Callable, Iterable

from earplab.errors import BadInput
from earplab.protocols.steps import Play
from earplab.recording.live_channels import others_uids
from earplab.recording.ownership import likely_streams
from earplab.recording.streams import Stream
from earplab.session.console import Console
from earplab.session.obstacles import Obstacle, obstacles
from earplab.session.preparation import channel_map_for, draft
from earplab.session.protocols.protocol_plan import Plan
from earplab.talk.dialogue import Dialogue


def protocol_obstacles(
    plan: Plan, indices: Iterable[int], console: Console, talk: Dialogue
) -> list[Obstacle]:
    if plan.request.simulate:  # it takes the sample rate that each paradigm needs
        return []
    talk.operator.phase("Looking for the EEG")
    streams, found = _streams(plan, console, talk.idle), []
    headers = console.stream_finder.headers(streams)
    for index in indices if streams else ():
        if isinstance(plan.protocol.steps[index], Play):
            request = plan.step_request(index, None)
            drafted = draft(plan.study, request)
            channel_map = channel_map_for(drafted.settings, drafted.sensor, request)
            others = others_uids(headers, channel_map)
            own = [stream for stream in streams if stream.uid not in others]
            console.monitor.follow(own, channel_map)
            found += obstacles(drafted, console.monitor, headers, channel_map, talk.idle)
    return list(dict.fromkeys(found))


def _streams(plan: Plan, console: Console, idle: Callable[[float], None]) -> list[Stream]:
    """Return the streams that are there now. If one is missing, the first step tells of that."""
    finder, link = console.stream_finder, console.connect(plan.request.amplifier)
    try:
        started = [link.wait_until_streaming(lambda _: idle(0))] if link else []
        found = finder.including(started[0]) if started else finder.latest or finder.search()
        finder.fetch_headers(found, started)
        if link and link.amplifier.origin_label:
            return started
        return likely_streams(plan.study, found, started)[0]
    except BadInput:
        return []
