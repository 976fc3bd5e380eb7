"""The steady-state visual evoked potential."""

from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ShippedParadigm


def _stimuli(run: Played) -> str:
    hz = run.flicker_hz("frequency_hz")
    how = f"flickered at {hz} Hz" if run["mode"] == "on_off" else f"reversed {hz} times a second"
    fields = run.stated("rings", f" ({run.get('rings')} rings, {run.get('sectors')} sectors)")
    return f"a radial checkerboard{fields} {how} for {run.length}"


PARADIGM = ShippedParadigm(
    describe=_stimuli,
    response="steady-state visual evoked potential (SSVEP)",
    short_name="SSVEP",
    sense="sight",
    flickers=True,
    place_in_datasheet=3,
    scalp_db=("Oz", 11.0),
)
