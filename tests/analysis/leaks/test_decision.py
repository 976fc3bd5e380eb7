"""Whatever the evidence, a response is found only with a proof."""

from hypothesis import given, settings
from hypothesis import strategies as st

from earplab.analysis.estimates import Amplitude
from earplab.analysis.leaks import evidence as ev
from earplab.analysis.leaks.decision import decide, of_kind

CHANCES = st.sampled_from([0, 0.0001, 0.004, 0.03, 0.06, 0.5, 1])
CONTROLS = st.builds(
    ev.Control,
    label=st.just(""),
    p=CHANCES,
    shows_leak=st.booleans(),
    leak=st.sampled_from(["", "1 µV"]),
    p_larger=CHANCES,
    error=st.sampled_from([0.5, 1, 3]),
)
DOUBTS = st.one_of(
    st.builds(ev.Artefact, st.sampled_from(["pickup", "blinks", "size", "copy", "line"])),
    st.builds(ev.UnlikeBlinks, CHANCES),
    st.builds(ev.CopyBeside, CHANCES),
    st.builds(ev.LeakInFitting),
    st.builds(ev.SeveralChances, st.sampled_from([2, 8])),
)
SHAPES = st.builds(ev.UnlikePickup, st.sampled_from(["timing", "shape"]), CHANCES)
EVIDENCE = st.lists(CONTROLS | SHAPES | DOUBTS, max_size=4)
SIZE = Amplitude("a-b", 2.0, 1.4, 2.6, "µV")
seeded = settings(max_examples=400, derandomize=True, deadline=None, database=None)


@seeded
@given(CHANCES, EVIDENCE)
def test_found_has_a_proof_and_unproven_a_next_step(p, evidence):
    decision = decide(p, SIZE, evidence)
    assert (decision.verdict == "found") == bool(decision.proof)
    assert (decision.verdict == "unproven") == bool(decision.next_step)
    if decision.proof:
        assert p < 0.05 and decision.proof_p < 0.05 and not decision.is_leak
    if decision.proof == "control":
        assert decision.control.p_larger < 0.05
        assert decision.control.leak or not decision.control.shows_leak
        assert decision.includes_leak == decision.control.shows_leak
    elif decision.proof:
        assert not of_kind(evidence, ev.LeakInFitting) and not of_kind(evidence, ev.Artefact)
        assert not any(control.shows_leak for control in of_kind(evidence, ev.Control))


@seeded
@given(EVIDENCE, DOUBTS)
def test_a_further_doubt_never_makes_a_response_found(evidence, doubt):
    if decide(0.001, SIZE, [*evidence, doubt]).verdict == "found":
        assert decide(0.001, SIZE, evidence).verdict == "found"


def test_a_control_that_cannot_measure_its_leak_clears_nothing():
    control = ev.Control("", 0.001, True, "", p_larger=0.001, error=1)
    decision = decide(0.001, SIZE, [control, ev.UnlikePickup("shape", 0)])
    assert (decision.verdict, decision.state) == ("unproven", "inconclusive")
