"""The P300."""

from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ShippedParadigm


def _stimuli(run: Played) -> str:
    circles = f"{run.get('target_color')} circles"
    squares = f"{run.get('standard_color')} squares"
    size = run.stated("size", f"{100 * run.given.get('size', 0):g}% of the screen's height, ")
    return (
        f"{run.count('target')} targets ({circles.strip()}), which required a key press, were "
        f"shown among {run.count('standard')} {squares.strip()} ({size}{run['stimulus_ms']} ms, "
        f"with intervals of {run['isi_ms']} ms)"
    )


PARADIGM = ShippedParadigm(describe=_stimuli, response="P300", short_name="P300", sense="sight")
