"""Chirps, and the paradigms with several stimuli at once, as they are rendered and heard."""

import numpy as np
import pytest

from earplab import BadInput, chirp, chirp_train
from earplab.plan.parameters import default_values
from earplab.plan.responses.rate_limits import least_rate_hz
from earplab.plan.responses.steady_rates import rate_warnings
from earplab.study.folder import Study
from tests.measuring import bursts, db_spl, envelope
from tests.virtual_rig.card import listening
from tests.virtual_rig.lab import write_calibration, write_settings

DELAYS_MS = {200: 9.15, 500: 6.14, 1000: 4.54, 2000: 3.36, 4000: 2.48}
ZERO_MS = 30 + 1.665  # a chirp is at 10 kHz after 30 ms, and that is so much early


def group_delay_ms(samples, hz, rate_hz=48000):
    times_s = np.arange(len(samples)) / rate_hz
    wave = samples * np.exp(-2j * np.pi * hz * times_s)
    return 1000 * (wave @ times_s / wave.sum()).real


def train_delays_ms(samples, train_hz):
    """From the phases of the two multiples around each frequency, counted from 4 kHz."""
    times_s, taper, found = np.arange(len(samples)) / 48000, np.hanning(len(samples)), {}
    for hz in DELAYS_MS:
        below_hz = train_hz * max(np.ceil(180 / train_hz), round(hz / train_hz - 0.5))
        low, high = (
            samples * taper @ np.exp(-2j * np.pi * one * times_s)
            for one in (below_hz, below_hz + train_hz)
        )
        found[below_hz + train_hz / 2] = -1000 * np.angle(high / low) / (2 * np.pi * train_hz)
    last = list(found.values())[-1]
    return {hz: (last - ms + 1) % (1000 / train_hz) - 1 for hz, ms in found.items()}


@pytest.mark.parametrize("rate_hz", [44100, 96000])
@pytest.mark.parametrize("octave_hz", [None, 500, 1000, 2000, 4000])
def test_a_chirp_has_the_cochleas_delays_and_keeps_to_its_band(rate_hz, octave_hz):
    samples = chirp(octave_hz=octave_hz).samples(rate_hz)[:, 0].astype(float)
    for hz in [octave_hz] if octave_hz else DELAYS_MS:
        early_ms = ZERO_MS - group_delay_ms(samples, hz, rate_hz)
        assert early_ms == pytest.approx(DELAYS_MS[hz], abs=0.02)
    low_hz, high_hz = (0.55 * octave_hz, 1.65 * octave_hz) if octave_hz else (10, 12000)
    for sound in (samples, chirp_train(41.5, ms=1000, octave_hz=octave_hz).samples(rate_hz)[:, 0]):
        power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), rate_hz)) ** 2
        assert power[round(low_hz) : round(high_hz)].sum() > 0.9999 * power.sum()


def test_the_delays_are_right_as_the_card_plays_them(lab):
    write_calibration(lab.folder, 110)
    values = {"stimulus": "chirp", "clicks": 2, "levels_db": [70], "pause_s": 0.1}
    with listening(lab.card) as heard:
        result = lab.run("abr", values | {"background": "cross", "instructions": ""})
    assert result.status == "completed"
    for first, end in zip(*bursts(heard.samples[:, 1]), strict=True):
        for hz, ms in DELAYS_MS.items():
            early_ms = ZERO_MS - group_delay_ms(heard.samples[first:end, 1].astype(float), hz)
            assert early_ms == pytest.approx(ms, abs=0.05)
    with listening(lab.card) as heard:
        run = lab.start("combined", {"duration_s": 2, "level_db_spl": 60})
        assert run.result().record["achieved"]["flicker"][0]["requested_hz"] == 7.5
    assert any("photosensitive" in warning for warning in run.result().record["warnings"])
    for samples, train_hz in zip(heard.samples.T, (41.5, 43.8), strict=True):
        assert db_spl(np.trim_zeros(samples)) == pytest.approx(60, abs=0.1)
        found = train_delays_ms(np.trim_zeros(samples), train_hz)
        early_ms = 92 * np.array(list(found)) ** -0.4356
        assert list(found.values()) == pytest.approx(early_ms - early_ms[-1], abs=0.05)


def test_one_ear_alone_leaves_the_other_silent(rendered):
    made = rendered("chirp_assr", {"duration_s": 1, "ear": "right", "left_hz": 43.8})
    assert not made.channel("left").any() and made.channel("right").any()


def test_a_rectangular_envelope_is_on_for_a_quarter_at_the_same_level(rendered):
    values = {"repetitions": 1, "envelope": "rectangular", "depth": 1, "stimulus_ms": 2000}
    made = rendered("efr", values)
    burst = made.channel("right")[made.frames("efr_bb")[0] :][:96000]
    by_phase = envelope(burst).reshape(-1, 400).mean(0)
    assert np.mean(by_phase > by_phase.max() / 2) == pytest.approx(0.25, abs=0.015)
    assert db_spl(burst) == pytest.approx(70, abs=0.2)


def test_tones_and_patterns_do_not_keep_in_step(rendered):
    made = rendered("interleaved", {"duration_s": 1200}, audio=False)
    lags_s = np.subtract.outer(made.onsets("aep"), made.onsets("vep"))
    counts = np.histogram(lags_s, 12, (-0.6, 0.6))[0]
    assert np.abs(counts - counts.mean()).max() < 4 * counts.mean() ** 0.5
    assert any("photosensitive" in warning for warning in made.record["warnings"])


def test_each_band_has_its_level_and_rate_and_falls_by_a_step(rendered):
    made = rendered("assr_thresholds", {"limit_s": 20, "steps": 2, "ear": "left"})
    assert made.markers[1:-1] == ["level_70", "level_60"] and not made.channel("right").any()
    for first, db in zip(made.frames("level_70", "level_60"), (70, 60), strict=True):
        spectrum = np.fft.rfft(made.channel("left")[first + 48000 :][:480_000])
        for octave_hz, hz in zip((500, 1000, 2000, 4000), (79.6, 83.8, 88.8, 94.5), strict=True):
            is_inside = np.abs(np.log2(np.arange(1, len(spectrum) + 1) / 10 / octave_hz)) < 0.5
            band = np.fft.irfft(spectrum * is_inside)
            assert db_spl(band) == pytest.approx(db, abs=0.1)
            assert np.abs(np.fft.rfft(band**2))[1:1200].argmax() + 1 == round(10 * hz)


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("chirp_assr", {"left_hz": 43.5}, "left_hz: 43.5 Hz is within 0.5 Hz of the 43.8 Hz"),
        ("chirp_assr", {"right_hz": 83}, "2 times the 41.5 Hz of left_hz"),
        ("combined", {"left_hz": 37.5}, "5 times the 7.5 Hz of flicker_hz"),
        ("chirp_assr", {"level_db_spl": 88, "duration_s": 2}, "too loud"),
        ("interleaved", {"tone_isi_ms": 800}, "cannot be told apart"),
        ("assr_thresholds", {"left_hz": [80, 90]}, "give 4 rates"),
        ("assr_thresholds", {"start_db_spl": 82, "limit_s": 20}, "too loud"),
    ],
)
def test_what_cannot_be_told_apart_or_is_too_loud_is_refused(rendered, name, values, said):
    with pytest.raises(BadInput, match=said):
        rendered(name, values)


@pytest.mark.parametrize("name", ["chirp_assr", "combined", "assr_thresholds"])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_default_rates_would_get_no_warning(study, name, mains_hz):
    paradigm = Study(study).catalogue().get(name)
    values = default_values(paradigm.model)
    assert not rate_warnings(paradigm.analysis, values, {}, mains_hz)
    assert 100 < least_rate_hz(paradigm.analysis, values, None) <= 250


@pytest.mark.parametrize(
    ("hz", "said"), [(59, "too near to the mains"), (40, "4/25 of 250"), (37.3, "")]
)
def test_a_rate_that_the_user_chooses_gets_a_warning(rendered, study, hz, said):
    write_settings(study, report={"mains_hz": 60})
    warnings = rendered("chirp_assr", {"duration_s": 0.1, "left_hz": hz}).record["warnings"]
    assert said in warnings[0] if said else not warnings
