"""The mismatch negativity."""

from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ShippedParadigm


def _stimuli(run: Played) -> str:
    task = run.stated("active", ", and the listener pressed a key for each deviant")
    return (
        f"{run.count('target')} deviant tones of {run['deviant_hz']} Hz were played among "
        f"{run.count('standard')} standard tones of {run['standard_hz']} Hz ({run['tone_ms']} ms"
        f"{run.ramps}, with intervals of {run['isi_ms']} ms) {run.level}{run.background}{task}"
    )


PARADIGM = ShippedParadigm(
    describe=_stimuli, response="mismatch negativity (MMN)", short_name="MMN", sense="hearing"
)
