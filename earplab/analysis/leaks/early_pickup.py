"""Finds electrical pick-up of a stimulus, because it begins before any neuron can respond.

The unfiltered average is searched for a step. A short pulse is bridged before filtering, which
would else smear it into a wave. Pick-up that lasts cannot be removed. The method is ours.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from earplab.analysis.arrays import Array
from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks.evidence import Artefact, Evidence, Remark, UnlikePickup
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg

_LEVEL = 0.002  # over all derivations and latencies, so that few true responses are touched
_OVER_BASELINE = 1.5  # interference that keeps step with the stimuli has steps before them too
_ABRUPT, _SLOPE_ENDS = 4, 0.25  # a physiological wave builds up, and its slope goes on
_PULSE_LEAVES = 0.3  # of its height, at most
_BRIDGE_LEAVES, _SMEARS_OVER_CYCLES = 0.15, 1.2  # of the filtered pulse; at the top of the band
_EXPLAINS = 1 / 3  # of the response's amplitude. A filter can make a pedestal somewhat larger
_MOST_TRIALS, FEWEST_TRIALS = 1000, 10


@dataclass(frozen=True)
class TimeScale:
    step_s: float  # a step is the mean of so much after a moment, minus that before it
    earliest_s: float  # no response comes before this
    pulse_s: float  # the longest pulse that is bridged
    unknown_delay_s: float  # how far an abrupt edge is looked for, if the rig's delay is unknown
    unknown_lead_s: float  # the same, before the marker
    margin_s: float  # of the epoch, on either side


# The muscle reflex behind the ear begins at 10 ms, and a trigger box's pulse lasts up to 16 ms.
CORTEX = TimeScale(0.004, 0.008, 0.02, 0.05, 0.05, 0.1)
# Wave I peaks at 1.5 ms.
BRAINSTEM = TimeScale(0.000125, 0.0008, 0.001, 0.01, 0.003, 0.015)


@dataclass(frozen=True)
class Pickup:
    pair: str
    start_s: float
    height_uv: float
    lasting_uv: float  # what is left of it after a pulse's length
    pulse_s: tuple[float, float] | None  # the span to bridge
    area_uv_s: float = 0.0  # of the pulse

    def bridged(self, eeg: RunEeg, onsets_s: Array) -> RunEeg:
        """Return the EEG with a straight line through the pulse after each onset."""
        if not self.pulse_s:
            return eeg
        # Its ends are means of a few samples, in which a filter's ringing cancels.
        values = eeg.values.copy()
        count = 2 * max(1, round((self.pulse_s[1] - self.pulse_s[0]) * eeg.rate_hz / 6))
        for onset_s in onsets_s[np.isfinite(onsets_s)]:
            first, last = (round((onset_s + edge_s) * eeg.rate_hz) for edge_s in self.pulse_s)
            if first >= count and last + count <= values.shape[1]:
                ends = (values[:, first - count + 1 : first + 1], values[:, last : last + count])
                line = np.linspace(ends[0].mean(1), ends[1].mean(1), last - first + 1, axis=1)
                values[:, first : last + 1] = line
        return replace(eeg, values=values)

    def evidence(
        self, montage: Montage, size: Amplitude | None, top_hz: float | None, is_detected: bool
    ) -> list[Evidence]:
        """Tell of the pick-up, as an artefact if what is left of it can explain the response."""
        when = f"{round(1000 * self.start_s, 1) + 0:g} ms".replace("-", "−")
        said = f"{self.height_uv:.1f} µV on {montage.in_words(self.pair)} at {when}"
        if self.lasting_uv > _EXPLAINS * (size.value if size else 0):
            why = f"a step of {said} is too early or too abrupt for the brain, and lasts into the "
            why += "response's window"
        elif is_detected and self._may_leave(size, top_hz):
            why = f"the wave is small, and so close to a pulse of {said} that it may be what is "
            why += "left of that pulse"
        elif self.pulse_s:
            brief = f"A pulse of {said} is too brief for the brain, and may be a leak of the "
            return [Remark(f"{brief}stimulus or its trigger. It was bridged before filtering.")]
        else:
            return []
        return [Artefact("pickup", f"the stimulus leaks into the electrodes: {why}")]

    def _may_leave(self, size: Amplitude | None, top_hz: float | None) -> bool:
        """Return whether the remains of the bridged pulse can explain a wave."""
        if not (size and size.latency_ms and top_hz):
            return False
        smeared_uv = 2 * top_hz * self.area_uv_s
        is_near = abs(size.latency_ms / 1000 - self.start_s) * top_hz < _SMEARS_OVER_CYCLES
        return is_near and size.value < _BRIDGE_LEAVES * smeared_uv


def find_pickup(
    eeg: RunEeg, montage: Montage, onsets_s: Array, others_s: Array, sign: int, scale: TimeScale
) -> Pickup | None:
    """Search the epochs after `onsets_s`, each minus `sign` times that of `others_s` if any."""
    width = max(1, round(scale.step_s * eeg.rate_hz))
    # Pick-up comes with the electrical signal, before the delay that the onsets allow for.
    near_s = -eeg.timing.delay_s - scale.pulse_s / 2 - 1 / eeg.rate_hz
    # Only a fast amplifier can tell an edge from a wave by its shape.
    may_be_late = eeg.timing.sd_s is None and eeg.rate_hz * scale.step_s > 0.75
    first_s = near_s - scale.unknown_lead_s * may_be_late
    span_s = (first_s - scale.margin_s, scale.margin_s)
    times_s, trials = unfiltered_epochs(eeg, onsets_s, others_s, sign, span_s)
    if len(trials) < FEWEST_TRIALS:
        return None
    smooth = ndimage.uniform_filter1d(trials, width, axis=2, origin=(width - 1) // 2)
    steps = smooth - np.roll(smooth, width, axis=2)  # each ends at its sample
    is_baseline = (times_s < first_s) & (np.arange(len(times_s)) >= 2 * width)
    power = (steps[:, :, is_baseline] ** 2).mean((1, 2)) + 1e-30
    weights = 1 / np.maximum(power, np.median(power))
    weights = (weights / weights.sum()).astype(np.float32)
    mean_steps, errors = _mean_and_error(steps, weights, montage)
    is_early = (times_s >= near_s) & (times_s <= scale.earliest_s - 2 * (eeg.timing.sd_s or 0))
    is_searched = (times_s >= first_s) & (
        times_s <= scale.unknown_delay_s if may_be_late else is_early
    )
    limit = -special.stdtrit(len(trials) - 1, _LEVEL / 2 / len(errors) / max(1, is_searched.sum()))
    heights = np.abs(mean_steps)
    before = np.roll(np.maximum.accumulate(heights * (is_baseline | is_searched), 1), 2 * width, 1)
    after = np.roll(mean_steps, -2 * width, axis=1) * np.sign(mean_steps)
    is_abrupt = (heights > _ABRUPT * before) & (after < _SLOPE_ENDS * heights)
    floor = np.maximum(limit * errors, _OVER_BASELINE * heights[:, is_baseline].max(1))
    is_edge = is_searched & (is_early | is_abrupt) & (heights > floor[:, None])
    if not is_edge.any():
        return None
    row = int((np.where(is_edge, heights, 0).max(1) / errors).argmax())
    traces = montage.row(row, trials.swapaxes(0, 1))
    edge = int(is_edge[row].argmax())
    return _measured(montage.names[row], traces, weights, times_s, edge, width, scale)


def brainstem_timing(eeg: RunEeg) -> list[Evidence]:
    """Return the proof by timing, if a click's pick-up must have ended before wave I.

    The search for pick-up is far more sensitive than the test for the waves that a filter would
    make of it. So this proof leaves no chance of its own.
    """
    within_s = eeg.timing.within_s
    is_exact = within_s is not None and within_s < BRAINSTEM.earliest_s / 2
    return [UnlikePickup("timing", 0.0)] if is_exact else []


def unfiltered_epochs(
    eeg: RunEeg, onsets_s: Array, others_s: Array, sign: int, span_s: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the unfiltered trials, minus the offset and the mains hum that are fitted to each."""
    kinds = [kind_s for kind_s in (onsets_s, others_s) if len(kind_s)]
    held = np.flatnonzero(np.all([eeg.holds(kind_s, *span_s) for kind_s in kinds], axis=0))
    held = held[:: 1 + len(held) // _MOST_TRIALS]
    times_s, trials = eeg.epochs(onsets_s[held], *span_s)
    if len(others_s):
        trials -= sign * eeg.epochs(others_s[held], *span_s)[1]
        trials /= 2 if sign < 0 else 1
    turns = 2 * np.pi * eeg.mains_hz * times_s
    hum = np.column_stack([np.ones(len(turns)), np.sin(turns), np.cos(turns)])
    # A pulse in the average would be taken for hum, so the mean trial is fitted before it alone.
    mean = trials.mean(0) if len(trials) else 0
    is_before = times_s < min(span_s[0] + span_s[1], span_s[0] + CORTEX.margin_s)
    trials = trials - mean
    trials -= (trials @ np.linalg.pinv(hum).T @ hum.T).astype(np.float32)
    if len(trials) and is_before.sum() > 8 and span_s[1] * eeg.mains_hz > 2:
        mean = mean - np.asarray(mean)[:, is_before] @ np.linalg.pinv(hum[is_before]).T @ hum.T
    return times_s, (trials + mean).astype(np.float32)


def _mean_and_error(values: Array, weights: Array, montage: Montage) -> tuple[Array, Array]:
    """Return each derivation's weighted mean at each latency, and its usual standard error."""
    mean = np.tensordot(weights, values, 1)
    inner = slice(values.shape[2] // 8, -values.shape[2] // 8, 1 + values.shape[2] // 100)
    residuals = (values[:, :, inner] - mean[:, inner]) * weights[:, None, None]
    flat = residuals.swapaxes(0, 1).reshape(values.shape[1], -1).astype(float)
    return montage.derive(mean), np.sqrt(montage.power(flat @ flat.T / residuals.shape[2]))


def _measured(
    pair: str,
    traces: Array,
    weights: Array,
    times_s: Array,
    edge: int,
    width: int,
    scale: TimeScale,
) -> Pickup:
    """Measure the pick-up whose first clear step ends at the sample `edge`."""
    sample_s, start = float(times_s[1] - times_s[0]), edge - width - 1
    length = max(2, round(scale.pulse_s / sample_s))
    traces = traces - traces[:, max(0, start - length // 2) : start + 1].mean(1, keepdims=True)
    mean, end = weights @ traces, edge + length
    rising = slice(start, edge + max(2, length // 4))
    height, peak = (float(np.abs(mean[part]).max()) for part in (rising, slice(start, end)))
    later = slice(end, end + length // 2 + 1)
    left = float(np.sqrt(np.mean(mean[later] ** 2)))
    if left > _PULSE_LEAVES * peak:
        return Pickup(pair, float(times_s[edge]), height, height, None)
    last = start + int(np.flatnonzero(np.abs(mean[start:end]) > max(0.05 * peak, left))[-1])
    left = float(abs(mean[later].mean()))  # in which a filter's ringing cancels
    is_left = left > 3 * np.sqrt(weights**2 @ (traces - mean)[:, later].mean(1) ** 2)
    span_s = (float(times_s[start]), float(times_s[last]) + 2 * sample_s)
    peak_s = float(times_s[start + np.abs(mean[start:end]).argmax()])
    return Pickup(
        pair,
        peak_s,
        peak,
        left * is_left,
        span_s,
        float(abs(mean[start : last + 1].sum())) * sample_s,
    )
