import collections
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earplab import BadInput, Onset, Outcome, Press, oddball_sequence, score_targets

seeds = st.integers(0, 2**63 - 1)


def letters(seed, targets, **rules):
    sequence = oddball_sequence(np.random.default_rng(seed), targets, **rules)
    return "".join(kind[0] for kind in sequence)


@given(seeds, st.integers(1, 400))
def test_the_oddball_rules_hold_for_any_seed(seed, targets):
    text = letters(seed, targets)
    lead_in, rest = text[:20], text[20:]
    assert lead_in == "s" * 20
    assert (rest.count("t"), rest.count("s")) == (targets, 4 * targets)
    assert "tt" not in rest and rest.endswith("s") and "s" * 9 not in rest


@given(seeds, st.integers(1, 60), st.integers(0, 5), st.integers(1, 10), st.integers(0, 10))
def test_other_rules_hold_too(seed, targets, lead_in, ratio, slack):
    most = ratio + slack
    text = letters(seed, targets, lead_in=lead_in, standards_per_target=ratio, max_in_a_row=most)
    assert re.fullmatch(f"s{{{lead_in}}}s{{0,{most}}}(ts{{1,{most}}}){{{targets}}}", text)
    assert len(text) == lead_in + targets * (ratio + 1)


def test_every_allowed_order_is_equally_likely():
    counts = collections.Counter(letters(seed, 1, lead_in=0) for seed in range(400))
    assert set(counts) == {"tssss", "stsss", "sstss", "sssts"}
    assert min(counts.values()) > 70


def test_impossible_rules_are_refused():
    with pytest.raises(BadInput, match="max_in_a_row"):
        letters(1, 5, standards_per_target=9)


def test_scoring_tells_hits_from_misses_and_false_alarms():
    onsets = [Onset("standard", 0), Onset("target", 1), Onset("target", 3), Onset("target", 5)]
    # To a standard; a hit; a second press; too early to be a reaction; a hit.
    presses = [Press("space", time_s) for time_s in (0.4, 1.35, 1.6, 3.05, 5.45)]
    assert score_targets(Outcome(tuple(presses), tuple(onsets)), (100, 1000)) == {
        "hits": 2,
        "misses": 1,
        "false_alarms": 3,
        "median_rt_ms": 400,
        "reaction_times_ms": [350, 450],
    }
