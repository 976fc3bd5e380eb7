"""Decides from all the evidence whether a detected response is the participant's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks.controls import times_needed
from earplab.analysis.leaks.evidence import (
    Artefact,
    Control,
    CopyBeside,
    Evidence,
    LeakInFitting,
    NoStimulus,
    Proof,
    SeveralChances,
    UnlikeBlinks,
    UnlikePickup,
)
from earplab.analysis.stats.significance import SIGNIFICANCE_LEVEL
from earplab.talk.verdicts import NextStep

Outcome = Literal["found", "unproven", "not found", "no verdict"]
ControlState = Literal["clear", "partial", "leak", "inconclusive"]
_COPY_BESIDE_P = 0.001  # ours, and strict, since it costs a true response its amplitude
_LONGER_RUN_TIMES = 3.0  # ours: it makes up for the repeat's stricter test
_Kind = TypeVar("_Kind")


@dataclass(frozen=True)
class Decision:
    verdict: Outcome
    state: ControlState | None = None
    control: Control | None = None  # the one that decides
    artefact: Artefact | None = None  # that can explain the response
    proof: Proof | None = None
    proof_p: float = 1.0  # the chance that pick-up or blinks pass that proof
    next_step: NextStep | None = None  # if it is unproven
    includes_leak: bool = False  # it is found, and a smaller leak changes its amplitude
    leak_p: float | None = None  # of the best test for such a leak, for pooling over runs

    @property
    def is_leak(self) -> bool:
        """Return whether a leak or another artefact is in the way of a verdict."""
        return self.state == "leak" or self.artefact is not None


def decide(p: float | None, size: Amplitude | None, evidence: Sequence[Evidence]) -> Decision:
    """Decide on a response whose own test gave `p`. It is found only if something proves it."""
    if p is None:
        return Decision("no verdict")
    is_detected = p < SIGNIFICANCE_LEVEL
    chances = math.prod(item.factor for item in of_kind(evidence, SeveralChances))
    control = _deciding(of_kind(evidence, Control))
    state = _state(control, is_detected, chances) if control else None
    is_cleared = state in ("clear", "partial")
    artefact = next(
        (
            item
            for item in of_kind(evidence, Artefact)
            if not (is_cleared and item.would_show_in_a_control)
        ),
        None,
    )
    if state == "leak":
        return Decision("no verdict", state, control)
    leak_p = control.p if control else None
    if not is_detected:
        return Decision("not found", state, control, artefact, leak_p=leak_p)
    if artefact:
        return Decision("no verdict", "inconclusive" if control else None, control, artefact)
    if of_kind(evidence, NoStimulus):
        return Decision("found", proof="no_stimulus", proof_p=0.0)
    proofs: list[tuple[Proof, float]] = []
    if control and is_cleared:
        proofs.append(("control", chances * control.p_larger))
    elif not (of_kind(evidence, LeakInFitting) or (control and control.shows_leak)):
        proofs += [(item.by, chances * item.p) for item in of_kind(evidence, UnlikePickup)]
        leak_p = next((item.p for item in of_kind(evidence, CopyBeside)), leak_p)
    proof = next((by for by, chance in proofs if chance < SIGNIFICANCE_LEVEL), None)
    blinks_p = chances * max((item.p for item in of_kind(evidence, UnlikeBlinks)), default=0)
    if proof and blinks_p < SIGNIFICANCE_LEVEL:
        has_copy = proof != "control" and leak_p is not None and leak_p < _COPY_BESIDE_P
        proof_p = max(blinks_p, min(chance for _, chance in proofs))
        includes_leak = state == "partial" or has_copy
        return Decision("found", state, control, None, proof, proof_p, None, includes_leak, leak_p)
    if proof:
        step = NextStep("eye_electrode")
    elif times := times_needed(size, control, SIGNIFICANCE_LEVEL / chances):
        step = NextStep("control", times)
    else:
        step = NextStep("longer_run", _LONGER_RUN_TIMES)
    return Decision("unproven", state, control, next_step=step, leak_p=leak_p)


def of_kind(evidence: Sequence[Evidence], kind: type[_Kind]) -> list[_Kind]:
    return [item for item in evidence if isinstance(item, kind)]


def _deciding(controls: Sequence[Control]) -> Control | None:
    """Choose a control that has measured a leak, or else the most precise one.

    The one that happens to clear the run is not chosen, or repeating controls would prove anything.
    """
    if leaking := [control for control in controls if control.shows_leak and control.leak]:
        return max(leaking, key=lambda control: control.p_larger)
    return min(controls, key=lambda control: (control.error, control.p is None), default=None)


def _state(control: Control, is_detected: bool, chances: float) -> ControlState:
    is_larger = is_detected and chances * control.p_larger < SIGNIFICANCE_LEVEL
    if not control.shows_leak:
        return "clear" if is_larger else "inconclusive"
    if not is_larger:
        return "leak"
    return "partial" if control.leak else "inconclusive"
