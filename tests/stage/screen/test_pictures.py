"""Tests what a real PsychoPy window puts into the frame buffer."""

import time

import numpy as np
import PIL.Image
import pytest

from tests.measuring import write_video
from tests.virtual_rig.lab import write_plugin

WIDTH, HEIGHT = 480, 300


@pytest.fixture
def gallery(lab):
    """Shows each picture until the operator goes on, and returns the screenshots."""

    def show(*pictures):
        blocks = "".join(f"    yield Block({picture}, until_key='space')\n" for picture in pictures)
        head = '@paradigm("Gallery")\ndef gallery(p: Parameters, ctx: Context):\n'
        write_plugin(lab.folder, "gallery", head + blocks)
        run, shots = lab.start("gallery", yes=False), []
        for _ in pictures:
            run.until("prompt")
            shots.append(lab.screen.shot().astype(int))
            lab.console.go_on()
        assert run.result().status == "completed"
        return shots

    return show


def box(mask):
    rows, columns = np.nonzero(mask)
    return columns.min(), rows.min(), columns.max() + 1, rows.max() + 1


def test_shapes_and_text_have_their_size_colour_and_place(gallery):
    cross, square, dot, on_grey, text, long_text, no_text = gallery(
        "Cross()",
        "Square('blue')",
        "Circle('red', size=0.1, y=0.45)",
        "Layers((Circle('#00ff00'), Cross('black')), background='grey')",
        "Text('Press SPACE')",
        "Text('many words ' * 150)",
        "Text('')",
    )
    assert not no_text.any()
    assert box(cross.min(axis=2) == 255) == pytest.approx((228, 138, 252, 162), abs=1)
    assert box((square == (0, 0, 255)).all(axis=2)) == (195, 105, 285, 195)
    assert box((dot == (255, 0, 0)).all(axis=2)) == pytest.approx((225, 0, 255, 30), abs=1)
    assert on_grey[[5, 120, 150], 240].tolist() == [[128] * 3, [0, 255, 0], [0] * 3]
    left, top, right, bottom = box(text.any(axis=2))
    assert (left + right) / 2 == pytest.approx(240, abs=4) and 8 < bottom - top < 20
    assert not long_text[[0, -1]].any() and box(long_text.any(axis=2))[3] > 220


def test_patterns_fill_the_height_and_reverse_at_equal_brightness(gallery):
    dart, dart_reversed, checks, checks_reversed = gallery(
        "Dartboard()", "Dartboard(inverted=True)", "Checkerboard()", "Checkerboard(inverted=True)"
    )
    assert box((dart + dart_reversed).any(axis=2)) == pytest.approx((90, 0, 390, 300), abs=1)
    assert dart.mean() == pytest.approx(dart_reversed.mean(), rel=0.01)
    assert dart.mean() == pytest.approx(255 / 2 * np.pi * 150**2 / (WIDTH * HEIGHT), rel=0.02)
    turns = np.linspace(0, 2 * np.pi, 720) + 0.1
    ring = dart[(150 + 140 * np.sin(turns)).astype(int), (240 + 140 * np.cos(turns)).astype(int), 0]
    assert np.count_nonzero(np.diff(ring > 127)) == 24
    assert np.abs(checks + checks_reversed - 255).max() <= 1
    assert np.count_nonzero(np.diff(checks[:, 250, 0] > 127)) == 7


def test_images_and_videos_are_upright_and_keep_their_shape(gallery, tmp_path):
    image = np.zeros((100, 50, 3), np.uint8)
    image[:50], image[50:, :25] = (255, 0, 0), (0, 0, 255)
    PIL.Image.fromarray(image).save(tmp_path / "a.png")
    still, moving = gallery(
        f"Image({str(tmp_path / 'a.png')!r})",
        f"Video({str(write_video(tmp_path / 'a.mp4', seconds=0.8))!r})",
    )
    assert box(still[..., 0] > 127) == pytest.approx((165, 0, 315, 150), abs=1)
    assert box(still[..., 2] > 127) == pytest.approx((165, 150, 240, 300), abs=1)
    assert box(moving.any(axis=2)) == pytest.approx((0, 15, 480, 285), abs=1)
    assert moving[25, 240].min() > 240 and moving[150, 240] == pytest.approx((255, 0, 0), abs=8)


def test_a_video_background_loops(lab, tmp_path):
    values = {"trials": 1, "isi_ms": 2400, "background": write_video(tmp_path / "a.mp4")}
    with lab.screen.photodiode(240, 150) as changes:
        assert lab.run("aep", values).status == "completed"
    colours = "".join("rgb"[np.argmax(rgb)] for _, rgb in changes if max(rgb) > 200)
    assert "rbr" in "".join(a for a, b in zip(colours, colours[1:] + " ", strict=True) if a != b)


def test_the_animation_moves_gently(lab):
    run = lab.start("aep", {"trials": 20, "lead_in_s": 0.2, "isi_ms": 400})
    shots = []
    for _ in range(2):
        run.until("marker", "aep")
        run.until("marker", "aep")
        time.sleep(0.1)
        shots.append(lab.screen.shot().astype(int))
    lab.console.stop()
    run.result()
    assert shots[0].max() > 80
    assert 0 < np.abs(shots[1] - shots[0]).mean() < 0.5 * shots[0].mean()


def test_a_letter_of_several_code_points_is_shown(gallery):
    plain, accented, sign = gallery(
        "Text('\\u1ecd')", "Text('\\u1ecd\\u0300')", "Text('\\u26a0\\ufe0f')"
    )
    heights = [np.ptp(box(shot.any(axis=2))[1::2]) for shot in (plain, accented)]
    assert heights[1] > heights[0] and sign.any()
