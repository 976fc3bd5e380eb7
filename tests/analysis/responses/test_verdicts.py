"""What is planted comes back, and what is not there is not found."""

import numpy as np
import pytest
from scipy import stats

from earplab.analysis.responses.statistics import sign_flip_test
from earplab.analysis.responses.turning import StimulusClock
from earplab.analysis.signal.montage import Montage
from tests.analysis.made_up import CASES, CHANNELS, false_alarms, findings_of, made_up, plant

SEEDS = 60


def wave(uv, peak_s, hz):
    """A peak with a trough on either side, which lies within its analysis's band."""
    return lambda s: (
        uv * np.cos(2 * np.pi * hz * (s - peak_s)) * np.exp(-2 * (hz * (s - peak_s)) ** 2)
    )


def values_of(finding, channel="EarL1"):
    assert finding.verdict == "found" and "EarL1" in finding.ranked()[0].channel
    return {it.name: it.value for it in finding.metrics if it.channel == channel}


@pytest.mark.parametrize("case", CASES)
def test_false_alarms_are_consistent_with_five_percent(case):
