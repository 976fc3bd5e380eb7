import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earplab import Dartboard, Flicker
from earplab.plan.flicker import achieved_hz, phase

refresh_rates = st.sampled_from([59.94, 60, 75, 120, 144])


def phases(flicker, refresh_hz, frames, jitter_s=0.0):
    times_s = np.arange(frames) / refresh_hz + jitter_s
    return np.array([phase(flicker, t, n, refresh_hz) for n, t in enumerate(times_s)])


@given(st.floats(1, 29), refresh_rates, st.booleans(), st.booleans())
def test_the_stated_frequency_is_the_one_shown(hz, refresh_hz, reversal, whole_frames):
    flicker = Flicker(Dartboard(), hz, reversal=reversal, whole_frames=whole_frames)
    frames = round(20 * refresh_hz)
    changes = np.flatnonzero(np.diff(phases(flicker, refresh_hz, frames)))
    periods = changes if reversal else changes[::2]
    shown_hz = refresh_hz / np.diff(periods).mean()
    assert shown_hz == pytest.approx(achieved_hz(flicker, refresh_hz), rel=2e-3)
    if whole_frames:
        assert len(set(np.diff(periods))) == 1
    else:
        assert shown_hz == pytest.approx(hz, rel=2e-3)


@pytest.mark.parametrize("hz", [6, 7.5, 8, 10, 12, 15, 20, 30])
def test_jitter_in_flip_times_changes_no_frame(hz):
    jitter_s = np.random.default_rng(0).uniform(-0.001, 0.001, 600)
    flicker = Flicker(Dartboard(), hz)
    assert list(phases(flicker, 60, 600, jitter_s)) == list(phases(flicker, 60, 600))


def test_ten_hertz_is_three_frames_on_and_three_off():
    assert list(phases(Flicker(Dartboard(), 10), 60, 12)) == [0, 0, 0, 1, 1, 1] * 2
