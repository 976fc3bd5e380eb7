"""How much the noise rises while the participant moves, and how soon it falls again.

Unlike the other analyses, this one keeps saturated stretches. Leaving them out would hide the worst
of a movement.
"""

import itertools
import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import stats

from earplab.analysis.arrays import Array
from earplab.analysis.preprocessing.amplifier_runs import AmplifierRun
from earplab.analysis.preprocessing.channels.channel_groups import all_good_channels
from earplab.analysis.preprocessing.quality.bad_channels import spectra_of
from earplab.analysis.preprocessing.spans import NONE, covered, mask_of, merged
from earplab.analysis.responses.context import ResponseContext
from earplab.analysis.stats.groups import Interval

ACTIONS = {
    "clench": "clenching the teeth",
    "chew": "chewing",
    "speak": "speaking",
    "turn_head": "turning the head",
    "blink": "blinking",
    "move_eyes": "moving the eyes",
    "step": "stepping",
}
BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 80))  # as in Kappel et al. 2017
# Ours. The noise has recovered once it stays within 3 dB of the rest's for three steps.
_WINDOW_S, _STEP_S, _RECOVERED_DB, _STAYS = 1.0, 0.25, 3.0, 3
_MOST_PAIRS, _MOSTLY_RAILED = 45, 0.25
NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class NoiseRise:
    """One action's noise, on the median pair of the ears or of the scalp."""

    action: str
    place: str  # ear, scalp, or all where no electrode is known to be an ear's
    rise_db: dict[str, Interval]  # by band. "" is the whole band
    saturated_share: float
    lost_share: float  # of the electrodes' samples, which were missing, frozen or flat
    recovery_s: float  # infinite if it had not recovered when the rest ended, and NaN if unknown

    @property
    def is_lower_bound(self) -> bool:
        return self.saturated_share + self.lost_share > NOTABLE_SHARE


def analyse_artefacts(context: ResponseContext) -> None:
    with context.condition("") as finding:
        finding.withhold(
            "this measures the noise of movements, and tests no response", "tests_nothing"
        )


def band_name(band_hz: tuple[float, float]) -> str:
    return f"{band_hz[0]:g}–{band_hz[1]:g} Hz"


def noise_rises(amplifier_run: AmplifierRun) -> list[NoiseRise]:
    channels, faults = amplifier_run.channels, amplifier_run.faults()
    every: list[int | None] = [
        *channels.electrodes,
        *([None] if channels.amplifier_reference else []),
    ]
    places: dict[str, list[int | None]] = {"ear": [], "scalp": [], "all": []}
    for index in every:
        name = channels.amplifier_reference if index is None else channels.names[index]
        if name in channels.ears:
            places["ear"].append(index)
        elif channels.is_on_scalp(name):
            places["scalp" if channels.ears else "all"].append(index)
    return [
        rise
        for place, electrodes in places.items()
        if len(good := [index for index in electrodes if index not in faults]) > 1
        for rise in _Windows(amplifier_run, good).rises(place, len(electrodes) - len(good))
    ]


class _Windows:
    """The power of each pair and band, in overlapping windows through the run.

    An electrode of None is the amplifier's reference.
    """

    def __init__(self, amplifier_run: AmplifierRun, electrodes: list[int | None]) -> None:
        segment, scales = amplifier_run.segment, amplifier_run.channels.microvolts
        self._eeg, rate_hz = all_good_channels(amplifier_run).eeg({}), segment.rate_hz
        size = round(_WINDOW_S * rate_hz)
        starts = np.arange(0, segment.count - size, _STEP_S * rate_hz).astype(int)
        self._starts_s, self._rate_hz = starts / rate_hz, rate_hz
        spectra, railed, missing, self._railed, self._lost = [], [], [], [], []
        for index in electrodes:
            values = np.zeros(segment.count)
            by_cause = {} if index is None else segment.bad_segments.bad_spans[index]
            rails = by_cause.get("railed", NONE)
            if index is not None:
                is_railed = mask_of(rails, segment.count)
                values = np.where(is_railed, segment.as_recorded(index), segment.filled(index))
                values *= scales[index]
                self._railed.append(rails)
            windows = np.lib.stride_tricks.sliding_window_view(values, size)
            parts = [spectra_of(windows[some], rate_hz) for some in np.array_split(starts, 20)]
            hz = parts[0][0]
            spectra.append(np.concatenate([part[:, hz < 81] for _, part in parts], dtype="c8"))
            lost = merged(NONE, *(spans for cause, spans in by_cause.items() if cause != "railed"))
            if index is not None:
                self._lost.append(lost)
            railed.append(covered(rails, starts, starts + size) / size)
            missing.append(covered(lost, starts, starts + size) / size)
        hz = np.round(hz[hz < 81])
        is_kept = (hz < 0.45 * rate_hz) & (np.abs(hz - 50) > 2) & (np.abs(hz - 60) > 2)
        bands = {band_name(band): band for band in BANDS_HZ} | {"": (1, 80)}
        masks = {name: is_kept & (hz >= low) & (hz < high) for name, (low, high) in bands.items()}
        self._bands = [name for name, mask in masks.items() if mask.any()]
        summing = np.array([masks[name] for name in self._bands], np.float32).T
        pairs = list(itertools.combinations(range(len(electrodes)), 2))
        power, is_at_rail = [], []
        for plus, minus in pairs[:: 1 + len(pairs) // _MOST_PAIRS]:
            pair = np.abs(spectra[plus] - spectra[minus]) ** 2 @ summing + 1e-12
            # A signal that stands at its rail has no power, and would count as quiet.
            is_at_rail.append(np.maximum(railed[plus], railed[minus]) > _MOSTLY_RAILED)
            pair[is_at_rail[-1]] = pair.max(0)
            pair[np.maximum(missing[plus], missing[minus]) > _MOSTLY_RAILED] = np.nan
            power.append(pair)
        self._power = np.array(power)  # pairs by windows by bands
        self._power[:, covered(self._eeg.pauses_s, self._starts_s, self._starts_s + 1) > 0] = np.nan
        self._is_at_rail = np.array(is_at_rail)[:, :, None]

    def rises(self, place: str, dead: int) -> list[NoiseRise]:
        rests_s = self._eeg.spans_s("rest")
        by_action = {name: spans for name in ACTIONS if (spans := self._eeg.spans_s(name))}
        if not (rests_s and by_action):
            return []
        # Equally long stretches are compared, or rare bursts would lift the longer one's mean.
        action_s = min(np.median(np.diff(spans_s)) for spans_s in by_action.values())
        length_s = max(_WINDOW_S + _STEP_S, min(action_s, np.median(np.diff(rests_s)) / 2))
        quiet_s = [(end - length_s, end) for _, end in rests_s]
        rest_db = self._levels_db(quiet_s, length_s, np.nan)
        rises = []
        for action, spans_s in by_action.items():
            action_db = self._levels_db(spans_s, length_s, self._power)
            by_band = dict.fromkeys(self._bands, (math.nan, math.nan, math.nan))
            if len(action_db) and len(rest_db):
                by_band = dict(zip(self._bands, _difference(action_db, rest_db), strict=True))
            count = len(self._lost) + dead
            saturated = self._covered(self._railed, spans_s) / count
            lost = (self._covered(self._lost, spans_s) + dead) / count
            recovery_s = self._recovery_s(spans_s, quiet_s)
            rises.append(NoiseRise(action, place, by_band, saturated, lost, recovery_s))
        return rises

    def _within(self, start_s: float, end_s: float, at_the_rail: Array | float) -> Array:
        """Return the power. A saturated rest is no baseline, and has not recovered either."""
        inside = (self._starts_s >= start_s) & (self._starts_s + _WINDOW_S <= end_s)
        instead = np.broadcast_to(at_the_rail, self._power.shape)[:, inside]
        return np.where(self._is_at_rail[:, inside], instead, self._power[:, inside])

    def _levels_db(
        self, spans_s: list[tuple[float, float]], length_s: float, at_the_rail: Array | float
    ) -> Array:
        """Return spans by pairs by bands: the mean level of each span's equal stretches."""
        levels = []
        for start_s, end_s in spans_s:
            starts_s = start_s + length_s * np.arange((end_s - start_s + 0.1) // length_s)
            parts = [self._within(at, at + length_s, at_the_rail) for at in starts_s]
            if parts := [np.ma.masked_invalid(part).mean(1) for part in parts if part.size]:
                levels.append(10 * np.ma.log10(np.ma.stack(parts)).mean(0).filled(np.nan))
        return np.array([level for level in levels if np.isfinite(level).any()])

    def _covered(self, by_electrode: list[Array], spans_s: list[tuple[float, float]]) -> float:
        """Return the sum of the electrodes' shares of these spans."""
        firsts, ends = np.transpose(spans_s) * self._rate_hz
        amount = sum(covered(spans, firsts, ends).sum() for spans in by_electrode)
        return float(amount / (ends - firsts).sum())

    def _recovery_s(
        self, spans_s: list[tuple[float, float]], quiet_s: list[tuple[float, float]]
    ) -> float:
        """Return the time from an action's end until its median course is near the rest's."""
        quiet = np.hstack([self._within(*span_s, np.nan)[:, :, -1] for span_s in quiet_s])
        usual = _median(quiet, 1)[:, None]
        courses = [
            _median(self._within(end_s, later[0], np.inf)[:, :, -1] / usual, 0)
            for _, end_s in spans_s
            if (later := [rest_end for _, rest_end in quiet_s if rest_end > end_s])
        ]
        if not courses or (count := min(map(len, courses))) < _STAYS:
            return math.nan
        course = _median(np.array([course[:count] for course in courses]), 0)
        is_calm = np.convolve(course < 10 ** (_RECOVERED_DB / 10), np.ones(_STAYS), "valid")
        if not len(calm := np.flatnonzero(is_calm == _STAYS)):
            return math.inf
        # A window is quiet once its taper has left the artefact, a quarter of its length earlier.
        return float(calm[0] * _STEP_S + (_WINDOW_S / 4 + _STEP_S / 2) * bool(calm[0]))


def _difference(action_db: Array, rest_db: Array) -> list[Interval]:
    """Return each band's mean rise on the median pair, with Welch's 95% interval."""
    usual_db = np.ma.masked_invalid(rest_db).mean(0).filled(np.nan)
    action, rest = (_median(levels - usual_db, 1) for levels in (action_db, rest_db))
    rise, half = action.mean(0) - rest.mean(0), np.full(action.shape[1], np.nan)
    if len(action) > 1 and len(rest) > 1:
        ours, theirs = (side.var(0, ddof=1) / len(side) + 1e-12 for side in (action, rest))
        freedom = (ours + theirs) ** 2 / (ours**2 / (len(action) - 1) + theirs**2 / (len(rest) - 1))
        half = stats.t.ppf(0.975, freedom) * np.sqrt(ours + theirs)
    return [
        (value, value - by, value + by)
        for value, by in zip(rise.tolist(), half.tolist(), strict=True)
    ]


def _median(values: Array, axis: int) -> Array:
    """Return the median of what is not missing, or NaN if all is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmedian(values, axis=axis)
