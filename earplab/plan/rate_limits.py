"""The sample rates that the analyses need. The check before a run uses the same limits."""

from collections.abc import Mapping
from typing import Any

from earplab.plan.responses import Analysis, Transient, parts_of
from earplab.plan.steady_rates import SAMPLES_A_CYCLE, steady_rates

# Ours. Each leaves the band that its test reads below half of the sample rate.
ABR_RATE_HZ, MUSCLES_RATE_HZ, ALPHA_RATE_HZ, SPEECH_RATE_HZ = 4000, 400, 75, 50
BLINKS_RATE_HZ, SACCADES_RATE_HZ = 20, 60
INTERLEAVED_BAND_HZ = (1, 20)
_LEAST_EFR_RATE_HZ = 250
_BY_ANALYSIS = {
    "abr": ABR_RATE_HZ,
    "alpha": ALPHA_RATE_HZ,
    "eog": SACCADES_RATE_HZ,
    "speech": SPEECH_RATE_HZ,
    **dict.fromkeys(("transients", "cocktail", "facial"), MUSCLES_RATE_HZ),
}
Band = tuple[float, float]


def is_too_slow(rate_hz: float, least_hz: float) -> bool:
    return rate_hz < 0.99 * least_hz  # an amplifier may run a little under its nominal rate


def evoked_rate_hz(band_hz: Band) -> float:
    return 3 * band_hz[1]


def efr_rate_hz(modulation_hz: float) -> float:
    return max(_LEAST_EFR_RATE_HZ, 3 * modulation_hz)


def steady_rate_hz(stimulus_hz: float) -> float:
    return SAMPLES_A_CYCLE * stimulus_hz


def least_rate_hz(
    analysis: Analysis, parameters: Mapping[str, Any], evoked_band_hz: Band | None
) -> float:
    """Return the lowest sample rate at which each of a run's responses gets a verdict."""
    needs_hz = [0.0]
    for part in parts_of(analysis):
        of_stimulus = efr_rate_hz if part == "efr" else steady_rate_hz
        needs_hz += [of_stimulus(rate.hz) for rate in steady_rates(part, parameters)]
        if isinstance(part, Transient):
            needs_hz.append(evoked_rate_hz(evoked_band_hz or part.band_hz))
        elif part == "interleaved":
            needs_hz.append(evoked_rate_hz(evoked_band_hz or INTERLEAVED_BAND_HZ))
        elif isinstance(part, str):
            needs_hz.append(_BY_ANALYSIS.get(part, 0))
    return max(needs_hz)
