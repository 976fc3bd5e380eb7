"""A wave that follows each stimulus: AEP, VEP, and the oddballs' differences."""

import numpy as np

from earplab.analysis.responses.findings import Finding
from earplab.analysis.responses.statistics import DRAWS, require, require_rate, sign_flip_test
from earplab.analysis.signal.eeg import Array
from earplab.analysis.signal.run_eeg import CYCLES_OF_DOUBT, RunEeg
from earplab.plan.responses import Transient

FEWEST_TRIALS = 10
_ARTEFACT_RE_MEDIAN, _MOST_LOST_TO_A_CHANNEL = 3, 1 / 3


def transient(finding: Finding, eeg: RunEeg, declared: Transient) -> None:
    require_rate(eeg.rate_hz, 3 * declared.band_hz[1])
    start_s, end_s = (ms / 1000 for ms in declared.epoch_ms)
    onsets_s = [eeg.onsets_s(declared.marker)]
    if declared.minus:
        both = [it for it in eeg.events if it["trial_type"] in (declared.marker, declared.minus)]
        kinds, times_s = (np.array([it[key] for it in both]) for key in ("trial_type", "onset"))
        after = 1 + np.flatnonzero((kinds[1:] == declared.marker) & (kinds[:-1] == declared.minus))
        onsets_s = [times_s[after], times_s[after - 1]]
    require(len(onsets_s[0]), FEWEST_TRIALS, "trials")
    eeg = eeg.timed(CYCLES_OF_DOUBT / declared.band_hz[1])
    finding.usable_share = eeg.usable_share()
    eeg = eeg.filtered(*declared.band_hz).thinned(50 * declared.band_hz[1])
    whole = np.all([eeg.holds(it, start_s, end_s) for it in onsets_s], axis=0)
    require(whole.sum(), FEWEST_TRIALS, "whole trials")
    (times_s, trials), *others = (eeg.epochs(it[whole], start_s, end_s) for it in onsets_s)
    clean = np.all([is_clean(it) for it in (trials, *(other for _, other in others))], axis=0)
    require(clean.sum(), FEWEST_TRIALS, "trials without an artefact")
    trials = without_baseline(times_s, (trials - sum(other for _, other in others))[clean])
    present = [eeg.is_present(it[whole][clean, None] + times_s) for it in onsets_s]
    if not (counting := np.all(present, axis=0)).all():  # each sample is the mean of those there
        trials *= (counting / np.maximum(counting.mean(0), 1e-3))[:, None].astype(np.float32)
    times_ms, montage = 1000 * times_s, finding.montage
    mean = montage.derive(trials.mean(0, dtype=float))
    t, p = sign_flip_test(trials[:, :, times_s >= 0], montage)
    tested_ms = times_ms[times_s >= 0]
    inside = (tested_ms >= declared.peak_ms[0]) & (tested_ms <= declared.peak_ms[1])
    require(inside.sum(), 1, "samples in the peak's span")
    amplitude_uv, latency_ms = peaks(times_ms, mean, declared.peak_ms)
    finding.either_sign = True
    finding.add("amplitude_uv", amplitude_uv, p[:, inside].min(1))
    finding.add("latency_ms", latency_ms)
    finding.add("t", [np.interp(ms, tested_ms, row) for ms, row in zip(latency_ms, t, strict=True)])
    finding.method = (
        f"{len(trials)} trials, and {np.sum(~clean)} left out for artefacts; "
        f"{declared.band_hz[0]:g}–{declared.band_hz[1]:g} Hz. The largest "
        f"peak within {declared.peak_ms[0]:g}–{declared.peak_ms[1]:g} ms. A t-test for each "
        f"sample, "
        f"corrected for {t.size} tests by {DRAWS} random inversions of the trials."
    )
    finding.draw("Average", times_ms, mean, ("ms", "µV"), [0])


def is_clean(trials: Array) -> Array:
    """By each channel's own median range, since a dry electrode's is many times a wet one's."""
    ranges = np.ptp(trials, axis=2)
    spoilt = ranges > _ARTEFACT_RE_MEDIAN * np.median(ranges, axis=0)
    # One loose electrode must not cost all others their trials.
    return ~spoilt[:, spoilt.mean(0) <= _MOST_LOST_TO_A_CHANNEL].any(1)


def without_baseline(times_s: Array, trials: Array) -> Array:
    before = times_s < 0
    return trials - trials[..., before].mean(-1, keepdims=True) if before.any() else trials


def peaks(
    times_ms: Array, rows: Array, span_ms: tuple[float, float], signs: Array | None = None
) -> tuple[Array, Array]:
    """Each row's largest value in the span, of either sign or of its own, and its time."""
    inside = np.flatnonzero((times_ms >= span_ms[0]) & (times_ms <= span_ms[1]))
    heights = np.abs(rows[:, inside]) if signs is None else rows[:, inside] * signs[:, None]
    at, each = inside[heights.argmax(1)], np.arange(len(rows))
    before, top, after = (
        rows[each, np.clip(at + step, 0, len(times_ms) - 1)] for step in (-1, 0, 1)
    )
    bend = before - 2 * top + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
    shift[np.abs(shift) > 0.5] = 0  # at the span's edge it is no peak
    return top, times_ms[at] + shift * (times_ms[1] - times_ms[0])
