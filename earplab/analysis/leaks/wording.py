"""A decision in words: why there is no verdict or no proof, and what else must be said."""

from collections.abc import Iterator, Sequence

from earplab.analysis.leaks.decision import Decision, of_kind
from earplab.analysis.leaks.evidence import Artefact, Evidence, LeakInFitting, Remark
from earplab.grammar import as_sentence

LEAK = "the control run shows it too, so it may be a leak of the stimulus"
_AGAINST_A_LEAK = (
    "If the participant did not hear or see the control, move the earphones' and the screen's "
    "cables away from the electrodes' cables, and record both runs again in a new session"
)


def why_no_verdict(decision: Decision) -> str:
    return decision.artefact.clause if decision.artefact else f"{LEAK}. {_AGAINST_A_LEAK}"


def why_unproven(decision: Decision, evidence: Sequence[Evidence]) -> str:
    control, step = decision.control, decision.next_step
    if step and step.kind == "eye_electrode":
        return "It has the shape of a blink, which no control run can rule out."
    if control and control.shows_leak:
        return "The control run shows a leak that it cannot measure."
    if control:
        return "The control run cannot rule out a leak of this size."
    for leak in of_kind(evidence, LeakInFitting):
        return f"The control {leak.label} shows a leak in this fitting, so this may be one too."
    return "A leak of the stimulus into the electrodes could look the same."


def remarks(decision: Decision, evidence: Sequence[Evidence]) -> Iterator[str]:
    """Yield a sentence on all that belongs with the verdict, and has not decided it."""
    yield from (remark.sentence for remark in of_kind(evidence, Remark))
    for artefact in of_kind(evidence, Artefact):
        is_overruled = decision.verdict != "no verdict" and artefact.kind != "copy"
        if is_overruled:
            yield as_sentence(artefact.clause)


def why_no_size(decision: Decision) -> str:
    if decision.state == "partial" and decision.control:
        leak = f"The control run shows a smaller leak too, of {decision.control.leak}."
        advice = f"{_AGAINST_A_LEAK}."
    else:
        leak = "There is a smaller copy of the stimulus beside it."
        advice = "A control run would show whether that is a leak."
    return f"{leak} That changes the amplitude, so none is given. {advice}"
