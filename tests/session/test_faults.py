"""Each fault in mid-run, through the real processes; and then `--resume`."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
import pyxdf

from earplab.analysis.reading.xdf import read_xdf
from tests.marks import needs_linux, slow
from tests.virtual_rig.card import RATE_HZ, jack_card, listening
from tests.virtual_rig.lab import child, markers_of, record_of, write_plugin

REPORTED_WITHIN_S = 3
PIPS = "steps:\n- paradigm: aep\n  parameters: {trials: %d, isi_ms: 100, background: cross}"


@pytest.fixture
def protocol(tmp_path):
    (tmp_path / "pips.yaml").write_text(PIPS % 500, "utf-8")
    return tmp_path / "pips.yaml"


def assert_kept(folder, heard=None, killed=False):
    """Assert that the journal holds the events, and the XDF file at least the first ones."""
    markers = markers_of(folder)
    assert markers[:4] == ["aep_start", "aep", "aep", "aep"]
    if heard:
        # A kill takes the markers that were on their way with it.
        assert 0 <= len(heard.onsets()) - markers.count("aep") <= (2 if killed else 0)
        assert not heard.samples[-RATE_HZ // 2 :].any()
    streams = {stream.name: stream for stream in read_xdf(folder / "recording.xdf").streams}
    recorded = [sample[0] for sample in streams["EaR-P-Lab_LSL"].values]
    assert recorded and recorded == markers[: len(recorded)]
    assert pyxdf.load_xdf(folder / "recording.xdf")[0]


def until_playing(run):
    for _ in range(6):
        run.until("marker", "aep")


def test_a_frozen_recorder_stops_the_run_within_seconds(lab, amplifier, protocol):
    run = lab.start_protocol(protocol, record="embedded")
    until_playing(run)
    time.sleep(2)
    child("LabRecorderCLI").suspend()
    run.until("notice", "The recorder no longer writes")
    (failed,) = run.result()
    assert_kept(failed.folder)
    assert markers_of(failed.folder).count("aep") < 60  # 18 s of the 150 that were planned
    assert_resumes(lab, protocol, failed)


def assert_resumes(lab, protocol, failed):
    assert record_of(failed.folder)["status"] == "failed"
    children = " ".join(
        " ".join(process.cmdline())
        for process in psutil.Process().children()
        if process.status() != "zombie"
    )
    assert "LabRecorderCLI" not in children and children.count("earplab.stage") <= 1
    protocol.write_text(PIPS % 1, "utf-8")
    (again,) = lab.start_protocol(protocol, resume=True).result()
    assert (again.status, again.folder.name) == ("completed", "02_aep")
    assert again.record["seed"] == failed.record["seed"]


@pytest.mark.parametrize(
    ("victim", "notice"),
    [("earplab.stage", "The stage process died"), ("LabRecorderCLI", "The recorder has died")],
)
def test_a_killed_process(lab, amplifier, protocol, victim, notice):
    with listening(lab.card) as heard:
        run = lab.start_protocol(protocol, record="embedded")
        until_playing(run)
        time.sleep(2)  # a killed recorder keeps only what it has flushed
        child(victim).kill()
        killed_s = time.monotonic()
        assert run.told_s[run.until("notice", notice)] - killed_s < REPORTED_WITHIN_S
        (failed,) = run.result()
    assert_kept(failed.folder, heard, killed=victim == "earplab.stage")
    assert markers_of(failed.folder)[-1] == "aep_end"
    assert failed.record["recording"]["verified"] == (victim == "earplab.stage")
    assert_resumes(lab, protocol, failed)


RAISING = """
@paradigm("Raises once it has been answered")
def aep(p: Parameters, ctx: Context):
    for _ in range(8):
        block = Block()
        block.listen("space", marker=None)
        block.play(tone(1000, ms=50), marker="aep")
        block.wait(ms=500)
        assert not (yield block).presses, "oops"
"""


def test_a_plugin_that_raises(lab, amplifier, protocol):
    plugin = write_plugin(lab.folder, "aep", RAISING)
    protocol.write_text("steps: [aep]", "utf-8")
    with listening(lab.card) as heard:
        run = lab.start_protocol(protocol, record="embedded")
        for _ in range(4):
            run.until("marker", "aep")
        lab.screen.xdotool("key", "--repeat", 3, "--repeat-delay", 150, "space")
        pressed_s = time.monotonic()
        notice = run.until("notice", "aep: ")
        assert (
            "line 10: AssertionError: oops" in notice
            and run.told_s[notice] - pressed_s < REPORTED_WITHIN_S
        )
        (failed,) = run.result()
    assert_kept(failed.folder, heard)
    assert failed.record["recording"]["verified"]
    plugin.unlink()
    assert_resumes(lab, protocol, failed)


@pytest.mark.parametrize(
    ("state", "returns", "problem"),
    [
        ("holding", True, None),
        ("gone", True, "the stream"),
        ("holding", False, "silent at the end"),
    ],
    ids=["stalled and caught up", "gone and back", "stalled for good"],
)
def test_an_amplifier_that_falls_silent(lab, amplifier, protocol, state, returns, problem):
    protocol.write_text(PIPS % (32 if state == "gone" else 16), "utf-8")
    run = lab.start_protocol(protocol, record="embedded")
    until_playing(run)
    amplifier.state, silent_s = state, time.monotonic()
    assert run.told_s[run.until("notice", "NO DATA")] - silent_s < REPORTED_WITHIN_S
    if returns:
        amplifier.state = "streaming"
        run.until("notice", f"The stream {amplifier.NAME} is back")
    (result,) = run.result()
    assert_kept(result.folder)
    assert result.record["timing"]["glitches"].get("stream_silent", 0) == returns
    if problem is None:
        assert result.status == "completed"
    else:
        assert problem in result.reason and markers_of(result.folder)[-1] == "aep_end"
        amplifier.state = "streaming"
        assert_resumes(lab, protocol, result)


def test_a_full_disk(lab, amplifier, protocol):
    needs_linux("it needs JACK")
    disk = lab.folder / "data" / f"sub-{lab.participant}"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=30m", "none", disk]).returncode:
        pytest.skip("a small disk cannot be mounted without root")
    try:
        with listening(lab.card) as heard:
            run = lab.start_protocol(protocol, record="embedded")
            until_playing(run)
            with contextlib.suppress(OSError):
                (disk / "filler").write_bytes(bytes(40_000_000))
            full_s = time.monotonic()
            assert run.told_s[run.until("notice", "The disk is full")] - full_s < REPORTED_WITHIN_S
            (failed,) = run.result()
        assert_kept(failed.folder, heard)
        assert markers_of(failed.folder)[-1] == "aep_end"
        (disk / "filler").unlink()
        assert_resumes(lab, protocol, failed)
    finally:
        subprocess.run(["umount", "-l", disk], check=True)


class Command:
    """Runs `earplab run` in a separate terminal, and keeps each printed line with its time."""

    def __init__(self, protocol, study, environment, *options):
        command = [sys.executable, "-P", "-m", "earplab", "run", protocol, "--participant", "1"]
        self.process = subprocess.Popen(
            [*command, "--study", study, "--yes", "--simulate", *options],
            env={**os.environ, **environment},
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.said = {}
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        for line in self.process.stderr:
            self.said.setdefault(line, time.monotonic())


@pytest.mark.parametrize("fault", ["Ctrl-C", "console killed", slow("all killed"), "card gone"])
def test_a_fault_of_the_whole_program(protocol, study, screen, fault):
    folder = study / "data/sub-1/ses-01/01_aep"
    with jack_card(patient=True) as card, contextlib.ExitStack() as stack:
        heard = None if fault == "card gone" else stack.enter_context(listening(card))
        command = Command(protocol, study, screen.environment | card.environment)
        while not ((folder / "events.tsv").exists() and len(markers_of(folder)) > 8):
            assert command.process.poll() is None, command.said
            time.sleep(0.1)
        console = psutil.Process(command.process.pid)
        children = console.children(recursive=True)
        assert len(children) == 3 and record_of(folder)["status"] == "running"
        fault_s = time.monotonic()
        if fault == "Ctrl-C":
            os.killpg(console.pid, signal.SIGINT)
        elif fault == "card gone":
            card.kill()
        else:
            for process in [console, *(children if fault == "all killed" else [])]:
                process.kill()
        assert command.process.wait() == {"Ctrl-C": 130, "card gone": 1}.get(fault, -9)
        _, alive = psutil.wait_procs(children, timeout=15)
        assert all(process.status() == "zombie" for process in alive)
    assert_kept(folder, heard, killed="killed" in fault)
    status = {"Ctrl-C": "aborted", "card gone": "failed"}.get(fault, "running")
    assert record_of(folder)["status"] == status
    if status != "running":
        assert record_of(folder)["recording"]["verified"]
    if fault == "card gone":
        told_s = [at_s for line, at_s in command.said.items() if "sound device has stopped" in line]
        assert np.min(told_s) - fault_s < REPORTED_WITHIN_S

    if "killed" not in fault:  # the others end in order, as the runs that are resumed above do
        return
    protocol.write_text(PIPS % 1, "utf-8")
    with jack_card(patient=True) as card:
        environment = screen.environment | card.environment
        assert (
            Command(protocol, study, environment, "--resume", "--record", "none").process.wait()
            == 0
        )
    again = record_of(folder.with_name("02_aep"))
    assert (again["status"], again["seed"]) == ("completed", record_of(folder)["seed"])
    assert record_of(folder)["status"] == status.replace("running", "failed")
    assert not (folder / ".reserve").exists()
