"""Faults of real amplifiers give the right value, or no verdict and the cause."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from earplab.analysis.report.wording import headline
from tests.analysis import faulty
from tests.analysis.faulty import AEP_UV, FAULTS, is_right, planted, run_of
from tests.analysis.sitting import value_of

pytestmark = pytest.mark.usefixtures("both_ears_only")

CAUSES = "frozen|zero|railed|not a number|lost|backlog|lasting delay|step back"


def with_faults(paradigm, faults, seed, rate_hz=256):
    made, rng = planted(paradigm, seed, rate_hz), np.random.default_rng(seed)
    for fault in sorted(faults, key=FAULTS.index):
        fault(rng, made)
    return made


@pytest.mark.parametrize("paradigm", ["aep", "assr"])
@pytest.mark.parametrize(
    ("fault", "told"),
    [
        (faulty.frozen, "frozen for"),
        (faulty.looping, "frozen for"),
        (faulty.zeros, "zero for"),
        (faulty.railed, "railed for"),
        (faulty.not_numbers, "not a number for"),
        (faulty.zeroed_packets, "all channels are zero for"),
        (faulty.lost_packets, "were lost in"),
        (faulty.step_back, "step back by"),
        (faulty.wild_stamps, "jump wildly: 3"),
        (faulty.wrong_rate, "sample rate"),
        (faulty.restarted, "started again"),
        (faulty.other_unit, None),
        (faulty.backlog, None),
        (faulty.markers_twice, None),
    ],
)
def test_one_fault_gives_the_right_value_and_is_told(study, paradigm, fault, told):
    run = run_of(study, with_faults(paradigm, [fault], seed=3))
    assert is_right(run, paradigm) and "flat" not in run.bad_channels.values()
    assert told in " ".join(run.repairs) if told else not run.repairs


@settings(max_examples=8)
@given(
    st.sampled_from(["aep", "assr"]),
    st.sets(st.sampled_from(FAULTS), min_size=2, max_size=5),
    st.integers(0, 10**6),
    st.sampled_from([200, 256, 500]),
)
@example(
    "aep",
    {faulty.backlog, faulty.lasting_delay, faulty.not_numbers, faulty.zeros, faulty.restarted},
    94,
    200,
)
def test_any_mixture_gives_the_right_value_or_the_cause(study, paradigm, faults, seed, rate_hz):
    run = run_of(study, with_faults(paradigm, faults, seed, rate_hz))
    said = headline(run.findings[0])
    is_withheld = run.findings[0].verdict == "no verdict" or "No verdict on EarR1" in said
    assert re.search(CAUSES, said) if is_withheld else is_right(run, paradigm), said


@pytest.mark.parametrize("value", ["last", 0, 187_500, "faint"])
def test_missing_data_is_no_quiet_eeg(study, value):
    made, rng = planted("alpha"), np.random.default_rng(0)
    on = made.amp.during(52, 999)
    last = made.amp.values[on][0]
    faint = rng.normal(0, 1e-4, (on.sum(), 6))
    made.amp.values[on] = {"last": last, "faint": faint}.get(value, value)
    finding = run_of(study, made).findings[0]
    assert finding.verdict == "no verdict" and re.search("all channels are", finding.reason)


def test_a_failing_electrode_costs_the_others_nothing_and_is_not_dropped(study):
    made = planted("aep")
    made.amp.values[:, 3] += made.amp.values[:, 0] - made.amp.values[:, 0].mean()
    whole = value_of(run_of(study, made), "EarR1", "amplitude_uv")
    made.amp.values[made.amp.during(30, 999), 3] = 187_500
    run = run_of(study, made)
    assert value_of(run, "EarR1", "amplitude_uv") == pytest.approx(whole, rel=0.01)
    assert value_of(run, "EarL2", "amplitude_uv") == pytest.approx(AEP_UV, rel=0.15)
    assert value_of(run, "EarL1-EarL2", "amplitude_uv") == pytest.approx(-AEP_UV, rel=0.2)


def test_a_lasting_delay_is_not_passed_off_as_a_loss_unless_a_counter_tells(study):
    made = planted("aep")
    made.amp.timestamps_s += 0.07 * made.amp.during(45, 999)
    finding = run_of(study, made).findings[0]
    assert finding.verdict == "no verdict" and "a lasting delay" in finding.reason
    made.amp.values[:, 5] = 3 * np.arange(len(made.amp.true_s)) % 768
    run = run_of(study, made)
    assert is_right(run, "aep") and "counter shows no loss" in " ".join(run.repairs)
    lost = planted("aep")
    lost.amps[0] = lost.amp.only(~lost.amp.during(45, 45.07))
    assert is_right(run_of(study, lost), "aep")


def test_unix_time_is_named_and_samples_sent_twice_count_once(study):
    made = planted("assr")
    twice = np.r_[0:9000, 8900 : len(made.amp.true_s)]
    run = run_of(study, replace(made, amps=[made.amp.only(twice)]))
    assert is_right(run, "assr") and "100 samples were sent twice" in run.repairs[0]
    made.amp.timestamps_s += 1.79e9
    assert "stamped in Unix time" in run_of(study, made).findings[0].reason
