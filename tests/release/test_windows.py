"""What differs on Windows, as far as it can be shown anywhere."""

import atexit
import importlib.util
import os
import struct
import subprocess
import sys
import venv
from pathlib import Path
from types import SimpleNamespace

import pytest

from earplab.processes import interpreter
from earplab.recording import vc_runtime
from earplab.rig import readiness
from earplab.study.folder import Study
from tests.marks import IS_UNDER_WINE
from tests.virtual_rig.lab import write_settings

PACKAGING = Path(__file__).parents[2] / "packaging"


def load_bootstrap():
    spec = importlib.util.spec_from_file_location("bootstrap", PACKAGING / "bootstrap.py")
    spec.loader.exec_module(bootstrap := importlib.util.module_from_spec(spec))
    return bootstrap


@pytest.mark.skipif(sys.platform != "linux", reason="it makes the locale's encoding ASCII")
def test_a_clone_with_an_accent_in_its_path_starts_in_any_locale(tmp_path):
    def starts():
        command = [root / ".venv/bin/python", "-X", "utf8", "-P", "-c", "import found_it"]
        environment = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0"}
        return subprocess.run(command, env=environment, capture_output=True).returncode == 0

    venv.create((root := tmp_path / "José Müller") / ".venv", symlinks=True)
    (root / "found_it.py").touch()
    site = next(root.glob(".venv/lib/*/site-packages"))
    (site / "_editable_impl_earplab.pth").write_text(str(root), "utf-8")
    assert starts() == (sys.version_info >= (3, 12))
    load_bootstrap().mend_path_files(root / ".venv", root)
    assert starts()


@pytest.mark.parametrize(
    ("platform", "whole_ms", "cleared"), [("win32", 1, []), ("darwin", 0, [1])]
)
def test_windows_gets_no_busy_wait_and_keeps_its_closed_windows(
    monkeypatch, platform, whole_ms, cleared
):
    intervals_s, calls = [], []
    monkeypatch.setattr(
        interpreter, "sys", SimpleNamespace(platform=platform, setswitchinterval=intervals_s.append)
    )
    monkeypatch.setattr(atexit, "_clear", lambda: calls.append(1))
    interpreter.switch_threads_quickly()
    interpreter.give_memory_back()
    assert (int(1e6 * intervals_s[0]) // 1000, calls) == (whole_ms, cleared)  # as CPython rounds


@pytest.mark.parametrize(("minor", "said"), [(None, "has none"), (36, "has 14.36"), (40, "")])
def test_an_old_visual_cpp_runtime_is_named(monkeypatch, tmp_path, study, minor, said):
    monkeypatch.setattr(vc_runtime, "_is_windows", lambda: True)
    monkeypatch.setenv("SYSTEMROOT", str(tmp_path))
    (tmp_path / "System32").mkdir()
    if minor:
        info = struct.pack("<IIII", 0xFEEF04BD, 0x10000, 14 << 16 | minor, 0)
        (tmp_path / "System32/msvcp140.dll").write_bytes(b"MZ" + bytes(99) + info)
    finding = readiness.recorder(Study(study).settings())
    assert finding.state == ("problem" if said else "good") and said in finding.fix
    assert ("14.40 or newer" in finding.fix) == bool(said)


@pytest.mark.parametrize(("rate_hz", "count"), [(125, 1), (200, 0)])
def test_a_pulse_that_is_shorter_than_a_sample_is_warned_of(study, rate_hz, count):
    write_settings(study, triggers={"serial_port": "COM3"})
    stream = SimpleNamespace(name="Cyton", rate_hz=rate_hz, is_eeg=True)
    warnings = readiness.missed_pulses(Study(study).settings(), [stream])
    assert len(warnings) == count and all(
        "serial_pulse_ms to 16" in warning for warning in warnings
    )


@pytest.mark.parametrize(
    ("folder", "said"), [("x" * 120, "too long for Windows"), ("gone", "cannot write there")]
)
def test_a_folder_that_cannot_take_the_installation_is_refused(tmp_path, folder, said):
    bootstrap = load_bootstrap()
    bootstrap.os = SimpleNamespace(name="nt" if len(folder) > 9 else "posix")
    bootstrap.ENVIRONMENT = tmp_path / folder / ".venv"
    with pytest.raises(SystemExit, match=said):
        bootstrap.check_folder()


@pytest.mark.skipif(not IS_UNDER_WINE, reason="it writes to the desktop of packaging/wine.py")
def test_the_shortcut_leads_to_the_launcher_in_an_awkward_folder(tmp_path):
    from PySide6.QtCore import QFileInfo, QStandardPaths

    (folder := tmp_path / "José & Müller (lab)").mkdir()
    (folder / "earplab.bat").touch()
    subprocess.run([sys.executable, "-c", load_bootstrap().WINDOWS_SHORTCUT, folder], check=True)
    desktop = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DesktopLocation)
    assert Path(QFileInfo(f"{desktop}/earplab.lnk").symLinkTarget()) == folder / "earplab.bat"
