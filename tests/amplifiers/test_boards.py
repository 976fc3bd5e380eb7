"""The real BrainFlow driver gives each electrode its own channel, or refuses with the reason."""

import contextlib
import sys
import time

import numpy as np
import pytest

from earplab.amplifiers import boards, connections, latency_timer
from earplab.amplifiers.boards import Amplifier
from earplab.errors import BadInput, RunFailure
from earplab.rig.saved_delays import checked_against
from earplab.study.folder import Study


def samples_of(amplifier, count):
    from earplab.amplifiers.brainflow_board import BrainFlowBoard

    chunks, deadline_s = [], time.monotonic() + 30
    with contextlib.closing(BrainFlowBoard(amplifier)) as board:
        board.open()
        while sum(map(len, chunks)) < count and time.monotonic() < deadline_s:
            time.sleep(0.1)
            chunks.append(board.read()[1])
    return np.concatenate(chunks)[:count, :-1]


@pytest.mark.parametrize(
    ("cyton", "name", "count"),
    [(8, "cyton", 8), (16, "cyton", 8), (16, "cyton_daisy", 16), (8, "cyton_daisy", 0)],
    indirect=["cyton"],
)
def test_a_cyton_with_or_without_a_daisy_under_each_name(cyton, name, count):
    cyton.offsets_uv = 1000.0 * np.arange(1, cyton.channels + 1)
    if count:
        samples = samples_of(Amplifier(name, cyton.port, 24), 50)
        assert samples == pytest.approx(np.tile(cyton.offsets_uv[:count], (50, 1)), abs=30)
    else:
        with pytest.raises(RunFailure, match="It has no Daisy"):
            samples_of(Amplifier(name, cyton.port, 24), 50)


@pytest.mark.parametrize("firmware", [2, 3])
def test_a_ganglion_behind_its_dongle_is_decoded_by_its_firmware(mock_ports, tmp_path, firmware):
    from tests.virtual_rig.ganglion import RATE_HZ, MockGanglion

    def signal(times_s):
        return np.outer(np.sin(2 * np.pi * 10 * times_s), [10, 20, -30, 40]) + 100

    with contextlib.closing(MockGanglion(tmp_path, firmware, signal)) as ganglion:
        samples = samples_of(Amplifier("ganglion_dongle", ganglion.port, 51), 300)
    assert samples == pytest.approx(signal(np.arange(300) / RATE_HZ), abs=0.5)


@pytest.mark.parametrize(
    ("system", "given", "said"),
    [
        ("win32", "explore_8:Explore_84D1", "takes a Bluetooth address, as in explore_8:00:"),
        ("win32", "enophone:COM4", "'COM4' is a serial port"),
        ("linux", "explore_4", "on Linux, explore_4 needs a Bluetooth address"),
        ("win32", "unicorn:60-B6-47-E1-26-8A", "takes a name or serial number"),
        ("darwin", "unicorn", "no driver for macOS"),
        ("darwin", "muse_2:00:55:da:b0:12:34", "does not know the board as"),
        ("linux", "ganglion:/dev/ttyACM0", "is a serial port"),
        ("win32", "ganglion_dongle:d2:b4:11:81:48:ad", "takes a serial port"),
        ("win32", "explore_4", ""),
        ("win32", r"cyton:\\.\COM12", ""),
        ("linux", "unicorn:UN-2019.05.51", ""),
        ("darwin", "muse_s:MuseS-12AB", ""),
    ],
)
def test_an_address_that_the_driver_would_ignore_is_refused(
    study, monkeypatch, system, given, said
):
    monkeypatch.setattr(connections, "_system", lambda: system)
    with pytest.raises(BadInput, match=said) if said else contextlib.nullcontext():
        assert boards.amplifier_for(Study(study), given).name == given.partition(":")[0]
    assert ("unicorn" in boards.offered_boards()) == (system != "darwin")


@pytest.mark.parametrize(
    ("system", "spelt"), [("win32", "00:55:da:b0:12:3f"), ("linux", "00:55:DA:B0:12:3F")]
)
def test_the_driver_gets_an_address_as_the_system_spells_it(monkeypatch, system, spelt):
    shim = pytest.importorskip("brainflow.board_shim")
    from earplab.amplifiers.brainflow_board import BrainFlowBoard

    def prepare(session):
        raise RunFailure(f"{session.input_json}")

    monkeypatch.setattr(connections, "_system", lambda: system)
    monkeypatch.setattr(shim.BoardShim, "prepare_session", prepare)
    with pytest.raises(RunFailure, match=f'"mac_address": "{spelt}"') as told:
        BrainFlowBoard(Amplifier("ganglion", "00-55-Da-b0-12-3F")).open()
    assert '"other_info": "fw:auto"' in str(told.value)


def test_a_missing_library_is_named_with_its_package(monkeypatch):
    monkeypatch.setattr(connections, "_system", lambda: "linux")
    monkeypatch.setattr(connections.ctypes.util, "find_library", lambda name: None)
    with pytest.raises(BadInput, match="apt-get install libbluetooth3"):
        boards.check_installed(Amplifier("unicorn"))
    boards.check_installed(Amplifier("cyton"))


def test_the_latency_timer_is_shortened_and_stored(cyton, tmp_path, monkeypatch):
    from earplab.amplifiers.brainflow_board import BrainFlowBoard

    name = latency_timer.Path(cyton.port).resolve().name
    (timer := tmp_path / name / "device/latency_timer").parent.mkdir(parents=True)
    timer.write_bytes(b"16\n")
    monkeypatch.setattr(latency_timer, "_TERMINALS", tmp_path)
    with contextlib.closing(BrainFlowBoard(Amplifier("cyton", cyton.port, 24))) as board:
        board.open()  # a pseudo-terminal refuses the setting
        assert "timer is 16 ms" in latency_timer.warning_of(board.about["latency_timer_ms"])
        monkeypatch.setattr(
            latency_timer.serial.Serial, "set_low_latency_mode", lambda *_: timer.write_bytes(b"1")
        )
        board.open()
        assert board.about["latency_timer_ms"] == 1 and not latency_timer.warning_of(1)


@pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows' registry")
def test_the_latency_timer_is_read_from_the_registry(monkeypatch):
    import winreg

    monkeypatch.setattr(winreg, "HKEY_LOCAL_MACHINE", winreg.HKEY_CURRENT_USER)
    monkeypatch.setattr(latency_timer, "_WINDOWS_DEVICES", top := r"Software\earplab-test")
    for port, timer_ms in (("COM3", 1), ("COM4", 16)):
        name = rf"{top}\VID_0403+PID_6015+{port}A\0000\Device Parameters"
        with winreg.CreateKey(winreg.HKEY_CURRENT_USER, name) as key:
            winreg.SetValueEx(key, "PortName", 0, winreg.REG_SZ, port)
            winreg.SetValueEx(key, "LatencyTimer", 0, winreg.REG_DWORD, timer_ms)
    assert [latency_timer.read_ms(f"com{n}") for n in (3, 4, 5)] == [1, 16, None]


@pytest.mark.parametrize(
    ("sensor", "then", "is_stale"),
    [("Cyton", 1, False), ("Cyton", 16, True), ("Cyton", None, True), (None, None, False)],
)
def test_a_latency_holds_for_one_setting_of_the_timer(sensor, then, is_stale):
    record = {
        "amplifier": {"board": "Cyton", "latency_timer_ms": 1},
        "recording": {"streams": [{"name": "Cyton"}]},
        "rig": {"rate_hz": 48000, "audio": {"device": "card"}},
    }
    entry = {"sensor": sensor, "rig": {"latency_timer_ms": then} if then else {}}
    assert checked_against({"sound": entry}, record)["sound"]["stale"] == is_stale
