"""A group's mean amplitude, on one pair for everybody.

The largest of many noisy values is too large. So a participant whose response is not clear is
measured on the pair that is best in the others, and no participant's value is clipped at zero.
"""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.estimates import Amplitude, PairValues
from earplab.analysis.responses.findings import Finding
from earplab.analysis.stats.groups import (
    amplitude_under_noise,
    consistency_p,
    expected_magnitude,
    mean_interval,
)

_CAUTION = 3  # standard errors that are taken off, so that a noisy pair does not win by chance
_CLEAR_T = 5  # standard errors. Noise does not get so far, so choosing such a value adds no bias


@dataclass(frozen=True)
class GroupValues:
    """A group's values as participants by pairs by latencies.

    NaN is a pair that a participant lacks.
    """

    kind: str
    names: list[str]
    means: Array
    magnitudes: Array  # over a participant's runs, whose phases may differ
    errors: Array  # participants by pairs
    folds: list[Array]  # for each participant, folds by pairs by latencies
    times_ms: Array | None

    @classmethod
    def of(cls, people: Sequence[Sequence[Finding]]) -> "GroupValues | None":
        """Collect the pairs that at least half of the people have.

        Return None unless two people share one.
        """
        runs = [[run for run in map(_by_ends, findings) if run] for findings in people]
        runs = [person_runs for person_runs in runs if person_runs]
        counts = Counter(
            key for person_runs in runs for key in {k: 0 for _, rows in person_runs for k in rows}
        )
        keys = [key for key, count in counts.items() if count >= max(2, len(runs) / 2)]
        if not keys:
            return None
        model = runs[0][0][0]
        each = [
            [_aligned(*run, keys, model.times_ms) for run in person_runs] for person_runs in runs
        ]
        folds, magnitudes, errors = [], [], []
        for person_runs in each:
            fewest = min(len(values) for values, _ in person_runs)
            parts = [
                [part.mean(0) for part in np.array_split(values, fewest)]
                for values, _ in person_runs
            ]
            folds.append(_mean_of_known(np.array(parts)))
            magnitudes.append(_mean_of_known(np.abs([values.mean(0) for values, _ in person_runs])))
            pooled = len(person_runs) ** 0.5 if model.kind != "phasor" else 1
            errors.append(_mean_of_known(np.array([error for _, error in person_runs])) / pooled)
        means = np.array([person_folds.mean(0) for person_folds in folds])
        names = [name for name, _ in keys]
        return cls(
            model.kind, names, means, np.array(magnitudes), np.array(errors), folds, model.times_ms
        )

    def consistency_p(self) -> float:
        scores = np.nan_to_num(self.means) / np.nan_to_num(self.errors, nan=1)[:, :, None]
        return consistency_p(scores.reshape(len(scores), -1), one_sided=self.kind == "contrast")

    def size(self, unit: str) -> Amplitude:
        everybody = np.arange(len(self.means))
        best = int(self._merits(everybody).argmax())
        having = np.flatnonzero(np.isfinite(self.errors[:, best])).tolist()
        chosen = dict.fromkeys(having, best)
        for person in having:
            if self.magnitudes[person, best].max() < _CLEAR_T * self.errors[person, best]:
                merits = self._merits(everybody[everybody != person])
                merits[np.isnan(self.errors[person])] = -np.inf
                chosen[person] = int(merits.argmax())
        if self.kind == "phasor":
            value, low, high = self._under_noise(chosen, best, having)
            return Amplitude(self.names[best], value, low, high, unit)
        value, low, high = mean_interval(
            np.array([self._held_out(*choice) for choice in chosen.items()])
        )
        peaks = [self._peak(person, best, self.means[person, best]) for person in having]
        seen = [
            sign * self.means[person, best, at]
            for person, (at, sign) in zip(having, peaks, strict=True)
        ]
        # The choice can miss the best, which is at most as large as the chosen one seems.
        high += max(0, float(np.mean(seen)) - value)
        # An observed latency: halfway between two different waves there may be none.
        usual = statistics.median_low(at for at, _ in peaks)
        latency_ms = None if self.times_ms is None else float(self.times_ms[usual])
        if self.kind == "wave":
            value, low, high = (max(0, estimate) for estimate in (value, low, high))
        return Amplitude(self.names[best], value, low, high, unit, latency_ms)

    def _merits(self, people: Array) -> Array:
        """Return a lower limit of each pair's amplitude in these people."""
        counts = np.isfinite(self.errors[people]).sum(0)
        means, errors = np.nan_to_num(self.means[people]), np.nan_to_num(self.errors[people])
        shares = 1 / np.maximum(counts, 1)
        mean, margin = means.sum(0) * shares[:, None], _CAUTION * np.hypot.reduce(errors) * shares
        merits = (mean if self.kind == "contrast" else np.abs(mean)).max(1) - margin
        if self.kind != "contrast":  # signs and phases may differ between people
            squares = (np.nan_to_num(self.magnitudes[people]) ** 2).sum(0).max(1)
            squares -= (errors**2).sum(0)
            cautious = squares - _CAUTION * np.hypot.reduce(errors**2)
            rms = [
                np.sign(power) * np.sqrt(np.abs(power) * shares) for power in (squares, cautious)
            ]
            merits = np.maximum(merits, np.minimum(rms[0] - margin, rms[1]))
        return np.where(counts > 0, merits, -np.inf)

    def _under_noise(self, chosen: dict[int, int], best: int, having: list[int]) -> list[float]:
        places = (list(chosen), list(chosen.values()))
        magnitudes, noise = self.magnitudes[places][:, 0], self.errors[places]
        value = float(amplitude_under_noise(magnitudes.mean(), noise))
        middle, _, high = mean_interval(magnitudes - expected_magnitude(value, noise))
        margin, noise_alone = high - middle, expected_magnitude(0, noise).mean()
        limits = [
            amplitude_under_noise(magnitudes.mean() - margin, noise),
            # Magnitudes that are small by chance must not rule out more than noise alone would.
            amplitude_under_noise(max(magnitudes.mean(), noise_alone) + margin, noise),
            amplitude_under_noise(
                self.magnitudes[having, best].mean() + margin, self.errors[having, best]
            ),
        ]
        return [value, float(limits[0]), float(max(limits[1:]))]

    def _held_out(self, person: int, pair: int) -> float:
        """Return a participant's amplitude, with each fold read at the peak of the other folds."""
        folds = self.folds[person][:, pair]
        others = (folds.sum(0) - folds) / max(1, len(folds) - 1)
        peaks = (self._peak(person, pair, wave) for wave in others)
        return float(
            np.mean([sign * fold[at] for fold, (at, sign) in zip(folds, peaks, strict=True)])
        )

    def _peak(self, person: int, pair: int, wave: Array) -> tuple[int, float]:
        """Return the latency and sign of a wave's peak, after shrinkage towards the others' mean.

        A clear response keeps its own peak, and a weak one gets the group's (empirical Bayes).
        """
        if self.kind == "contrast":
            return 0, 1.0
        having = np.isfinite(self.errors[:, pair])
        noise = float(np.mean(self.errors[having, pair] ** 2))
        apart = max(0, self.means[having, pair].var(0, ddof=1).mean() - noise)
        having[person] = False
        others = self.means[having, pair].mean(0)
        prior_variance = apart + (apart + noise) / having.sum()
        shrunk = others + (wave - others) * prior_variance / (
            prior_variance + self.errors[person, pair] ** 2
        )
        at = int(np.abs(shrunk).argmax())
        return at, float(np.sign(shrunk[at]))


_Key = tuple[str, tuple[str, str]]  # a name means the same only against the same reference


def _by_ends(finding: Finding) -> tuple[PairValues, dict[_Key, int]] | None:
    if not (values := finding.test and finding.test.by_pair):
        return None
    ends = finding.montage.ends
    return values, {
        (name, ends[name]): row for row, name in enumerate(values.names) if name in ends
    }


def _aligned(
    values: PairValues, rows: dict[_Key, int], keys: list[_Key], times_ms: Array | None
) -> tuple[Array, Array]:
    """Return one run's folds and errors on these pairs and latencies."""
    folds = values.folds
    if times_ms is not None and values.times_ms is not None:
        unit = np.eye(len(values.times_ms))
        folds = folds @ np.array(
            [np.interp(times_ms, values.times_ms, impulse) for impulse in unit]
        )
    lacking = np.full((len(folds), 1, folds.shape[2]), np.nan)
    places = [rows.get(key, -1) for key in keys]
    return np.hstack([folds, lacking])[:, places], np.append(values.errors, np.nan)[places]


def _mean_of_known(rows: Array) -> Array:
    counts = np.isfinite(rows).sum(0)
    return np.nansum(rows, axis=0) * np.where(counts, 1 / np.maximum(counts, 1), np.nan)
