"""The channels of live streams, named as the report will name them."""

from pathlib import Path

from earplab.analysis.reading.streams import RecordedStream, Recording
from earplab.analysis.signal.channels import Channels, describe_channels
from earplab.analysis.signal.takes import eeg_streams
from earplab.errors import BadInput
from earplab.study.report_settings import ReportSettings


def live_channels(held: list[RecordedStream], options: ReportSettings) -> dict[str, Channels]:
    """By the streams' uid. Names that do not fit must not keep anyone from seeing the signal."""
    try:
        return _described(held, options)
    except BadInput:
        return _described(held, options.without_names())


def _described(held: list[RecordedStream], options: ReportSettings) -> dict[str, Channels]:
    streams = eeg_streams(Recording(Path(), held), options)
    return dict(zip((it.uid for it in streams), describe_channels(streams, options), strict=True))
