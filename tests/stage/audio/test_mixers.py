"""The volume on ALSA, through its real mixer interface, and on a mock of macOS's Core Audio."""

import ctypes
import subprocess
import sys
from types import SimpleNamespace

import pytest

from earplab.stage.audio import alsa_volume, macos_volume
from earplab.stage.messages import Volume

READS = """
import sys, time
from earplab.stage.audio.alsa_volume import volume_reader
with volume_reader("default") as read:
    first = read()
    for line in sys.stdin:
        deadline_s = time.monotonic() + 20
        while not eval(line) and time.monotonic() < deadline_s:
            time.sleep(0.02)
        print(eval(line), flush=True)
"""


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="ALSA is for Linux")
def test_alsas_mixer_shows_a_change_and_a_mute():
    from tests.virtual_rig.sound_server import sound_server

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        sound_server("pulseaudio") as server,  # which gives ALSA a Master control
        subprocess.Popen([sys.executable, "-c", READS], env=server.all_variables, **pipes) as alsa,
    ):

        def comes_true(condition):
            print(condition, file=alsa.stdin, flush=True)
            return alsa.stdout.readline().strip() == "True"

        assert comes_true("(first.percent, first.is_muted) == (100, False)")
        server.pactl("set-sink-volume", "earphones", "30%")
        assert comes_true("read().percent == 30 and read().differs_from(first)")
        server.pactl("set-sink-mute", "earphones", "1")
        assert comes_true("read().is_muted")


def test_each_alsa_device_has_its_cards_mixer():
    names = ["HDA Intel PCH: ALC295 Analog (hw:1,0)", "default", "dmix"]
    assert list(map(alsa_volume.mixer_name, names)) == ["hw:1", "default", None]


def test_macos_gives_each_channel_the_mute_and_the_jack(monkeypatch):
    properties = {
        (1, b"dev#", 0): (ctypes.c_uint32 * 3)(40, 41, 42),
        (40, b"name", 0): ctypes.create_string_buffer(b"Interface"),
        (41, b"name", 0): ctypes.create_string_buffer(b"Built-in"),  # its input has no such control
        (42, b"name", 0): ctypes.create_string_buffer(b"Built-in"),
        (42, b"vold", 1): ctypes.c_float(-12.5),
        (42, b"vold", 2): ctypes.c_float(-15),
        (42, b"volm", 1): ctypes.c_float(0.5),
        (42, b"mute", 0): ctypes.c_uint32(1),
        (42, b"ssrc", 0): ctypes.c_uint32(int.from_bytes(b"hdpn")),
    }

    def get(target, address, _qualifier_size, _qualifier, _size, out):
        selector, _, element = address._obj
        if (value := properties.get((target, selector.to_bytes(4), element))) is None:
            return int.from_bytes(b"who?")
        ctypes.memmove(out, ctypes.byref(value), ctypes.sizeof(value))
        return 0

    library = SimpleNamespace(AudioObjectGetPropertyData=get)
    monkeypatch.setattr(macos_volume, "_core_audio", lambda: library)
    assert macos_volume.volume_of("Built-in", 2) == Volume(50, (-12.5, -15), True, "hdpn")
    assert macos_volume.volume_of("Interface", 2) is None
