"""The carrier's inversion, which is the default, and recordings from before it."""

import numpy as np
import pytest
from scipy import signal

from earplab import sound_array
from tests.analysis.faulty import planted
from tests.analysis.sitting import analysed_runs

RATE_HZ = 48000


@pytest.mark.parametrize("depth", [0, 0.5, 1])
def test_it_leaves_the_envelope_and_makes_no_click(rendered, depth):
    plain, inverted = (
        rendered("assr", {"duration_s": 2.5, "depth": depth} | given).channel("right")
        for given in ({"invert_carrier": False}, {})
    )
    middle, peak = slice(RATE_HZ // 4, -RATE_HZ // 4), np.abs(plain).max()
    assert inverted[RATE_HZ * 3 // 2 :][:999] == pytest.approx(-plain[RATE_HZ * 3 // 2 :][:999])
    envelopes = np.abs(signal.hilbert([plain, inverted]))[:, middle]
    assert np.ptp(envelopes, axis=0).max() < 0.002 * peak
    far_from_the_tone = signal.butter(8, 2000, "high", fs=RATE_HZ, output="sos")
    assert np.abs(signal.sosfilt(far_from_the_tone, inverted)[middle]).max() < 0.005 * peak


def test_it_leaves_the_envelope_of_any_sound():
    band = signal.butter(6, (300, 8000), "band", fs=RATE_HZ, output="sos")
    samples = signal.sosfilt(band, np.random.default_rng(0).normal(size=(2, 2 * RATE_HZ))).T
    turned = sound_array(samples, RATE_HZ).alternating(0.5, 0.4, turn_ms=250).samples(RATE_HZ)
    envelopes = np.abs(signal.hilbert([samples, turned], axis=1))[:, 4800:-24000]
    assert np.ptp(envelopes, axis=0).max() < 0.01 * envelopes.max()


def test_a_plain_copy_of_the_default_sound_is_no_response_at_any_usual_sample_rate(rendered, study):
    sound = rendered("assr", {"duration_s": 30}).channel("right")
    for rate_hz in (250, 256, 500, 1000):
        made = planted("assr", seed=1, rate_hz=rate_hz, seconds=24, size=0)
        made.amp.timestamps_s = made.amp.true_s[0] + np.arange(30 * rate_hz) / rate_hz
        copy = sound[12 + np.arange(30 * rate_hz) * RATE_HZ // rate_hz]
        made.amp.values[:, 0] += 5 * copy / sound.max()
        (run,) = analysed_runs(study, made.write(study / "copy.xdf"))
        assert run.findings[0].scope("ear").p > 0.05


def test_a_recording_that_does_not_state_it_was_not_inverted(study):
    stated = [{"modulation_hz": 40}, {}, {"invert_carrier": False}, {"invert_carrier": True}]
    for number, parameters in enumerate(stated, start=1):
        made = planted("assr", seed=number, seconds=20)
        made.write_run(study, "P1", number=number, parameters=parameters, control=number == 4)
    *plain, inverted = analysed_runs(study, study, **{"assr.modulation_hz": 40})
    for run in plain:
        assert run.stimulus == plain[-1].stimulus != inverted.stimulus
        assert run.findings[0].scope("ear").control is None
