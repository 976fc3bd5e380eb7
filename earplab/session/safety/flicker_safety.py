"""Lets nothing flicker until the operator has asked the participant about epilepsy."""

from earplab.errors import BadInput
from earplab.session.preparation import Request
from earplab.study.folder import Study
from earplab.study.photosensitivity import flicker_question, may_see_flicker, store_answer
from earplab.talk.dialogue import Dialogue, Ended


def check_may_flicker(study: Study, request: Request, talk: Dialogue) -> None:
    """Return only if this participant may see a flicker. They are asked about once."""
    who = request.participant
    if request.origin_label or request.latency_sensor:  # nobody is in the chair
        return
    if (stored := may_see_flicker(study, who)) is False:
        raise BadInput(
            f"{who} must not see flashing pictures, so leave those runs out. If that answer is "
            f"wrong, change it with `earplab photosensitivity --participant {who}`."
        )
    if stored:
        return
    if request.yes and not request.not_photosensitive:
        raise BadInput(
            f"{flicker_question(who)} --yes does not answer this. If it is safe, add "
            "--not-photosensitive."
        )
    if not request.not_photosensitive:
        try:
            talk.confirm(flicker_question(who))
        except Ended:  # which may only mean that the participant has not been asked yet
            talk.operator.notice(
                f"If {who} must not see flashing pictures, store that with `earplab "
                f"photosensitivity --participant {who}`. No script can then show them."
            )
            raise
    store_answer(study, who, is_safe=True)
