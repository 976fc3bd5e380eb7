"""Checks every mixed sample against the hearing safety limits before it is played."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from earplab.errors import BadInput
from earplab.sound.dose import WHOLE_DOSE, Dose
from earplab.sound.rig import EARS, Rig, angle_of, is_audible
from earplab.sound.source import Samples
from earplab.sound.weighting import a_weighting

HOPS_PER_SECOND = 8
_TOLERANCE_DB = 0.05
_NO_DOSE_DB = 65  # eight hours at this level are 1% of the daily dose


class Guard:
    """Rejects NaN, clipping, and peak or sustained levels above the rig's limits.

    The sustained level is LAeq over any second. Each earphone counts by itself. Loudspeakers
    count together: their peaks add in pressure, their sustained levels in power.
    """

    def __init__(self, rig: Rig, earlier: Dose | None = None) -> None:
        """If the day's `earlier` dose is given, also reject sound that exceeds the daily dose."""
        self._rig, self._earlier, self.dose = rig, earlier, Dose()
        self._names = list(rig.outputs)
        self.hop_frames = rig.rate_hz // HOPS_PER_SECOND
        hz = np.fft.rfftfreq(self.hop_frames, 1 / rig.rate_hz)
        pressure = np.array(
            [rig.pressure_squared(name, hz) * is_audible(name) for name in self._names]
        )
        self._peak_pressure = np.sqrt(pressure.max(axis=1))
        self._weights = pressure * np.abs(a_weighting(hz)) ** 2
        self._greatest_weight = self._weights.max(axis=1)
        listeners = {f"the {ear} ear": [name == ear for name in self._names] for ear in EARS}
        listeners["the loudspeakers"] = [angle_of(name) is not None for name in self._names]
        self._listeners = list(listeners)
        self._hears = np.array(list(listeners.values()), float)
        self._last_second: deque[NDArray[np.float64]] = deque(maxlen=HOPS_PER_SECOND)

    def check(self, hop: Samples) -> None:
        """Raise `BadInput` unless these frames, at most `hop_frames`, may follow the last ones."""
        rows = np.ascontiguousarray(hop.T)
        peaks = np.abs(rows).max(axis=1)
        if not np.isfinite(peaks).all():
            raise BadInput("the mixed sound holds samples that are NaN or infinite")
        rig = self._rig
        peak_pressure = self._hears @ (peaks * self._peak_pressure)
        self._limit(peak_pressure**2, rig.max_peak_db_spl, "a peak of", "dB SPL", "max_peak_db_spl")
        if peaks.max() > 1 + 1e-6:
            raise BadInput(
                f"the sound would clip on output {self._names[int(peaks.argmax())]!r}, by "
                f"{20 * math.log10(peaks.max()):.1f} dB. Lower its level."
            )
        self._last_second.append(self._hears @ self.a_weighted_power(rows))
        sustained = np.sum(self._last_second, axis=0) / HOPS_PER_SECOND
        self._limit(
            sustained, rig.max_sustained_db_a, "for a second", "dB(A)", "max_sustained_db_a"
        )
        left, right, both = (self._last_second[-1] / HOPS_PER_SECOND / WHOLE_DOSE).tolist()
        self.dose += Dose(left + both, right + both)
        if self._earlier is not None and (self._earlier + self.dose).share > 1:
            raise BadInput("too much sound: this would pass the participant's dose for the day")

    def forget_the_last_second(self) -> None:
        self._last_second.clear()

    def a_weighted_power(self, rows: Samples) -> NDArray[np.float64]:
        """Return each output's mean square pressure over one hop, in (20 µPa)²."""
        power = np.einsum("ij,ij->i", rows, rows) / self.hop_frames * self._greatest_weight
        # That is an upper bound. Far below the ceiling it will do, and saves the transform.
        near = power > 10 ** (min(self._rig.max_sustained_db_a - 20, _NO_DOSE_DB) / 10)
        if near.any():
            spectrum = np.abs(np.fft.rfft(rows[near], self.hop_frames)) ** 2
            power[near] = 2 * (spectrum * self._weights[near]).sum(axis=1) / self.hop_frames**2
        return power

    def _limit(
        self, power: NDArray[np.float64], ceiling_db: float, what: str, unit: str, key: str
    ) -> None:
        if power.max() <= 10 ** ((ceiling_db + _TOLERANCE_DB) / 10):
            return
        found = f"{self._listeners[int(power.argmax())]} would get {what}"
        assumed, remedy = "", "Lower the level."
        if not self._rig.is_calibrated:
            assumed = " (with sensitive earphones: this rig is not calibrated)"
            remedy = "Lower the level, or calibrate the rig."
        raise BadInput(
            f"too loud: {found} {10 * math.log10(power.max()):.1f} {unit} or more{assumed}, above "
            f"the ceiling of {ceiling_db:g} (safety.{key} in settings.json). {remedy}"
        )
