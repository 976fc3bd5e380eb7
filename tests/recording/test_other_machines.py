"""The recorder under remote control, the choice of streams, and a second earplab."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

from earplab import BadInput
from earplab.talk.outcome import summary
from tests.marks import needs_linux
from tests.virtual_rig import remote
from tests.virtual_rig.lab import record_of, streams_of, times_of, virtual_lab, write_settings
from tests.virtual_rig.network import hosts


@pytest.fixture
def plain_lab(request, tmp_path, screen, card):
    """On Windows, the remote recorder is refused for the shared study, whose name has an umlaut."""
    if sys.platform != "win32":
        yield request.getfixturevalue("lab")
        return
    with virtual_lab(tmp_path / "plain", screen, card) as lab:
        yield lab


def test_a_remote_recorder_writes_the_runs_file(plain_lab, amplifier):
    recorder = remote.RemoteLabRecorder()
    write_settings(plain_lab.folder, recorder={"remote_port": recorder.port})
    result = plain_lab.run("resting", {"duration_s": 0.2}, record="remote")
    assert result.status == "completed" and result.record["recording"]["verified"]
    filename = f"filename {{root:{result.folder}}} {{template:recording.xdf}}"
    assert recorder.commands == ["update", "select all", filename, "start", "stop"]
    with pytest.raises(BadInput, match="does not answer"):
        plain_lab.run("resting", record="remote")


def test_a_remote_recorder_that_only_says_ok_gets_no_run(plain_lab, amplifier):
    recorder = remote.RemoteLabRecorder()
    recorder.records = False
    write_settings(plain_lab.folder, recorder={"remote_port": recorder.port})
    result = plain_lab.run("resting", record="remote")
    assert result.status == "failed" and "does not record our streams" in result.reason
    assert times_of(result.folder, "resting_start") == []


def test_a_remote_recorder_that_is_still_recording_is_stopped_first(plain_lab, amplifier, tmp_path):
    recorder = remote.RemoteLabRecorder()
    write_settings(plain_lab.folder, recorder={"remote_port": recorder.port})
    for command in (f"filename {{root:{tmp_path}}} {{template:earlier.xdf}}", "start"):
        recorder._obey(command)
    deadline_s = time.monotonic() + 30
    while not plain_lab.console._outlets.has_listener() and time.monotonic() < deadline_s:
        time.sleep(0.2)
    run = plain_lab.start("resting", {"duration_s": 0.2}, record="remote")
    assert run.result().record["recording"]["verified"] and recorder.commands[0] == "stop"
    assert b"resting_start" not in (tmp_path / "earlier.xdf").read_bytes()


def test_a_file_that_the_remote_recorder_cannot_write_costs_no_run(lab, amplifier, tmp_path):
    needs_linux("on Windows, such a path is refused beforehand")
    recorder = remote.RemoteLabRecorder()
    recorder.on_windows = True
    write_settings(lab.folder, recorder={"remote_port": recorder.port})
    result = lab.run("resting", record="remote")  # the study's name has an umlaut
    assert result.status == "failed" and "has not made the file" in result.reason
    assert times_of(result.folder, "resting_start") == []
    write_settings(
        lab.folder,
        recorder={"remote_port": remote.RemoteLabRecorder().port, "remote_root": "D:/José"},
    )
    with pytest.raises(BadInput, match="cannot write to a path with 'é'"):
        lab.run("resting", record="remote")
    write_settings(
        lab.folder,
        recorder={"remote_port": remote.RemoteLabRecorder().port, "remote_root": str(tmp_path)},
    )
    result = lab.run("resting", {"duration_s": 0.2}, record="remote")
    said = " ".join(summary(result.status, result.reason, result.record))
    assert "completed" not in said.partition("asked to write")[0] and "cannot see" in said


def test_a_second_earplab_is_kept_out_of_the_study(lab):
    command = [sys.executable, "-P", "-m", "earplab", "run", "resting", "--participant", "other"]
    done = subprocess.run([*command, "--study", lab.folder], capture_output=True, text=True)
    assert done.returncode == 2 and "another earplab is using the study" in done.stderr
    assert not (lab.folder / "data/sub-other").exists()


@pytest.fixture
def network(tmp_path):
    with hosts(2, tmp_path) as joined:
        yield joined


def test_markers_and_eeg_align_across_hosts_with_different_clocks(network, study, screen, tmp_path):
    two_hosts, lsl = network
    environment = {**os.environ, **screen.environment, **lsl}
    recorder = {"remote_host": "10.77.0.2", "remote_root": str(tmp_path / "Far Disk")}
    write_settings(study, record="remote", recorder=recorder)
    shifted = ["unshare", "--time", "--fork", "--monotonic", "5000"]
    far = [
        *two_hosts[1],
        *shifted,
        sys.executable,
        "-P",
        remote.__file__,
        "10.77.0.2",
        "22345",
        "5000",
    ]
    near = [*two_hosts[0], sys.executable, "-P", "-m", "earplab", "run", "vep", "--study", study]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(far, env=environment, **pipes) as other:
        assert float(other.stdout.readline()) - time.monotonic() == pytest.approx(5000, abs=60)
        options = ["--participant", "P1", "--set", "trials=3", "--not-photosensitive"]
        subprocess.run([*near, *options], env=environment, check=True, stdin=subprocess.DEVNULL)
    folder = study / "data/sub-P1/ses-01/01_vep"
    recording = record_of(folder)["recording"]
    assert "verified" not in recording and recording["file"].startswith(recorder["remote_root"])
    found = streams_of(tmp_path / "Far Disk/sub-P1/ses-01/01_vep")
    eeg, markers = found["far amp"], found["EaR-P-Lab_LSL"]
    true_s = np.interp(markers["time_stamps"], eeg["time_stamps"], eeg["time_series"][:, 0])
    assert true_s == pytest.approx(times_of(folder, "vep_start", "vep", "vep_end"), abs=0.001)
