"""Checks for a size that no brain gives."""

from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks.evidence import Artefact, Evidence

# Ours, each several times the largest that is seen on the scalp. Cortical waves and the SSVEP
# reach 10 to 20 µV, the ASSR at 40 Hz about 2 µV, and the brainstem's responses about 1 µV.
CORTEX_UV, FAST_UV = 50.0, 10.0
FAST_FROM_HZ = 30.0


def check_size(size: Amplitude | None, largest_uv: float) -> list[Evidence]:
    if not size or size.unit != "µV" or size.low <= largest_uv:
        return []
    said = f"it has {size.value:.0f} µV on {size.pair}, which is too large for the brain"
    return [Artefact("size", f"{said}. Blinks or a copy of the stimulus are the usual causes")]
