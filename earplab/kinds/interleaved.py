"""The AEP and the VEP of one run."""

from typing import TYPE_CHECKING

from earplab.plan.responses.declared import EVOKED_BAND_HZ
from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ResponseKind, ShippedParadigm

if TYPE_CHECKING:
    from earplab.analysis.responses.context import ResponseContext


def _analyse(context: "ResponseContext") -> None:
    from earplab.analysis.responses.interleaved import analyse_interleaved

    analyse_interleaved(context)


def _stimuli(run: Played) -> str:
    return (
        f"For auditory and visual evoked potentials in one run, {run.count('aep')} tones "
        f"({run['tone_hz']} Hz, {run['tone_ms']} ms, with intervals of {run['tone_isi_ms']} ms) "
        f"{run.level} and {run.count('vep')} radial checkerboards ({run['pattern_ms']} ms, with "
        f"intervals of {run['pattern_isi_ms']} ms) were presented with independent timing"
    )


KIND = ResponseKind(
    analyse=_analyse, evoked_band_hz=EVOKED_BAND_HZ, markers=("aep", "vep"), live_markers=()
)
PARADIGM = ShippedParadigm(
    describe=_stimuli, stands_for={"aep": "aep", "vep": "vep"}, has_several_responses=True
)
