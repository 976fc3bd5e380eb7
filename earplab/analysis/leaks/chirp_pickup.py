"""Removes the pick-up of a chirp, which a filter would spread into the ABR that follows it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from earplab.analysis.arrays import Array
from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks.early_pickup import FEWEST_TRIALS
from earplab.analysis.leaks.evidence import Artefact, Evidence, Remark
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg

# From where the chirp is at 10 kHz. Nearly all of it lies in this span, and no response does.
_SPAN_S, _ENDS_S, _LOUDEST_S = (-0.012, 0.0012), 0.0004, 0.002
_LEVEL = 0.002  # as for other pick-up
_MAY_LEAVE = 0.05  # of its height. Ours: a filter makes a wave of 2% of it, if it is not removed


@dataclass(frozen=True)
class ChirpPickup:
    pair: str
    height_uv: float
    is_placed: bool  # whether it is known when the chirps came, and so that all of it was removed

    def evidence(self, montage: Montage, size: Amplitude | None) -> Evidence:
        said = f"pick-up of {self.height_uv:.1f} µV on {montage.in_words(self.pair)}"
        if self.is_placed and size and size.low > _MAY_LEAVE * self.height_uv:
            return Remark(f"There is {said} during the chirp. It was bridged before filtering.")
        return Artefact(
            "pickup",
            f"the stimulus leaks into the electrodes: there is {said} during the chirp, and "
            "the wave may be what is left of it",
        )


def without_chirp_pickup(
    eeg: RunEeg, montage: Montage, polarities_s: Sequence[Array]
) -> tuple[RunEeg, ChirpPickup | None]:
    """Bridge each chirp with a straight line, if both polarities share a pick-up there."""
    span_s = (_SPAN_S[0] - eeg.timing.delay_s, _SPAN_S[1])
    polarities_s = [onsets_s[eeg.holds(onsets_s, *span_s)] for onsets_s in polarities_s]
    if (count := min(map(len, polarities_s))) < FEWEST_TRIALS:
        return eeg, None
    values, ends, both = eeg.values.copy(), max(1, round(_ENDS_S * eeg.rate_hz)), np.zeros(1)
    for onsets_s in polarities_s:
        times_s, trials = eeg.epochs(onsets_s, *span_s)
        first, last = trials[..., :ends].mean(2), trials[..., -ends:].mean(2)
        # Each trial by itself: to subtract their average would put its noise into every one.
        lines = np.linspace(first, last, len(times_s), axis=2)
        starts = np.floor(onsets_s * eeg.rate_hz + 0.5) + round(span_s[0] * eeg.rate_hz)
        for at, line in zip(starts.astype(int), lines, strict=True):
            values[:, at : at + len(times_s)] = line
        trials -= lines
        both = both + trials[:count, :, np.abs(times_s + eeg.timing.delay_s) < _LOUDEST_S] / 2
    levels = montage.derive(both.mean(2).T)
    t = np.abs(levels.mean(1)) / (levels.std(1, ddof=1) + 1e-30) * count**0.5
    row = int(t.argmax())
    # Only where it is needed, since bridging makes false waves likelier in skewed noise.
    if t[row] < -special.stdtrit(count - 1, _LEVEL / 2 / len(t)):
        return eeg, None
    height_uv = float(np.abs(montage.row(row, both.mean(0))).max())
    pickup = ChirpPickup(montage.names[row], height_uv, eeg.timing.sd_s is not None)
    return replace(eeg, values=values), pickup
