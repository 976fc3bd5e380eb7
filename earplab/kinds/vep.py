"""The visual evoked potential."""

from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ShippedParadigm


def _stimuli(run: Played) -> str:
    kinds = {"dartboard": "radial checkerboard", "checkerboard": "checkerboard"}
    if run["isi_ms"] == "0":
        return (
            f"a {kinds[run['pattern']]} reversed every {run['stimulus_ms']} ms, for "
            f"{run.count('vep')} stimuli"
        )
    kinds["flash"] = f"{run.get('color')} flash"
    kinds |= {shape: f"{run.get('color')} {shape} on grey" for shape in ("circle", "square")}
    kind = kinds.get(run["pattern"]) or f"the image {run.file('pattern')}"
    return (
        f"{run.count('vep')} visual stimuli ({kind.strip()}, {run['stimulus_ms']} ms) were shown, "
        f"with intervals of {run['isi_ms']} ms"
    )


PARADIGM = ShippedParadigm(
    describe=_stimuli,
    response="visual evoked potential (VEP)",
    short_name="VEP",
    sense="sight",
    telling_markers=("vep",),
    place_in_datasheet=5,
)
