import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from earplab import BadInput, Video, noise, sound_array, sound_file, tone, video_sound
from earplab.sound.measure import measure
from earplab.sound.source import Reader
from earplab.sound.speech import speak
from earplab.sound.voices import find_voice
from tests.measuring import peak_hz, write_tone, write_video


@given(st.floats(1, 3000), st.integers(500, 40_000), st.sampled_from([44100, 48000]))
def test_a_sound_is_the_same_however_it_is_read(ms, piece_frames, rate_hz):
    sound = noise(ms=ms, rng=np.random.default_rng(1)).modulated(40).ramped(ms / 4)
    reader, pieces = Reader(sound, rate_hz), []
    while reader.remaining:
        pieces.append(reader.read(piece_frames))
    assert np.array_equal(np.concatenate(pieces), sound.samples(rate_hz))
    assert sum(map(len, pieces)) == round(ms / 1000 * rate_hz)


@given(st.floats(20, 20_000), st.floats(1, 500), st.floats(0, 0.5))
def test_a_tones_first_sample_is_not_zero(hz, ms, ramp_share):
    assert tone(hz, ms=ms, ramp_ms=ramp_share * ms).samples(48000)[0, 0] > 0


def test_memory_does_not_grow_with_a_sounds_length():
    def peak_bytes(seconds):
        tracemalloc.start()
        Reader(tone(1000, ms=1000 * seconds).modulated(40), 48000).skip(10**9)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(100) < 1.1 * peak_bytes(10)


def test_an_excerpt_beyond_the_end_starts_again():
    ramp = sound_array(np.arange(1, 9) / 10, 8000)
    assert ramp.excerpt(6 / 8000, 19 / 8000).samples(8000)[:, 0] * 10 == pytest.approx(
        [7, 8, 1, 2, 3, 4, 5, 6, 7, 8, 1, 2, 3]
    )


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3", "aiff", "w64", "caf"])
@pytest.mark.parametrize(("rate_hz", "channels"), [(22050, 1), (44100, 2)])
def test_files_keep_their_pitch_and_length(tmp_path, suffix, rate_hz, channels):
    path = write_tone(tmp_path / f"Tön 1.{suffix}", 500, 3, rate_hz, channels)
    samples = sound_file(path).samples(48000)
    assert samples.shape == (3 * 48000, channels)
    assert peak_hz(samples[:, -1]) == 500


def test_resampling_adds_no_delay():
    impulse = np.zeros(44100 * 3)
    impulse[88200] = 1
    assert sound_array(impulse, 44100).samples(48000).argmax() == 96000


@pytest.mark.parametrize(
    "suffix", ["wav", "flac", "ogg", "mp3", "aiff", "w64", "rf64", "au", "caf"]
)
def test_a_cut_off_file_is_named(tmp_path, suffix):
    path = tmp_path / f"cut.{suffix}"
    soundfile.write(path, np.random.default_rng(0).uniform(-0.5, 0.5, 200_000), 44100)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(BadInput, match=rf"cut\.{suffix}: .*(cut off|cannot be read)"):
        measure(sound_file(path), 48000)


def test_a_wav_from_a_pipe_is_not_taken_for_a_cut_off_one(tmp_path):
    content = bytearray(write_tone(tmp_path / "a.wav").read_bytes())
    content[4:8] = content[40:44] = b"\xff" * 4
    (tmp_path / "a.wav").write_bytes(content)
    assert sound_file(tmp_path / "a.wav").duration_s == 0.5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.write_bytes(b""), "the file is empty"),
        (lambda path: write_tone(path, seconds=0), "the file is empty"),
        (lambda path: write_tone(path, amplitude=0), "the file is silent"),
        (lambda path: write_tone(path, amplitude=2 / 32768), "the file is silent"),
        (lambda path: write_tone(path, amplitude=np.nan, subtype="FLOAT"), "NaN"),
        (lambda path: path.write_text("not sound", "utf-8"), "cannot be read as sound"),
        (lambda path: None, "no such sound file"),
    ],
)
def test_a_useless_file_is_named(tmp_path, make, message):
    make(tmp_path / "bad.wav")
    with pytest.raises(BadInput, match=rf"bad\.wav.*{message}"):
        measure(sound_file(tmp_path / "bad.wav"), 48000)


def test_a_videos_sound_is_in_step_with_its_picture(tmp_path):
    path = write_video(tmp_path / "-odd: name.mp4")
    samples = video_sound(path).samples(48000)
    assert Video(path).duration_s == len(samples) / 48000 == 2
    assert (peak_hz(samples[:, 0]), peak_hz(samples[:, 1])) == (500, 900)
    assert np.flatnonzero(np.abs(samples[:, 1]) > 0.15)[0] == pytest.approx(48000, abs=24)
    assert video_sound(write_video(tmp_path / "mute.mp4", sound=False)) is None


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_cut_off_video_is_named(tmp_path, suffix):
    path = write_video(tmp_path / f"cut.{suffix}", seconds=4)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(BadInput, match=rf"cut\.{suffix}: the video is cut off"):
        Video(path)


def test_a_sound_file_is_no_video(tmp_path):
    with pytest.raises(BadInput, match="cannot be read as a video"):
        Video(write_tone(tmp_path / "a.wav"))


def test_speech_follows_the_language_and_starts_at_once():
    english, german = (
        speak("Jana 21", find_voice(voice, None), None).samples(22050) for voice in ("en", "de+f3")
    )
    assert len(english) != len(german) and english[0, 0] and german[0, 0]


@pytest.mark.parametrize("voice", ["klingon-x", "../en"])
def test_an_unknown_voice_is_named(voice):
    with pytest.raises(BadInput, match="no voice"):
        speak("Hello", find_voice(voice, None), None)
