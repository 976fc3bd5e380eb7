"""Warns before a run of what would look like its steady-state response."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from earplab.analysis.preprocessing.channels.roles import Channels
from earplab.analysis.reading.streams import RecordedStream

_SAME_HZ = 0.5
_CLEAR_OF_HZ = 6  # beyond the neighbouring frequencies that the verdict takes for noise
_LINE_P = 1e-4  # over all channels, so that a warning is seldom false
_NEIGHBOURS = np.r_[-12:-1, 2:13]
_ALPHA_HZ, _OVER_ALPHA = (7, 14), 10  # a few seconds of alpha can look as narrow as a line


def alias_warning(parameters: Mapping[str, Any], hz: float, rate_hz: float) -> str:
    """Warn if a tone's carrier or side bands, sampled at `rate_hz`, fall on the modulation."""
    carrier_hz = parameters.get("carrier_hz")
    is_tone = parameters.get("carrier", "tone") == "tone" and not parameters.get("invert_carrier")
    if not (is_tone and rate_hz and isinstance(carrier_hz, int | float)):
        return ""

    def distance_hz(tried_hz: float) -> float:
        parts_hz = tried_hz + hz * np.array([-1, 0, 1])
        return float(np.abs(np.abs(parts_hz - rate_hz * np.round(parts_hz / rate_hz)) - hz).min())

    if distance_hz(carrier_hz) > _SAME_HZ:
        return ""
    safe_hz = [
        next(
            (
                candidate_hz
                for candidate_hz in carrier_hz + way * np.arange(1, 100)
                if distance_hz(float(candidate_hz)) > _CLEAR_OF_HZ
            ),
            0,
        )
        for way in (-1, 1)
    ]
    choices = " or ".join(f"{candidate_hz:g}" for candidate_hz in safe_hz if candidate_hz > 0)
    inversion = ", or switch invert_carrier on" if "invert_carrier" in parameters else ""
    return (
        f"At this amplifier's {rate_hz:g} samples a second, any pick-up of the {carrier_hz:g} Hz "
        f"tone appears at {hz:g} Hz (aliasing), and looks like a response. Set carrier_hz to "
        f"{choices}{inversion}."
    )


def line_warning(
    heard: Sequence[tuple[RecordedStream, Channels]], hz: float, mains_hz: float
) -> str:
    """Warn if the last seconds of the live signal have a line at the stimulus's rate."""
    for stream, channels in heard:
        if names := _channels_with_line(stream, channels, hz):
            tried_hz = (hz + step for step in (1, -1, 2, -2, 3, -3))
            free_hz = [
                candidate_hz
                for candidate_hz in tried_hz
                if abs(candidate_hz - mains_hz * round(candidate_hz / mains_hz)) > 2
                and not _channels_with_line(stream, channels, candidate_hz)
            ]
            advice = f" Use {free_hz[0]:g} Hz instead." if free_hz else ""
            return (
                f"{', '.join(names[:4])}: there is already a line at {hz:g} Hz, before any "
                f"stimulus. It would look like a response.{advice}"
            )
    return ""


def _channels_with_line(stream: RecordedStream, channels: Channels, hz: float) -> list[str]:
    count, rate_hz = len(stream.times_s), stream.rate_hz
    if not channels.electrodes or count < 1.5 * rate_hz or hz > 0.4 * rate_hz:
        return []
    values = np.nan_to_num(
        np.array([stream.channel(index) for index in channels.electrodes], float)
    )
    bins_hz = hz + np.append(0, _NEIGHBOURS) * rate_hz / count
    waves = np.exp(-2j * np.pi * np.outer(np.arange(count - 1) / rate_hz, bins_hz))
    # Differences, so that neither the offset nor the slow drift counts as noise.
    power = np.abs((np.diff(values) * np.hanning(count - 1)) @ waves) ** 2
    # The median, since the mains may lie among the neighbours. It is ln 2 of the mean.
    ratios = power[:, 0] / (np.median(power[:, 1:], axis=1) / np.log(2) + 1e-30)
    ratios /= _OVER_ALPHA if _ALPHA_HZ[0] <= hz <= _ALPHA_HZ[1] else 1
    p = (1 + 2 * ratios / len(_NEIGHBOURS)) ** (-len(_NEIGHBOURS) / 2)  # of the F distribution
    has_line = p * len(ratios) < _LINE_P
    return [
        channels.names[index]
        for index, has in zip(channels.electrodes, has_line, strict=True)
        if has
    ]
