"""Noise that is not Gaussian, such as a heartbeat or a sharp alpha peak, is no response."""

import numpy as np
import pytest
from scipy import signal, stats

from earplab.analysis.stats.alpha_spending import AlphaSpending
from tests.analysis.made_up import findings_of, made_up, plant, spans, stimuli
from tests.marks import slow


@pytest.fixture(params=[10, slow(60)])
def seeds(request):
    return range(request.param)


def is_consistent_with_5_percent(found):
    return sum(found) <= stats.binom.ppf(0.99, len(found), 0.05)


def with_heartbeat(eeg, seed, beats_a_second=1.1, uv=150):
    """Its peaks point one way, and reach each electrode at another time, as a pulse wave does."""
    rng, times_s = np.random.default_rng(seed), np.arange(eeg.values.shape[1]) / eeg.rate_hz
    gaps_s = rng.normal(1, 0.05, int(1.2 * times_s[-1] * beats_a_second)) / beats_a_second
    phases = np.interp(times_s, np.cumsum(gaps_s) - gaps_s[0], np.arange(len(gaps_s))) % 1
    peaks = np.exp(-0.5 * ((phases - np.c_[[0.5, 0.56, 0.44, 0.62]]) / 0.06) ** 2)
    eeg.values[:] += uv * np.c_[[1, -0.7, -0.9, 0.6]] * peaks
    return eeg


def is_detected(case, eeg):
    (finding,) = findings_of(case, eeg, in_full=False)
    assert finding.p is not None
    return finding.is_detected


def tones(rng):
    return stimuli(rng, ["x"] * 200, (1.4, 2))


LONG_RUNS = {
    "evoked": (tones, 1.1),
    "oddball": (lambda rng: stimuli(rng, list("sssst" * 60), (0.7, 0.9)), 1.1),
    "abr": (lambda rng: stimuli(rng, ["click_7_pos", "click_7_neg"] * 300, (0.021, 0.03), 1), 40),
    "efr": (None, 12),
    "assr": (None, 1.1),
    "ssvep": (None, 1.1),
}


@pytest.mark.parametrize("case", [slow(case) if case == "abr" else case for case in LONG_RUNS])
def test_a_heartbeat_is_no_response(case, seeds):
    markers, beats_a_second = LONG_RUNS[case]
    runs = (with_heartbeat(made_up(case, n, markers=markers), n, beats_a_second) for n in seeds)
    assert is_consistent_with_5_percent([is_detected(case, eeg) for eeg in runs])


def test_nor_is_one_that_nearly_keeps_step_with_evenly_spaced_stimuli(seeds):
    def patterns(rng):
        return stimuli(rng, ["x"] * 200, (1, 1))

    runs = (with_heartbeat(made_up("evoked", n, markers=patterns), n, 1.02) for n in seeds)
    assert is_consistent_with_5_percent([is_detected("evoked", eeg) for eeg in runs])


def test_nor_does_it_end_a_run_early(seeds):
    design, ended = AlphaSpending.for_length(340), []
    for seed in seeds[::2]:
        ended.append(False)
        for look_s, level in list(zip(design.looks_s, design.levels, strict=True))[-4:]:

            def so_far(rng, look_s=look_s):
                return [tone for tone in tones(rng) if tone[0] < look_s]

            eeg = with_heartbeat(made_up("evoked", seed, markers=so_far), seed)
            ended[-1] |= findings_of("evoked", eeg, in_full=False)[0].p < level
    assert is_consistent_with_5_percent(ended)


@pytest.mark.parametrize("uv", [-4, slow(4)])
def test_it_leaves_a_response_of_either_sign_its_amplitude(uv):
    def wave(s):
        return uv * np.cos(14 * np.pi * (s - 0.15)) * np.exp(-2 * (7 * (s - 0.15)) ** 2)

    sizes = []
    for seed in range(20):
        eeg = with_heartbeat(made_up("evoked", seed, markers=tones), seed, uv=15)
        plant(eeg, eeg.onsets_s("x"), wave, 0.5)
        sizes.append(findings_of("evoked", eeg, in_full=False)[0].size)
    assert np.mean([size.value for size in sizes]) == pytest.approx(4, rel=0.1)
    assert is_consistent_with_5_percent([not size.low < 4 < size.high for size in sizes])


def alpha_rhythm(rng, eeg, hz, width_hz):
    sos = signal.butter(1, (hz - width_hz / 2, hz + width_hz / 2), "band", fs=128, output="sos")
    rhythm = signal.sosfilt(sos, rng.normal(size=eeg.values.shape[1] + 1000))[1000:]
    return np.outer([1, 0.3, 0.7, 2], 15 * rhythm / rhythm.std())


def test_a_sharp_alpha_peak_at_the_flickers_frequency_is_no_ssvep(seeds):
    found = []
    for seed in seeds:
        eeg = made_up("ssvep", seed, markers=lambda _: [(240, "x")])
        eeg.values[:] += alpha_rhythm(np.random.default_rng(seed), eeg, 10, 0.4)
        found.append(is_detected("ssvep", eeg))
    assert is_consistent_with_5_percent(found)


def test_alpha_that_fades_through_one_cycle_is_no_alpha_block(seeds):
    found = []
    for seed in seeds:
        eeg = made_up("alpha", seed, markers=lambda _: spans(["ec", "eo"], 60))
        fading = np.geomspace(1, 0.5, eeg.values.shape[1])
        eeg.values[:] += alpha_rhythm(np.random.default_rng(seed), eeg, 10, 2) * fading
        found.append(is_detected("alpha", eeg))
    assert is_consistent_with_5_percent(found)
