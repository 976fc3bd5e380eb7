import os
import shutil
import subprocess
import sys

from tests.marks import IS_UNDER_WINE, needs_linux
from tests.virtual_rig.lab import write_settings


def test_a_working_rig_passes_while_its_study_is_in_use(lab, amplifier, tmp_path):
    command = [sys.executable, "-m", "earplab", "doctor", "--study", lab.folder]
    write_settings(lab.folder, parameters={"cocktail": {"name": "Annabel"}})
    command += ["--report", tmp_path / "report.txt"]
    done = subprocess.run(command, capture_output=True, text=True)
    problems = [line for line in done.stdout.splitlines() if line.startswith("PROBLEM")]
    # On a busy machine, Wine's sound clock really is unsteady.
    assert all(IS_UNDER_WINE and "markers within" in line for line in problems), problems
    assert done.returncode == bool(problems), done.stdout + done.stderr
    card = (
        "Earphones (Windows WASAPI, 2" if IS_UNDER_WINE else "system (JACK Audio Connection Kit, 8"
    )
    for line in (
        "ok       Libraries: psychopy 20",
        "ok       liblsl: 1.",
        f"ok       Stream: {amplifier.NAME} (Data, 3 channels, 250 Hz",
        "ok       Recorder: built in; it found a stream and recorded it",
        "warning  OpenGL: llvmpipe",
        "warning  Refresh rate: no vertical sync\n         Fix: ",
        f"{card} outputs): advances",
        "Disk: ",
    ):
        assert line in done.stdout
    report = (tmp_path / "report.txt").read_text("utf-8")
    for line in (
        "Sound clock: ",
        "Flips: ",
        "ok       LSL and recorder: ",
        '"rate_hz": 48000',
    ):
        assert line in report
    assert not [
        private for private in ("Annabel", amplifier.NAME, lab.folder.name) if private in report
    ]


def test_each_failure_comes_with_its_fix(earplab, study, screen, monkeypatch):
    needs_linux("only there can the screen and the sound card be taken away")
    write_settings(study, audio={"rate_hz": 5})
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "none")
    monkeypatch.setenv("ALSA_CONFIG_PATH", os.devnull)
    monkeypatch.setattr(
        "earplab.recording.embedded_recorder.find_engine", lambda: shutil.which("false")
    )
    status, printed, _ = earplab("doctor")
    lines = printed.splitlines()
    problems = {
        line.split(":")[0][9:]: lines[n + 1] for n, line in enumerate(lines) if "PROBLEM" in line
    }
    assert status == 1 and list(problems) == ["Study", "Recorder", "OpenGL", "Sound device"]
    assert all("Fix: " in fix for fix in problems.values()) and "audio.rate_hz" in problems["Study"]
    assert sorted(path.name for path in study.iterdir()) == ["settings.json"]
