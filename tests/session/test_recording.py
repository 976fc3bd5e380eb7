import dataclasses
import threading
import time

import numpy as np
import pylsl
import pytest

from earplab.session.outlets import Stream
from earplab.session.verification import verify
from tests.rig.lab import markers_of, record_of, streams_of, times_of, write_settings


class Amplifier:
    """Somebody else's stream, loosely typed, with quotes in its name."""

    NAME = "O'Neil's \"amp\""

    def __init__(self):
        self._outlet = pylsl.StreamOutlet(
            pylsl.StreamInfo(self.NAME, "Data", 2, 250, "float32", "x")
        )
        self.stalled, self._closed = False, False
        self._thread = threading.Thread(target=self._stream)
        self._thread.start()

    def _stream(self):
        sent, start_s = 0, time.monotonic()
        while not self._closed:
            time.sleep(0.02)
            due = int((time.monotonic() - start_s) * 250)
            if not self.stalled and due > sent:
                self._outlet.push_chunk(np.ones((due - sent, 2), np.float32))
            sent = due

    def close(self):
        self._closed = True
        self._thread.join()
        del self._outlet


@pytest.fixture
def amplifier():
    amplifier = Amplifier()
    yield amplifier
    amplifier.close()


def test_an_outside_amplifier_is_recorded_and_verification_can_fail(lab, amplifier):
    write_settings(lab.folder, marker_stream="Room 2's <markers>")
    run = lab.start("resting", {"duration_s": 0.5}, record="embedded", yes=False)
    folder = run.result().folder
    record = record_of(folder)
    assert not run.questions and not record["simulated"] and record["recording"]["verified"]
    assert set(streams_of(folder)) == {Amplifier.NAME, "Room 2's <markers>", "earplab-details"}

    streams = [Stream(**stream) for stream in record["recording"]["streams"]]
    xdf, journal = folder / "recording.xdf", folder / "events.tsv"
    text, end_s = journal.read_text(), times_of(folder, "resting_end")[0]
    for changed, problem in [
        (text + text.splitlines(keepends=True)[-1], "holds 2 markers, and the journal 3"),
        (text.replace("resting_end", "other"), "marker 2 is 'resting_end'"),
        (text.replace(f"{end_s:.7f}", f"{end_s + 1e-5:.7f}"), "marker 2 is 'resting_end'"),
    ]:
        journal.write_text(changed)
        assert problem in verify(xdf, journal, streams).problems[0]
    absent = dataclasses.replace(streams[2], uid="other")
    assert "not in the recording" in verify(xdf, journal, [*streams[:2], absent]).problems[0]
    xdf.write_bytes(b"")
    assert "cannot be read" in verify(xdf, journal, streams).problems[0]


def test_a_run_whose_amplifier_fell_silent_is_not_completed(lab, amplifier):
    run = lab.start("resting", {"duration_s": 3}, record="embedded")
    run.until("marker")
    amplifier.stalled = True
    result = run.result()
    assert record_of(result.folder)["status"] == "failed" and "s of a run of 3" in result.reason


def test_with_no_eeg_in_sight_the_operator_is_asked(lab):
    run = lab.start("resting", yes=False, agrees=False)
    assert (run.result().status, run.result().folder) == ("aborted", None)
    assert "No EEG stream" in run.questions[0]


def test_external_recording_waits_for_a_listener_and_again_once_it_has_quit(lab):
    for _ in range(2):
        run = lab.start("resting", {"duration_s": 0.2}, record="external")
        run.until("phase", "Waiting for a recorder")
        time.sleep(2)
        subscribed_s = pylsl.local_clock()
        inlets = [
            pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=10)[0])
            for name in ("EaR-P-Lab_LSL", "earplab-details")
        ]
        for inlet in inlets:
            inlet.open_stream(10)
        folder = run.result().folder
        samples, times_s = inlets[0].pull_chunk(timeout=0.2)
        assert [sample[0] for sample in samples] == markers_of(folder)
        assert len(samples) == 2 and times_s[0] > subscribed_s
        assert not (folder / "recording.xdf").exists()
        for inlet in inlets:
            inlet.close_stream()
        del inlet, inlets
