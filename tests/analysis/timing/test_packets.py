"""Wireless packets, as BrainFlow's drivers and a phone stamp them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earplab.analysis.reading.streams import RecordedStream
from earplab.analysis.timing.dejitter import dejitter

RATE_HZ = 256


def timing_of(packets, size, late_s, every_s, is_spread, seed):
    """Return the timing of these packets, and how far it puts each sure sample from the truth."""
    rng = np.random.default_rng(seed)
    ready_s = (packets + 1) * size / RATE_HZ + rng.uniform(0, late_s, len(packets))
    arrived_s = np.ceil(ready_s / every_s) * every_s + rng.exponential(0.001, len(packets))
    arrived_s = np.maximum.accumulate(arrived_s)[:, None]
    if is_spread:
        since_s = np.diff(arrived_s, axis=0, prepend=arrived_s[0, 0] - size / RATE_HZ)
        stamps_s = (arrived_s - since_s * np.arange(size)[::-1] / size).ravel().round(6)
    else:
        stamps_s = np.maximum.accumulate((arrived_s + 4e-4 * np.arange(size)).ravel()).round(3)
    values = rng.normal(size=(len(stamps_s), 1))
    timing = dejitter(RecordedStream("a", "EEG", "", RATE_HZ * is_spread, ("a",), stamps_s, values))
    errors_s = timing.times_s - (packets[:, None] * size + np.arange(size)).ravel() / RATE_HZ
    is_sure = np.ones(len(stamps_s), bool)
    unsure = [(span.first, span.end) for span in timing.uncertain_spans if span.offset_s > 0.005]
    for first, end in (*unsure, *timing.unplaced):
        is_sure[first:end] = False
    return timing, np.abs(errors_s - np.median(errors_s))[is_sure], is_sure.mean()


@given(st.sampled_from([12, 16, 33]), st.floats(0.1, 3), st.floats(0.2, 0.8), st.integers(0, 99))
def test_a_dropout_that_the_driver_has_smeared_is_a_gap(size, gap_s, where, seed):
    packets = np.arange(60 * RATE_HZ // size)
    count, first = max(1, round(gap_s * RATE_HZ / size)), round(where * len(packets))
    packets = np.delete(packets, np.s_[first : first + count])
    timing, errors_s, sure = timing_of(packets, size, 0.005, 0.0075, True, seed)
    assert timing.lost_samples == pytest.approx(count * size, abs=2)
    assert sure > 0.95 and errors_s.max() < 0.01


@pytest.mark.parametrize("lost", [[], [700]])
@pytest.mark.parametrize("seed", range(3))
def test_a_phone_that_delays_every_packet_costs_nothing(lost, seed):
    packets = np.delete(np.arange(1800), lost)
    timing, errors_s, sure = timing_of(packets, 12, 0.04, 0.03, False, seed)
    assert timing.lost_samples == pytest.approx(12 * len(lost), abs=2)
    assert sure > 0.85 and errors_s.max() < 0.01


def test_a_phones_chance_delays_at_the_start_are_no_bent_clock():
    sure = [timing_of(np.arange(1300), 12, 0.045, 0.03, False, seed)[2] for seed in range(60)]
    assert min(sure) > 0.5


@given(st.floats(0.01, 0.12), st.floats(0, 0.03), st.booleans(), st.integers(0, 99))
def test_times_on_a_rough_link_are_right_or_said_to_be_uncertain(late_s, loss, is_spread, seed):
    packets = np.flatnonzero(np.random.default_rng(seed).random(1000) >= loss)
    _, errors_s, sure = timing_of(packets, 12, late_s, 0.03, is_spread, seed)
    assert sure < 0.1 or np.quantile(errors_s, 0.95) < 0.025
