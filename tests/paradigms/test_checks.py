import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earplab import BadInput, Outcome, Press
from earplab.plan.director import Director
from earplab.session.preparation import Request, draft
from earplab.study.folder import Study
from tests.measuring import bursts, db_spl, peak_hz, write_video
from tests.virtual_rig.lab import write_settings


def listen(study, hears, seed=1, full_scale_db=None):
    """Runs `threshold` for a listener who answers by the level that really reaches each ear."""
    drafted = draft(Study(study), Request("threshold", seed=seed))
    if full_scale_db:
        drafted = drafted.with_rig(
            calibration={e: {1000: full_scale_db} for e in ("left", "right")}
        )
    director, levels = Director(drafted.job), []
    planned = director.next(None)
    while planned:
        presses = ()
        for voice in planned.mix.voices if planned.mix else ():
            (send,) = voice.route.sends
            levels.append(20 * np.log10(send.gain) + (full_scale_db or 130))
            delay_s = hears(("left", "right")[send.column], levels[-1])
            presses = (Press("space", voice.onset_frame / 48000 + delay_s),) if delay_s else ()
        planned = director.next(Outcome(presses))
    return director.notes.results, np.round(levels, 2)


@given(st.integers(0, 2**32), st.floats(-5, 70), st.floats(-5, 70), st.sampled_from([None, 97.3]))
def test_a_scripted_listeners_threshold_is_found_within_5_db(study, seed, left, right, full_scale):
    true_db = {"left": left, "right": right}
    results, _ = listen(study, lambda ear, db: 0.4 * (db >= true_db[ear] - 1e-3), seed, full_scale)
    found_db = {ear: db + (full_scale or 130) for ear, db in results["threshold_db_fs"].items()}
    assert found_db == pytest.approx(true_db, abs=5.001)
    assert results.get("threshold_db_spl") == (pytest.approx(found_db) if full_scale else None)


def test_an_unsteady_listener_is_found_too(study):
    rng, errors_db = np.random.default_rng(0), []
    for seed in range(15):
        results, _ = listen(study, lambda _, db: 0.4 * (db > 23 + rng.normal(0, 2)), seed)
        errors_db += [db + 130 - 23 for db in results["threshold_db_fs"].values()]
    assert np.mean(np.abs(errors_db) <= 5) >= 0.9 and np.abs(errors_db).max() < 10


def test_the_steps_are_ten_down_and_five_up(study):
    _, levels = listen(study, lambda _, db: 0.4 * (db > 22))
    assert list(levels[:7]) == [40, 30, 20, 25, 15, 20, 25]


@pytest.mark.parametrize("delay_s", [0, 0.4, -0.5], ids=["deaf", "always presses", "presses early"])
def test_no_threshold_is_made_up_and_no_tone_passes_the_top(study, delay_s):
    results, levels = listen(study, lambda *_: delay_s)
    assert results["threshold_db_fs"] == {"left": None, "right": None} and levels.max() <= 80


def test_narrative_plays_each_video_in_stereo_between_its_markers(rendered, tmp_path):
    videos = [write_video(tmp_path / "a.mp4"), write_video(tmp_path / "b.mp4", 1, sound=False)]
    out = rendered("narrative", {"videos": videos, "pause_s": 1})
    assert out.markers[1:-1] == ["video_start", "video_end"] * 2
    assert list(out.onsets("video_start", "video_end")) == [1, 3, 4, 5]
    assert [row["video"] for row in out.rows("video_start")] == ["a.mp4", "b.mp4"]
    assert (peak_hz(out.channel("left")), peak_hz(out.channel("right"))) == (500, 900)
    assert out.record["warnings"] == ["b.mp4 has no sound."]


def test_narrative_asks_for_a_video(rendered):
    with pytest.raises(BadInput, match="videos: name your own video"):
        rendered("narrative")


def test_the_phantom_gets_its_square_wave_on_its_own_output(study, rendered):
    write_settings(study, audio={"outputs": {"left": 1, "right": 2, "phantom": 4}})
    out = rendered("phantom", {"amplitude": 0.9})
    assert out.markers[1:-1] == ["no_signal_start", "no_signal_end", "signal_start", "signal_end"]
    assert list(out.onsets(*out.markers[1:-1])) == [0, 20, 20, 40]
    wave = out.channel("phantom")
    assert np.array(bursts(wave)).ravel().tolist() == [20 * 48000, 40 * 48000]
    assert (
        np.unique(wave) == pytest.approx([-0.9, 0, 0.9], abs=1e-4) and peak_hz(wave[-48000:]) == 10
    )
    assert not out.audio[:, :2].any()


def test_the_phantoms_wave_passes_the_guard_on_an_earphone_output(rendered):
    assert db_spl(rendered("phantom", {"quiet_s": 0.1, "signal_s": 2}).audio) > 80
    with pytest.raises(BadInput, match="too loud"):
        rendered("phantom", {"amplitude": 0.9})


def test_an_outside_generator_needs_no_sound(rendered):
    out = rendered("phantom", {"output": "external", "quiet_s": 1, "signal_s": 1})
    assert len(out.markers) == 6 and not out.audio.any()
