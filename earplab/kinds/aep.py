"""The auditory evoked potential."""

from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import ShippedParadigm


def _stimuli(run: Played) -> str:
    if run.given["sound"]:
        trimmed = run.stated("trim_db", ", without its leading silence,")
        what = f"repetitions of the sound file {run.file('sound')}{trimmed}"
    else:
        what = f"tones ({run['tone_hz']} Hz, {run['tone_ms']} ms{run.ramps})"
    return (
        f"{run.count('aep')} {what} were played {run.level}, with silent intervals of "
        f"{run['isi_ms']} ms{run.background}"
    )


PARADIGM = ShippedParadigm(
    describe=_stimuli,
    response="auditory evoked potential (AEP)",
    short_name="AEP",
    sense="hearing",
    telling_markers=("aep",),
    rank_as_free_control=3,
    place_in_datasheet=4,
)
