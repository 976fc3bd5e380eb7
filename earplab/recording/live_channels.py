"""Names the channels of live streams as the report will name them."""

from pathlib import Path

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.channels.own_streams import (
    WhichAmplifier,
    eeg_streams,
    own_streams,
)
from earplab.analysis.preprocessing.channels.roles import Channels, describe_channels
from earplab.analysis.preprocessing.channels.wiring import Labelled, wiring
from earplab.analysis.reading.streams import RecordedStream, Recording
from earplab.errors import BadInput


def live_channels(held: list[RecordedStream], channel_map: ChannelMap) -> dict[str, Channels]:
    """Return each stream's channels, by the stream's uid.

    Names that do not match the stream are ignored, so that the signal can still be shown.
    """
    try:
        return _described(held, channel_map)
    except BadInput:
        return _described(held, channel_map.fitting_anything())


def _described(held: list[RecordedStream], channel_map: ChannelMap) -> dict[str, Channels]:
    streams = _shown(held, channel_map)
    return dict(
        zip(
            (stream.uid for stream in streams), describe_channels(streams, channel_map), strict=True
        )
    )


def _shown(held: list[RecordedStream], channel_map: ChannelMap) -> list[RecordedStream]:
    """Return the participant's streams, or all while it is not known which those are."""
    recording = Recording(Path(), held)
    try:
        return own_streams(recording, channel_map)[0]
    except WhichAmplifier:
        return eeg_streams(recording, channel_map.options)


def others_uids(headers: list[RecordedStream], channel_map: ChannelMap) -> set[str]:
    """Return the streams that the settings or the sensor rule out as the participant's."""
    try:
        own = {stream.uid for stream in _shown(headers, channel_map)}
    except BadInput:
        return set()
    every = eeg_streams(Recording(Path(), headers), channel_map.options.without(["stream"]))
    return {stream.uid for stream in every} - own


def labelled(headers: list[RecordedStream], channel_map: ChannelMap) -> Labelled:
    return [
        (stream.name, stream.labels)
        for stream in eeg_streams(Recording(Path(), headers), channel_map.options)
    ]


def channel_mismatches(headers: list[RecordedStream], channel_map: ChannelMap) -> list[str]:
    """Return a message for each configured name that is not among these streams' channels."""
    if not headers:
        return []
    try:
        if channel_map.sensor and (
            faults := wiring(channel_map.sensor, labelled(headers, channel_map))[1]
        ):
            return faults
        _described(headers, channel_map)
    except BadInput as error:
        return [str(error).removeprefix(".: ")]
    return []
