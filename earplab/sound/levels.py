"""Defines sound levels, and computes the gain that gives a level on an output."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from earplab.errors import BadInput, unknown
from earplab.sound.measure import c_weighted_peak, frequencies_hz, measure
from earplab.sound.rig import Rig, is_audible
from earplab.sound.silence import sounding_over_whole
from earplab.sound.source import Sound
from earplab.sound.weighting import a_weighting

Unit = Literal["SPL", "peSPL", "LAeq", "LCpeak", "SL", "FS"]
ACOUSTIC_UNITS = ("SPL", "peSPL", "LAeq", "LCpeak")
# A recording that is mostly pauses would otherwise be turned up until its peaks hurt.
_COMFORTABLE_CREST_DB = 20.0


@dataclass(frozen=True)
class Level:
    """Specifies how loud a sound should be.

    Parameters
    ----------
    db
        The level.
    unit
        `SPL` (RMS), `peSPL` (the sine with the same peak-to-baseline pressure), `LAeq`, `LCpeak`,
        `SL` (RMS above the participant's threshold) or `FS` (RMS; a full-scale sine is 0).
        The first four need a calibrated rig.
    """

    db: float
    unit: Unit = "SPL"

    def __post_init__(self) -> None:
        if self.unit not in get_args(Unit):
            raise BadInput(unknown("level unit", str(self.unit), get_args(Unit)))
        if not -200 <= self.db <= 200:
            raise BadInput(f"a level must be between -200 and 200 dB, not {self.db:g}")


class NeedsCalibration(BadInput):
    """A level in dB SPL was requested on an output that is not calibrated."""


def gain_for(sound: Sound, level: Level | None, output: str, rig: Rig) -> float:
    """Return the gain that plays `sound` at `level` on `output`. None is the comfortable level."""
    power = _power(sound, rig.rate_hz)
    unit_gain_db_fs = _db(2 * power.sum())
    if level is None:
        peak_db = _db(measure(sound, rig.rate_hz).peak ** 2)
        found_db = max(unit_gain_db_fs, peak_db - _COMFORTABLE_CREST_DB)
        wanted_db_fs = rig.safe_comfortable_db_fs if is_audible(output) else rig.comfortable_db_fs
        return 10 ** ((wanted_db_fs - found_db) / 20)
    if level.unit == "FS":
        return 10 ** ((level.db - unit_gain_db_fs) / 20)
    if level.unit == "SL":
        return 10 ** ((_threshold_db_fs(output, rig) + level.db - unit_gain_db_fs) / 20)

    if not is_audible(output):
        raise BadInput(f"the {output} output carries no sound, so its level must be in dB FS")
    if output not in rig.calibration and rig.without_calibration == "refuse":
        raise NeedsCalibration(
            f"a level of {level.db:g} dB {level.unit} needs a calibration of output {output!r}. "
            "Run `earplab calibrate`, or add --uncalibrated to play quietly at unknown levels. "
            "In the window, both are on the Calibration page."
        )
    hz = frequencies_hz(rig.rate_hz)
    pressure = power * rig.pressure_squared(output, hz)
    # Peaks are taken from the digital waveform, at the sensitivity that its spectrum meets.
    sensitivity = pressure.sum() / power.sum()
    if level.unit == "SPL":
        found = pressure.sum()
    elif level.unit == "LAeq":
        found = (pressure * np.abs(a_weighting(hz)) ** 2).sum()
    elif level.unit == "peSPL":
        found = sensitivity * measure(sound, rig.rate_hz).peak ** 2 / 2
    else:
        found = sensitivity * c_weighted_peak(sound, rig.rate_hz) ** 2
    return 10 ** ((level.db - _db(found)) / 20)


def rms_db_fs(sound: Sound, gain: float, rate_hz: int) -> float:
    return _db(2 * float(_power(sound, rate_hz).sum()) * gain**2)


def _power(sound: Sound, rate_hz: int) -> NDArray[np.float64]:
    """Return the power spectrum of the part of the sound that its level refers to."""
    reference = sound._level_reference()
    whole = measure(reference, rate_hz).power.astype(float)
    return whole * sounding_over_whole(reference, rate_hz)


def _threshold_db_fs(output: str, rig: Rig) -> float:
    if output not in rig.thresholds_db_fs:
        raise BadInput(
            f"a level above threshold needs this participant's threshold for output {output!r}. "
            "Run the `threshold` paradigm first, in the same session and on the same device."
        )
    return rig.thresholds_db_fs[output]


def _db(power: float) -> float:
    return 10 * math.log10(power)
