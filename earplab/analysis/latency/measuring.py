"""From markers and a sensor's onsets to a latency, its jitter, and what they are good for."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.latency.sensor_search import (
    FEWEST_TRIALS,
    Probe,
    SensorOptions,
    first_in_window,
    search_sensor,
    spacing_s,
)
from earplab.analysis.preprocessing import spans
from earplab.analysis.reading.markers import events_in, find_marker, named_streams
from earplab.analysis.reading.streams import Recording
from earplab.errors import BadInput
from earplab.plan.responses.marker_limits import KEPT_HZ, SD_IN_CYCLES

Verdict = Literal["fit", "not fit", "cannot tell"]
_EARLIEST_S, _LATEST_S = -0.08, 0.5
_BLOCKS_WITHOUT_PAUSES = 5
_EDGE_S = 0.015  # around an onset, the signal must be whole
_GROWTH_MS = 1.0
_SUSPECT_SPREAD_S = 0.02
_MOST_MISSED = 0.05
_TRIALS_FOR_FIT = 20


@dataclass(frozen=True)
class Latency:
    marker: str
    sensor: Probe
    times_s: Array  # of the markers that the sensor answered
    latencies_ms: Array
    blocks: Array  # the block of each, from 0
    missed: int
    extra: int
    notes: tuple[str, ...]

    @property
    def sd_ms(self) -> float:
        return float(self.latencies_ms.std(ddof=1))

    @property
    def resolution_ms(self) -> float | None:
        """Return the SD that rounding to the sensor's samples would give.

        Interpolation may do better.
        """
        timing = self.sensor.timing
        return 1000 / timing.rate_hz / math.sqrt(12) if timing else None

    def trend_ms(self) -> tuple[float, Array]:
        """Return the latency's drift per minute, and the fitted line."""
        minutes = (self.times_s - self.times_s[0]) / 60
        slope, offset = np.polyfit(minutes, self.latencies_ms, 1)
        return float(slope), offset + slope * minutes

    def block_means_ms(self) -> list[float]:
        return [float(self.latencies_ms[self.blocks == n].mean()) for n in np.unique(self.blocks)]

    def growth_ms(self) -> float | None:
        """Return the change from the first block to the last, if jitter cannot explain it."""
        means = np.array(self.block_means_ms())
        if len(means) < 2 or len(self.blocks) <= len(means):
            return None
        _, which, counts = np.unique(self.blocks, return_inverse=True, return_counts=True)
        within_ms = np.std(self.latencies_ms - means[which], ddof=len(means))
        growth = float(np.polyfit(np.arange(len(means)), means, 1)[0] * (len(means) - 1))
        return (
            growth
            if abs(growth) > max(_GROWTH_MS, 4 * within_ms * math.sqrt(2 / counts.mean()))
            else None
        )

    def verdicts(self) -> dict[str, dict[str, Any]]:
        verdicts = {}
        for use, hz in KEPT_HZ.items():
            limit_ms = 1000 * SD_IN_CYCLES / hz
            verdict, reason = self._judge(limit_ms)
            verdicts[use] = {
                "verdict": verdict,
                "limit_sd_ms": round(limit_ms, 3),
                "reason": reason,
            }
        return verdicts

    def _judge(self, limit_ms: float) -> tuple[Verdict, str]:
        resolution_ms = self.resolution_ms or 0.0
        if len(self.times_s) < _TRIALS_FOR_FIT:
            return "cannot tell", f"fewer than {_TRIALS_FOR_FIT} trials"
        if self.uncertainty_ms():
            return "cannot tell", "the sensor's timestamps do not show when its samples were taken"
        if self.sd_ms > math.hypot(limit_ms, 1.3 * resolution_ms):
            return "not fit", f"the jitter is above {limit_ms:.2g} ms"
        if resolution_ms > limit_ms or self.sd_ms > limit_ms:
            assert self.sensor.timing
            rate_hz = self.sensor.timing.rate_hz
            return "cannot tell", f"a sensor sampled at {rate_hz:.0f} Hz is too coarse for this"
        if self.missed > _MOST_MISSED * (self.missed + len(self.times_s)):
            return "cannot tell", "too many stimuli were missed"
        return "fit", f"the jitter is within {limit_ms:.2g} ms"

    def warnings(self) -> list[str]:
        warnings, timing = list(self.notes), self.sensor.timing
        if growth_ms := self.growth_ms():
            warnings.append(
                f"The latency {'grows' if growth_ms > 0 else 'shrinks'} by {abs(growth_ms):.1f} ms "
                "from the first block to the last. Try the other clock model; if it stays, "
                "restart the amplifier's stream for each run."
            )
        if timing and timing.lost_samples:
            warnings.append(f"{timing.lost_samples} samples of the sensor's stream were lost.")
        if self.uncertainty_ms():
            warnings.append(
                "The sensor's timestamps cannot tell lost samples from a backlog, so the latency "
                f"may be up to {self.uncertainty_ms():.0f} ms off."
            )
        return warnings + list(timing.repairs if timing else ())

    def uncertainty_ms(self) -> float:
        """Return the timing uncertainty, if it affects most of the recording.

        Shorter uncertain spans are left out instead.
        """
        timing = self.sensor.timing
        uncertain_spans = (
            [span for span in timing.uncertain_spans if span.offset_s > 0.005] if timing else []
        )
        if (
            not timing
            or sum(span.end - span.first for span in uncertain_spans) < len(timing.places) / 2
        ):
            return 0.0
        return 1000 * max(span.offset_s for span in uncertain_spans)

    def summary(self) -> dict[str, Any]:
        sensor, timing = self.sensor, self.sensor.timing
        drift, line_ms = self.trend_ms()
        percentiles = np.percentile(self.latencies_ms, [0, 5, 50, 95, 100])
        return {
            "marker": self.marker,
            "simulated": sensor.stream.simulated,
            "n": len(self.times_s),
            "missed": self.missed,
            "extra": self.extra,
            "mean_ms": round(float(self.latencies_ms.mean()), 4),
            "sd_ms": round(self.sd_ms, 4),
            "percentiles_ms": dict(
                zip(("0", "5", "50", "95", "100"), percentiles.round(4).tolist(), strict=True)
            ),
            "drift_ms_per_min": round(drift, 4),
            "sd_after_drift_ms": round(float(np.std(self.latencies_ms - line_ms, ddof=2)), 4),
            "block_means_ms": [round(mean, 4) for mean in self.block_means_ms()],
            "grows": (self.growth_ms() or 0) > 0,
            "clock": timing.model if timing else "raw",
            "clock_reason": timing.reason if timing else "an event stream has no rate to fit",
            "lost_samples": timing.lost_samples if timing else 0,
            "sensor": {
                "stream": sensor.stream.name,
                "channel": sensor.channel,
                "polarity": sensor.polarity,
                "method": sensor.method,
                "rate_hz": round(timing.rate_hz, 4) if timing else None,
            },
            "verdicts": self.verdicts(),
            "warnings": self.warnings(),
        }


def measure_latency(
    recording: Recording,
    marker: str,
    sensor_options: SensorOptions,
    marker_stream: str | None = None,
    sensor_stream: str | None = None,
) -> Latency:
    """Measure the latency and jitter.

    Raise `BadInput` with the cause wherever a number would not be true.
    """
    source, markers_s = find_marker(recording, marker, marker_stream)
    streams = [stream for stream in recording.streams if stream is not source]
    if sensor_stream:
        streams = named_streams(recording, sensor_stream, "--sensor-stream")
    elif sensor_options.channel is not None:
        streams.append(source)  # some boxes' events arrive in the amplifier's marker stream
    try:
        if len(markers_s) < FEWEST_TRIALS:
            raise BadInput(f"{marker!r} occurs {len(markers_s)} times; {FEWEST_TRIALS} are needed")
        if sensor_options.channel == marker and source.is_text and not sensor_stream:
            streams.remove(source)
        apart_s = spacing_s(markers_s)
        earliest_s = max(_EARLIEST_S, -apart_s / 4)
        window_s = (earliest_s, min(_LATEST_S, 0.95 * apart_s + earliest_s))
        sensor = search_sensor(streams, markers_s, window_s, sensor_options)
        others_s = np.concatenate(list(events_in(source).values()))
        if np.ptp(window_s) < _LATEST_S - _EARLIEST_S:
            window_s = _around_the_lag(markers_s, sensor.onsets_s, apart_s) or window_s
        notes = [*filter(None, [recording.damage]), *recording.repairs, *sensor.stream.repairs]
        return _matched(marker, markers_s, others_s, sensor, window_s, notes)
    except BadInput as error:
        raise BadInput(f"{recording.path}: {error}") from None


def _around_the_lag(
    markers_s: Array, onsets_s: Array, apart_s: float
) -> tuple[float, float] | None:
    """Find a search window for a latency that may be longer than the spacing of the stimuli.

    Then only the ends of a train tell which onset belongs to which marker.
    """
    half_s = 0.475 * apart_s
    first_s = first_in_window(markers_s, onsets_s, (0, apart_s * 1.1))
    if np.isnan(first_s).all():
        return None
    turn = np.nanmean(np.exp(2j * np.pi * first_s / apart_s))
    lags_s = apart_s * (np.angle(turn) / (2 * np.pi) + np.arange(-1, _LATEST_S / apart_s + 1))
    lags_s = lags_s[(lags_s >= max(_EARLIEST_S, -apart_s / 4)) & (lags_s <= _LATEST_S)]
    best = None
    for lag_s in lags_s:
        found_s = first_in_window(markers_s, onsets_s, (lag_s - half_s, lag_s + half_s))
        found_s = found_s[~np.isnan(found_s)]
        # With uneven spacing, another trial's onset also shows by its scatter.
        middle_s = float(np.median(found_s)) if len(found_s) else lag_s
        count = np.count_nonzero(np.abs(found_s - middle_s) < half_s / 4)
        best = max(best or (0, -math.inf), (count, -middle_s))
    return (-best[1] - half_s, -best[1] + half_s) if best and best[0] else None


def _matched(
    marker: str,
    markers_s: Array,
    all_markers_s: Array,
    sensor: Probe,
    window_s: tuple[float, float],
    notes: list[str],
) -> Latency:
    covered = (markers_s >= sensor.covers_s[0]) & (markers_s <= sensor.covers_s[1])
    if not covered.all():
        notes.append(f"{np.count_nonzero(~covered)} markers lie outside the sensor's recording.")
    markers_s = markers_s[covered]
    typical_s = np.nanmedian(np.append(first_in_window(markers_s, sensor.onsets_s, window_s), 0))
    around_s = markers_s + typical_s + np.array([[-_EDGE_S], [_EDGE_S]])
    if (blind := spans.covered(sensor.blind_s, *around_s) > 0).any():
        notes.append(f"{blind.sum()} markers are left out: the sensor's signal is missing there.")
        markers_s = markers_s[~blind]
    latencies_s = first_in_window(markers_s, sensor.onsets_s, window_s)
    answered = ~np.isnan(latencies_s)
    if answered.sum() < max(FEWEST_TRIALS, len(markers_s) / 2):
        raise BadInput(
            f"no sensor signal: channel {sensor.channel!r} answers only {answered.sum()} of "
            f"{len(markers_s)} markers"
        )
    quartiles_s = np.quantile(latencies_s[answered], [0.25, 0.75])
    if offset_s := _better_offset_s(markers_s, sensor.onsets_s, float(np.ptp(quartiles_s))):
        raise BadInput(
            f"the sensor's events follow the markers by {offset_s:.2f} s, which is no latency. "
            "The two streams' clocks disagree."
        )
    if np.ptp(quartiles_s) > np.ptp(window_s) / 4:
        raise BadInput(
            f"no sensor signal: channel {sensor.channel!r} has events, but they do not follow the "
            "markers. Is this the marker of what the sensor picks up?"
        )
    # An onset that follows some other marker in the same way is another stimulus, not an extra.
    typical_s = float(quartiles_s.mean())
    near_s = max(0.03, 3 * float(np.ptp(quartiles_s)))
    onsets_s = sensor.onsets_s
    during = (onsets_s > markers_s[0] + window_s[0]) & (onsets_s < markers_s[-1] + window_s[1])
    unmatched_s = onsets_s[during & ~np.isin(onsets_s, _onsets_of(markers_s, onsets_s, window_s))]
    others_s = np.setdiff1d(all_markers_s, np.concatenate([markers_s, onsets_s]))
    explained = ~np.isnan(first_in_window(unmatched_s - typical_s, others_s, (-near_s, near_s)))
    return Latency(
        marker,
        sensor,
        markers_s[answered],
        1000 * latencies_s[answered],
        _blocks(markers_s)[answered],
        missed=int(np.count_nonzero(~answered)),
        extra=int(np.count_nonzero(~explained)),
        notes=tuple(notes),
    )


def _better_offset_s(markers_s: Array, onsets_s: Array, spread_s: float) -> float | None:
    """Return a clock offset that pairs markers and onsets better, if there is one.

    With nearly regular trials, a wrong clock pairs each marker with another trial's onset.
    """
    if spread_s < _SUSPECT_SPREAD_S or len(markers_s) < _TRIALS_FOR_FIT:
        return None
    probes_s = markers_s[:: max(1, len(markers_s) // 100)]
    for offset_s in onsets_s - markers_s[len(markers_s) // 2]:
        near_s = first_in_window(probes_s + offset_s, onsets_s, (-spread_s / 8, spread_s / 8))
        if np.mean(~np.isnan(near_s)) > 0.6:
            return None if _EARLIEST_S <= offset_s <= _LATEST_S else float(offset_s)
    return None


def _onsets_of(markers_s: Array, onsets_s: Array, window_s: tuple[float, float]) -> Array:
    answered = ~np.isnan(first_in_window(markers_s, onsets_s, window_s))
    return onsets_s[np.searchsorted(onsets_s, markers_s[answered] + window_s[0])]


def _blocks(markers_s: Array) -> Array:
    """Split the markers into blocks at the pauses, or into equal stretches if there is no pause."""
    gaps_s = np.diff(markers_s)
    blocks = np.concatenate([[0], np.cumsum(gaps_s > 2.5 * np.median(gaps_s))])
    if 0 < blocks[-1] < len(markers_s) / FEWEST_TRIALS:
        return blocks.astype(float)
    count = min(_BLOCKS_WITHOUT_PAUSES, max(1, len(markers_s) // 5))
    return np.floor(np.arange(len(markers_s)) * count / len(markers_s))
