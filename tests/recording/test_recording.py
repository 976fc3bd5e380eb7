import contextlib
import dataclasses
import time

import pylsl
import pytest

from earplab import BadInput
from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.recording.streams import Stream
from earplab.recording.verification import verify
from tests.virtual_rig.amplifier import Amplifier
from tests.virtual_rig.lab import markers_of, record_of, streams_of, times_of, write_settings


def test_an_outside_amplifier_is_recorded_and_verification_can_fail(lab, amplifier):
    write_settings(lab.folder, marker_stream="Room 2's <markers>")
    run = lab.start("resting", {"duration_s": 0.5}, record="embedded", yes=False)
    folder = run.result().folder
    record = record_of(folder)
    assert [question[:9] for question in run.questions] == [
        "1 is flat"
    ]  # and nothing about the stream
    assert not record["simulated"] and record["recording"]["verified"]
    assert set(streams_of(folder)) == {Amplifier.NAME, "Room 2's <markers>", "earplab-details"}

    streams = [Stream(**stream) for stream in record["recording"]["streams"]]
    options = ChannelMap(lab.console.study.settings().report)
    xdf, journal = folder / "recording.xdf", folder / "events.tsv"
    text, end_s = journal.read_text("utf-8"), times_of(folder, "resting_end")[0]
    for changed, problem in [
        (text + text.splitlines(keepends=True)[-1], "holds 2 markers, and the journal 3"),
        (text.replace("resting_end", "other"), "marker 2 is 'resting_end'"),
        (text.replace(f"{end_s:.7f}", f"{end_s + 1e-5:.7f}"), "marker 2 is 'resting_end'"),
    ]:
        journal.write_text(changed, "utf-8")
        assert problem in verify(xdf, journal, streams, options).problems[0]
    absent = dataclasses.replace(streams[2], uid="other")
    assert (
        "not in the recording" in verify(xdf, journal, [*streams[:2], absent], options).problems[0]
    )
    xdf.write_bytes(b"")
    assert "cannot be read" in verify(xdf, journal, streams, options).problems[0]


def test_two_streams_that_cannot_be_told_apart_are_refused(lab, amplifier):
    lab.run("resting", {"duration_s": 0.2})
    with (
        contextlib.closing(Amplifier(source_id=amplifier.source_id)),
        pytest.raises(BadInput, match="cannot be told apart"),
    ):
        lab.run("resting", {"duration_s": 0.2}, record="embedded")


def test_with_no_eeg_stream_nothing_plays_unless_the_study_records_it_elsewhere(lab):
    run = lab.start("resting", yes=False, agrees=False, record="embedded")
    assert (run.result().status, run.result().folder) == ("aborted", None)
    assert "No EEG stream" in run.questions[0]
    with pytest.raises(BadInput, match="No EEG stream"):
        lab.run("resting", record="embedded")
    write_settings(lab.folder, recorder={"eeg_elsewhere": True})
    result = lab.run("resting", {"duration_s": 0.2}, record="embedded")
    assert result.status == "completed" and result.record["recording"]["verified"]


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
