"""Tests levels, calibration and the safety limits by measuring rendered audio."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earplab import BadInput
from earplab.sound.rig import Rig
from earplab.sound.safety import Guard
from earplab.sound.weighting import a_weighting, c_weighting
from tests.measuring import db_spl, weighted
from tests.virtual_rig.lab import use_rig, write_calibration, write_plugin, write_settings

# IEC 61672-1, table 3: the third-octave bands from 10 Hz to 20 kHz.
A_DB = """-70.4 -63.4 -56.7 -50.5 -44.7 -39.4 -34.6 -30.2 -26.2 -22.5 -19.1 -16.1 -13.4 -10.9 -8.6
-6.6 -4.8 -3.2 -1.9 -0.8 0 0.6 1.0 1.2 1.3 1.2 1.0 0.5 -0.1 -1.1 -2.5 -4.3 -6.6 -9.3"""
C_DB = """-14.3 -11.2 -8.5 -6.2 -4.4 -3.0 -2.0 -1.3 -0.8 -0.5 -0.3 -0.2 -0.1 0 0 0 0 0 0 0 0 0 -0.1
-0.2 -0.3 -0.5 -0.8 -1.3 -2.0 -3.0 -4.4 -6.2 -8.5 -11.2"""


@pytest.mark.parametrize(("weighting", "table"), [(a_weighting, A_DB), (c_weighting, C_DB)])
def test_the_weightings_match_the_standards_table(weighting, table):
    exact_hz = 1000 * 10 ** (np.arange(-20, 14) / 10)
    found_db = 20 * np.log10(np.abs(weighting(exact_hz)))
    assert found_db == pytest.approx([float(db) for db in table.split()], abs=0.051)


@pytest.fixture
def played(study, rendered):
    """Render a plugin that plays all the given sounds at once."""

    def play(*calls):
        lines = "".join(f"    block.play({call}, at_s=0)\n" for call in calls)
        head = '@paradigm("One")\ndef one(p: Parameters, ctx: Context):\n    block = Block()\n'
        write_plugin(study, "one", f"{head}{lines}    block.wait(s=2.5)\n    yield block")
        return rendered("one")

    return play


SOUNDS = ["tone(100, ms=2000)", "tone(6000, ms=2000)", "noise(ms=2000, rng=ctx.rng)"]
METERS = {
    "SPL": lambda x: db_spl(x[:96000]),
    "FS": lambda x: db_spl(x[:96000]) - 110,
    "LAeq": lambda x: db_spl(weighted(x, "A")[:96000]),
    "peSPL": lambda x: 110 + 20 * np.log10(np.abs(x).max()),
    "LCpeak": lambda x: 113.01 + 20 * np.log10(np.abs(weighted(x, "C")).max()),
    "SL": lambda x: db_spl(x[:96000]) - 10,  # rendering assumes a threshold of 10 dB SPL
}


@pytest.mark.parametrize("unit", METERS)
@pytest.mark.parametrize("sound", SOUNDS)
def test_a_meter_reads_the_level_that_was_asked_for(played, sound, unit):
    db = -45 if unit == "FS" else 65
    out = played(f"{sound}, level=Level({db}, {unit!r}), to='left', marker='it'")
    assert METERS[unit](out.channel("left")) == pytest.approx(db, abs=0.05)
    assert not out.channel("right").any()
    assert (out.events[1]["level_db"], out.events[1]["level_unit"]) == (str(db), unit)


@pytest.mark.parametrize(
    ("hz", "full_scale_db"), [(250, 100), (1000, 106), (2000, 112), (8000, 112)]
)
def test_a_calibration_is_followed_across_frequency(study, played, hz, full_scale_db):
    write_calibration(study, {500: 100, 2000: 112}, confirmed=True)
    out = played(f"tone({hz}, ms=2000), level=Level(70)")
    assert db_spl(out.audio[:96000]) - 110 + full_scale_db == pytest.approx(70, abs=0.05)
    assert out.record["rig"]["levels"] == "calibrated"
    assert out.record["calibration"][0]["date"].startswith("2026-01-05")


def test_a_calibration_holds_only_for_its_device_and_channel(study, played):
    write_calibration(study, 100, device="Scarlett")
    write_settings(study, audio={"device": "Fireface"})
    assert played(SOUNDS[0]).record["calibration"] is None
    write_settings(study, audio={"device": "scarlett", "outputs": {"left": 2, "right": 1}})
    assert played(SOUNDS[0]).record["calibration"] is None


def test_a_mostly_silent_sound_is_not_turned_up_until_it_hurts(played):
    out = played("sound_array([1] + [0] * 96000, 48000)")
    assert np.abs(out.audio).max() == pytest.approx(10 ** (-30 / 20))


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        (["tone(1000, ms=1500), level=Level(86)"], r"for a second 8\d.\d dB\(A\).*ceiling of 85"),
        (["click(us=80), level=Level(108, 'peSPL')"], "a peak of 111.0 dB SPL.*ceiling of 110"),
        (["tone(1000, ms=1500), level=Level(83)", "tone(1200, ms=1500), level=Level(83)"], "85"),
        (["tone(1000, ms=1500), level=Level(-20, 'FS')"], "too loud.*not calibrated"),
        (["sound_array([0.1, float('nan')], 48000)"], "NaN"),
        (["sound_array([0.0] * 9, 48000)"], "is silent"),
    ],
)
def test_what_could_harm_is_refused_and_nothing_is_written(played, tmp_path, calls, message):
    with pytest.raises(BadInput, match=message):
        played(*calls)
    assert not list(tmp_path.glob("out*/*"))


def test_just_under_the_ceilings_plays(played):
    assert played("tone(1000, ms=2000), level=Level(85)").audio.any()
    assert played("click(us=80), level=Level(106.9, 'peSPL')").audio.any()


def test_the_ceilings_are_settings_and_clipping_is_refused_below_them(study, played):
    write_settings(study, safety={"max_sustained_db_a": 60})
    with pytest.raises(BadInput, match="ceiling of 60"):
        played("tone(1000, ms=2000), level=Level(61)")
    write_settings(study)
    write_calibration(study, 75)
    with pytest.raises(BadInput, match=r"clip on output 'left', by 3\.0 dB"):
        played("tone(1000, ms=500), level=Level(78)")


def test_a_sensitive_rig_makes_the_comfortable_level_too_loud(study, played):
    write_calibration(study, 130)
    with pytest.raises(BadInput, match="too loud"):
        played("tone(1000, ms=2000)")


def test_loudspeakers_count_together(study, played):
    use_rig(study, "loudspeaker-ring")
    calls = [f"tone({1000 + angle}, ms=2000), level=Level(83), to={angle}" for angle in (-45, 45)]
    assert played(calls[0]).audio.any()
    with pytest.raises(BadInput, match="the loudspeakers would get"):
        played(*calls)


@pytest.mark.parametrize(
    ("rig", "to"), [("loudspeaker-ring", "30"), ("loudspeaker-ring", "'left'")]
)
def test_an_output_that_the_rig_lacks_is_named(study, played, rig, to):
    use_rig(study, rig)
    with pytest.raises(BadInput, match=r"needs the output .* audio\.outputs"):
        played(f"{SOUNDS[0]}, to={to}")


@given(st.integers(0, 2**32), st.floats(60, 100), st.floats(100, 10_000), st.floats(0.05, 1))
def test_the_guard_passes_no_second_above_its_ceiling(seed, db, hz, duty):
    time_s = np.arange(2 * 48000) / 48000
    start_s = np.random.default_rng(seed).uniform(0, 1)
    burst = np.clip(np.minimum(time_s - start_s, start_s + duty - time_s) / 0.01, 0, 1)
    wave = 10 ** ((db - 130) / 20) * np.sin(2 * np.pi * hz * time_s) * burst
    # An output with no calibration is taken to give 130 dB SPL, and the meter assumes 110.
    loudest_db = db_spl(weighted(wave, "A")) + 10 * np.log10(2) + 20
    guard, stereo = Guard(Rig()), np.column_stack([wave, wave]).astype(np.float32)
    try:
        for hop in np.split(stereo, 16):
            guard.check(hop)
    except BadInput:
        assert loudest_db > 84.5
    else:
        assert loudest_db < 85.5


# Paths around a sphere of 8.75 cm, to ears at 100 degrees either side.
@pytest.mark.parametrize(("angle", "delay_us"), [(0, 0), (-45, 391), (90, 607), (-120, 462)])
def test_on_earphones_an_angle_is_a_delay_and_a_shadow(played, angle, delay_us):
    out = played(f"noise(ms=2000, rng=ctx.rng), to={angle}, marker='it'")
    near, far = out.audio.T if angle < 0 else out.audio.T[::-1]
    assert out.record["rig"]["binaural"] and near[0] != 0
    assert np.flatnonzero(far)[0] / 0.048 == pytest.approx(delay_us, abs=11)
    near_hz, far_hz = (np.abs(np.fft.rfft(ear[:96000])) ** 2 for ear in (near, far))
    low_db, high_db = (
        10 * np.log10(near_hz[band].sum() / far_hz[band].sum())
        for band in (slice(20, 200), slice(8000, 16000))
    )
    assert abs(low_db) < 1 and (high_db > 6 if angle else high_db == 0)
