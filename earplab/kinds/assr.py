"""The auditory steady-state response to a modulated sound."""

from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ShippedParadigm


def _stimuli(run: Played) -> str:
    carriers = {"tone": f"a {run.get('carrier_hz')} Hz tone", "noise": "white noise"}
    carrier = carriers.get(run["carrier"]) or f"the sound file {run.file('carrier')}"
    hz, depth = run.given["modulation_hz"], run.given["depth"]
    modulation = f"amplitude-modulated at {hz:g} Hz with a depth of {100 * depth:g}%"
    if not depth:
        modulation = f"with no modulation added (the response was tested at {hz:g} Hz)"
    inversion = ""
    if run.given.get("invert_carrier"):
        every_s = max(1, round(hz)) / hz
        inversion = "each second" if every_s == 1 else f"every {every_s:.3g} s"
        inversion = f", with the carrier's polarity inverted {inversion}"
    return (
        f"{carrier}, {modulation}, was played to {run.ears} {run.level} for {run.length}{run.ramps}"
        f"{inversion}"
    )


PARADIGM = ShippedParadigm(
    describe=_stimuli,
    response="auditory steady-state response (ASSR)",
    short_name="ASSR",
    sense="hearing",
    unless_stated={"invert_carrier": False},
    place_in_datasheet=2,
    scalp_db=("P4", 9.9),
)
