import collections
import itertools
import json

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from earplab import BadInput
from earplab.plan.playthrough import unanswered
from earplab.session.preparation import Request, draft
from earplab.study.folder import Study
from tests.marks import slow
from tests.measuring import bursts, db_spl, peak_hz, weighted, write_tone
from tests.paradigms.talk_show import talker_at, write_tracks
from tests.virtual_rig.lab import use_rig

seeds = st.integers(0, 2**63 - 1)
NAMES = ("name_left", "name_right")
TRANSIENTS = ("transient_left", "transient_right")


@pytest.fixture
def ring(spoken_study):
    use_rig(spoken_study, "loudspeaker-ring")
    return spoken_study


def planned_cues(study, name, values, seed, participant="1"):
    drafted = draft(Study(study), Request(name, participant, values=values, seed=seed))
    job = drafted.with_rig(without_calibration="nominal").job
    return [cue for planned in unanswered(job) for cue in planned.cues()]


@settings(max_examples=8)
@given(seeds, st.integers(0, 2**32))
def test_transient_rules_hold_for_any_seed(ring, seed, order_seed):
    cues = planned_cues(ring, "transients", {"order_seed": order_seed}, seed)
    played = collections.Counter(
        (cue.details["sound"], cue.details["to"], cue.marker) for cue in cues
    )
    assert len(played) == len(cues) == 60 and len({name for name, *_ in played}) == 30
    assert {key[1:] for key in played} == {(-120, "transient_left"), (120, "transient_right")}
    for cue, following in itertools.pairwise(cues):
        assert 14.999 <= following.at_s - cue.at_s - cue.duration_s <= 20.001
    assert cues == planned_cues(ring, "transients", {"order_seed": order_seed}, 1, "P2")


def test_transients_start_sharply_on_their_own_loudspeaker_at_their_peak_level(ring, rendered):
    out = rendered("transients", {"isi_ms": 200})
    silent = set(out.record["channels"]) - {"-120", "120", "trigger"}
    assert not any(out.channel(name).any() for name in silent)
    assert list(bursts(out.channel("trigger"))[0]) == list(out.frames(*TRANSIENTS))
    for marker, channel in zip(TRANSIENTS, ("-120", "120"), strict=True):
        starts, ends = bursts(out.channel(channel))
        assert list(starts) == list(out.frames(marker))
        sounds = [out.channel(channel)[a:b] for a, b in zip(starts, ends, strict=True)]
        for sound in sounds:
            peak = np.abs(weighted(sound, "C")).max()
            assert 113.01 + 20 * np.log10(peak) == pytest.approx(70, abs=0.1)
            assert np.abs(sound[:240]).max() > 0.25 * np.abs(sound).max()
    alike = np.corrcoef([np.abs(np.fft.rfft(sound[:16000])) for sound in sounds])
    assert (alike - np.eye(30)).max() < 0.9


def test_users_transients_lose_their_lead_in_noise(ring, rendered, tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/Thumbs.db").write_bytes(b"litter")
    for name, rate_hz in (("a.wav", 22050), ("b.flac", 96000)):
        burst = 0.5 * np.cos(2 * np.pi * 700 * np.arange(rate_hz // 10) / rate_hz)
        samples = np.concatenate([rng.normal(0, 1e-4, rate_hz // 4), burst])
        soundfile.write(tmp_path / "mine" / name, np.tile(samples[:, None], 3), rate_hz)
    out = rendered("transients", {"sounds": str(tmp_path / "mine"), "isi_ms": 200})
    assert sorted(row["sound"] for row in out.rows("transient_left")) == ["a.wav", "b.flac"]
    assert list(bursts(out.channel("-120"))[0]) == list(out.frames("transient_left"))
    for start in out.frames("transient_left"):
        assert np.abs(out.channel("-120")[start:][:96]).max() > 0.5 * out.channel("-120").max()


@pytest.mark.parametrize(("seed", "participant"), [(7, "P1"), slow(0, "P2"), slow(2**31 - 1, "P2")])
def test_cocktail_rules_hold_at_full_length(ring, seed, participant):
    drafted = draft(Study(ring), Request("cocktail", participant, seed=seed))
    *_, planned = unanswered(drafted.with_rig(without_calibration="nominal").job)
    cues, columns = planned.cues(), list(drafted.job.rig.outputs)
    assert drafted.parameters.male_side == {"P1": "right", "P2": "left"}[participant]
    talkers = collections.Counter(cue.details["talker"] for cue in cues)
    assert talkers["host"] == talkers[drafted.parameters.male_side] == 10 and len(cues) == 31
    assert sorted(collections.Counter(cue.marker for cue in cues).values()) == [15, 16]
    assert np.diff([cue.at_s for cue in cues]).min() >= 15 and planned.duration_s == 1500
    for cue in cues:
        sounding = {
            columns[voice.route.sends[0].column]
            for voice in planned.mix.voices
            if 0 <= cue.at_s - voice.onset_frame / 48000 < voice.route.sound.duration_s
        }
        seat = {"host": "0", "left": "-90", "right": "90"}[cue.details["talker"]]
        behind = "-120" if cue.marker == "name_left" else "120"
        assert sounding == {"-45", "45", seat, behind}
        assert cue.marker != f"name_{cue.details['talker']}"


def laeq(samples):
    return db_spl(weighted(samples, "A"))


def test_each_source_of_the_demo_has_its_level_and_loudspeaker(ring, rendered):
    out = rendered("cocktail", {"duration_s": 80, "question_count": 3, "name": "Anna"})
    assert out.record["achieved"]["demo_programme"] and "DEMO" in out.record["warnings"][0]
    for channel, db in {"0": 45, "-90": 40, "90": 40, "-120": 50, "120": 50}.items():
        starts, ends = bursts(out.channel(channel), gap=24000 if "120" not in channel else 14000)
        speech = np.concatenate(
            [out.channel(channel)[a:b] for a, b in zip(starts, ends, strict=True)]
        )
        assert laeq(speech) == pytest.approx(db, abs=0.5)
    assert laeq(out.channel("-45") + out.channel("45")) == pytest.approx(43, abs=0.5)
    assert laeq(out.channel("-45")) == pytest.approx(laeq(out.channel("45")), abs=0.5)
    for marker, channel in zip(NAMES, ("-120", "120"), strict=True):
        assert list(bursts(out.channel(channel), gap=96000)[0]) == list(out.frames(marker))


def test_users_tracks_give_turns_levels_and_sides(ring, rendered, tmp_path):
    tracks, turns = write_tracks(tmp_path)
    name = write_tone(tmp_path / "name.wav", 1500, seconds=0.3)
    values = {"question_count": 6, "min_gap_s": 1, "male_side": "left", "name_recording": name}
    (tmp_path / "q.txt").write_text("Why?\n" * 6, "utf-8")
    values |= {"noise": write_tone(tmp_path / "hum.ogg", 333.3, 3), "questions": tmp_path / "q.txt"}
    out = rendered("cocktail", tracks | values)
    seats = {"host": ("host", "0", 45), "male_guest": ("left", "-90", 40)}
    seats["female_guest"] = ("right", "90", 40)
    for row, frame in zip(out.rows(*NAMES), out.frames(*NAMES), strict=True):
        assert row["talker"] == seats[talker_at(turns, float(row["onset"]))][0]
        assert row["trial_type"] != f"name_{row['talker']}"
        assert peak_hz(out.channel(row["to"])[frame:][:14000]) == 1500
    for talker, (_, channel, db) in seats.items():
        spans = [(a, b) for who, a, b in turns if who == talker]
        turn_samples = [out.channel(channel)[round(a * 48000) : round(b * 48000)] for a, b in spans]
        assert laeq(np.concatenate(turn_samples)) == pytest.approx(db, abs=0.5)
    assert laeq(out.channel("45")) == pytest.approx(40, abs=0.5)
    assert not out.record["achieved"]["demo_programme"]


def test_timed_questions_come_at_their_times_from_the_opposite_side(ring, rendered, tmp_path):
    write_tone(tmp_path / "recorded question.wav")
    lines = "0:03 Who?\r\n\r\n9,5\tWhat?\r\n0:00:15.25 recorded question.wav\r\n0:21 Why?"
    (tmp_path / "q.txt").write_text(lines, encoding="utf-16")
    values = write_tracks(tmp_path)[0] | {"questions": tmp_path / "q.txt"}
    out = rendered("cocktail", values, audio=False)
    assert list(out.onsets(*NAMES)) == [3, 9.5, 15.25, 21]
    assert [row["talker"] for row in out.rows(*NAMES)] == ["host", "right", "left", "host"]
    assert out.markers[2:4] == list(NAMES) and {out.markers[1], out.markers[4]} == set(NAMES)


@pytest.mark.parametrize(
    ("questions", "changes", "message"),
    [
        ("0:03 Who?\nWhat?", {}, "line 2: give a time for every question"),
        ("0:09 Who?\n0:09.5 What?", {}, "line 2: comes before"),
        ("0:42 Who?", {}, "line 1: no single talker speaks at 42 s"),
        ("12.5 Who?", {}, "line 1: is that number a time"),
        ("gone.wav", {}, "gone.wav: no such sound file"),
        ("", {}, "holds 0 questions"),
        ("Who?\n" * 9, {}, "9 questions, 15.0 s apart, do not fit"),
        ("Who?", {"host": None}, "host: give all three tracks"),
        ("Who?", {"duration_s": 99}, "the tracks last only 44.0 s"),
        ("Who?", {"language": "zz"}, "no voice"),
    ],
)
def test_cocktail_refuses(ring, rendered, tmp_path, questions, changes, message):
    (tmp_path / "q.txt").write_text(questions, "utf-8")
    values = write_tracks(tmp_path)[0] | {"questions": tmp_path / "q.txt"} | changes
    with pytest.raises(BadInput, match=message):
        rendered("cocktail", values, audio=False)


def test_the_name_is_spoken_but_stored_nowhere(ring, rendered, tmp_path):
    values = write_tracks(tmp_path)[0] | {"question_count": 1}
    first = rendered("cocktail", values | {"name": "Zoë"})
    cached = set((ring / "cache/speech").iterdir())
    second = rendered("cocktail", values | {"name": "Maximiliane"})
    assert float(second.events[1]["duration"]) > 1.5 * float(first.events[1]["duration"])
    assert set((ring / "cache/speech").iterdir()) == cached
    assert "Maximiliane" not in json.dumps([second.record, second.events])
    assert not {"name", "name_recording"} & set(second.record["parameters"])


@pytest.mark.parametrize(
    ("values", "participant"),
    [
        ({"name_recording": "Berta.wav"}, "1"),
        ({"name": ["Berta"]}, "1"),
        ({"name": "Berta"}, "berta_01"),
    ],
)
def test_no_message_repeats_the_name_and_no_folder_may_hold_it(rendered, values, participant):
    with pytest.raises(BadInput) as refusal:
        rendered("cocktail", values, participant=participant)
    assert "berta" not in str(refusal.value).casefold()


MOVEMENTS = ["smile_closed", "smile_teeth", "nose_wrinkle", "frown", "lip_purse", "clench"]


def test_facial_spans_are_timed_announced_and_silent(spoken_study, rendered):
    out = rendered("facial", rate_hz=16000)
    names = ["rest", "eyes_closed", *(name for name in MOVEMENTS for _ in range(5))]
    assert out.markers[1:-1] == [f"{name}_{edge}" for name in names for edge in ("start", "end")]
    starts, ends = out.frames(*out.markers[1:-1]).reshape(-1, 2).T
    assert (ends - starts) / 16000 == pytest.approx([20, 20, *[3] * 30], abs=1e-3)
    for movement in range(6):
        repetitions = slice(2 + 5 * movement, 7 + 5 * movement)
        assert (starts[repetitions][1:] - ends[repetitions][:-1]) / 16000 == pytest.approx(
            [3] * 4, abs=1e-3
        )
    for start, end in zip(starts, ends, strict=True):
        assert out.audio[start - 32000 : start].any() and not out.audio[start:end].any()
