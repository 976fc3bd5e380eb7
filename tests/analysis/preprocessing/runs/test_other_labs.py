"""Other labs' codes, channel names and annotations."""

import json

import mne
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import io

from earplab import BadInput
from earplab.analysis.preprocessing.amplifier_runs import Amplifiers
from earplab.analysis.preprocessing.channels.channel_map import AnalysisOptions
from earplab.analysis.preprocessing.runs.locating import find_recordings, runs_in
from earplab.analysis.preprocessing.runs.run_search import search_runs
from earplab.analysis.reading.annotations import Annotation
from earplab.analysis.reading.formats import read_recording
from earplab.analysis.reading.streams import RecordedStream, Recording, text_stream
from earplab.study.folder import Study
from tests.analysis.other_files import write_any, write_edf, write_gdf

RATE_HZ = 200
VALUES = np.random.default_rng(0).normal(0, 6, (40 * RATE_HZ, 8))
EARS = ["EarL1", "EarL2", "EarR1"]
TONES_S = 3 + 0.8 * np.arange(40)


def searched(study, events, /, **values):
    """Return the runs and the notes of a file of 40 s with these (seconds, code)."""
    times_s = np.arange(len(VALUES)) / RATE_HZ
    signal = RecordedStream("A", "EEG", "", RATE_HZ, tuple(EARS), times_s, VALUES, is_foreign=True)
    codes = text_stream("events", *zip(*sorted(events), strict=True))
    recording = Recording(study / "a.edf", [signal, codes], has_codes=True)
    runs, notes = search_runs(Study(study), recording, Study(study).report_settings(values))
    return runs, " ".join(notes)


def times_of(run, text):
    return [marker.time_s for marker in run.markers if marker.text == text]


def amplifier_run(study, file, **values):
    options = AnalysisOptions.of(Study(study), {"paradigm": "resting"} | values, None)
    recording, (located,) = runs_in(Study(study), file, options.options)
    (found,) = Amplifiers(recording).amplifier_runs(located.run, options.for_run({}, None))
    return found


def electrodes_in(found):
    return [found.channels.names[index] for index in found.channels.electrodes]


_SHIPPED = st.sampled_from([1, 2, 4, 5, 10, 26, 100, 101, 102, 104, 108, 109, 110, 111])


@example(others=[(9.5, 108), (12.5, 109), (20.0, 110), (20.1, 111)])
@given(others=st.lists(st.tuples(st.floats(0.5, 39), _SHIPPED), max_size=12))
def test_no_shipped_code_takes_a_trial_from_what_the_user_named(study, others):
    events = [*((at_s, 200) for at_s in TONES_S), *others]
    (run,), _ = searched(study, events, events={"200": "aep"})
    assert times_of(run, "aep") == list(TONES_S)
    (run,), _ = searched(study, events, paradigm="ssvep")
    assert run.paradigm == "ssvep" and run.markers[-1].time_s > 39


def test_our_codes_count_only_while_the_user_names_none(study):
    events = [(1, 108), (2, 60_000), (3, 109), (10, 110), (11, 5), (12, 111)]
    runs, notes = searched(study, events)
    assert [(run.paradigm, len(run.markers)) for run in runs] == [("aep", 3), ("vep", 3)]
    assert "code 5 as `vep` (1)" in notes
    runs, notes = searched(study, events, events={"60000": "aep"})
    assert [(run.paradigm, len(run.markers)) for run in runs] == [("aep", 1)] and not notes


def test_two_kinds_of_stimuli_in_turn_are_two_runs(study):
    runs, notes = searched(study, [(at_s, 4 + n % 2) for n, at_s in enumerate(TONES_S)] + [(1, 9)])
    assert [(run.paradigm, len(run.markers)) for run in runs] == [("aep", 20), ("vep", 20)]
    assert "code 4 as `aep` (20)" in notes and "No marker was given to code 9 (1)" in notes


def test_codes_that_do_not_suit_the_paradigm_are_told(study):
    notes = searched(study, [(at_s, 5) for at_s in TONES_S], paradigm="aep")[1]
    assert "`vep`" not in notes and "No event stands for `aep`" in notes and "'5' (40)" in notes
    oddball = [(at_s, 1 if n % 8 == 7 else 2) for n, at_s in enumerate(TONES_S)]
    notes = searched(study, oddball, paradigm="visual_oddball")[1]
    assert "targets (35) outnumber the standards (5)" in notes
    with pytest.raises(BadInput, match=r"were taken.*Only the paradigm is missing"):
        searched(study, oddball, events={"1": "target", "2": "standard"})


def test_a_run_with_only_a_start_lasts_until_the_next_or_the_end(study):
    runs, notes = searched(study, [(2, 8), (3, 99), (25, 8)], events={"8": "ssvep_start"})
    assert [run.markers[-1].time_s for run in runs] == pytest.approx([25, 40], abs=0.1)
    assert "until the end of the file" in notes


def test_held_codes_keep_their_own_onsets(study, tmp_path):
    status = np.zeros(len(VALUES))
    for at_s in TONES_S:
        status[round(at_s * RATE_HZ) :], status[round((at_s + 0.45) * RATE_HZ) :] = 4, 8
    signals = [(label, "uV", RATE_HZ, VALUES[:, n]) for n, label in enumerate(EARS)]
    file = write_edf(tmp_path / "a.bdf", [*signals, ("Status", "", RATE_HZ, status + 0xFF00)])
    events = amplifier_run(study, file, paradigm=None).onsets.events
    assert [event["onset"] for event in events] == pytest.approx(TONES_S, abs=0.003)


def test_stretches_that_a_file_calls_bad_are_left_out(study, tmp_path):
    file = write_any(tmp_path / "a.vhdr", VALUES[:, :3], RATE_HZ, EARS, [(1, 77)])
    with file.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk8=Bad Interval,,1001,600,0\nMk9=Comment,BAD_move,4001,400,0\n")
    spans = amplifier_run(study, file).segment.bad_segments.spans(1)
    assert spans.tolist() == [[1000, 1600], [4000, 4400]]
    raw = mne.io.RawArray(1e-6 * VALUES.T[:3], mne.create_info(EARS, RATE_HZ, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([5], [2], ["bad hum"], ch_names=[["EarL2"]]))
    raw.info["bads"] = ["EarR1"]
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    found = amplifier_run(study, tmp_path / "a_raw.fif")
    assert [found.segment.bad_segments.spans(n).tolist() for n in (0, 1)] == [[], [[1000, 1400]]]
    assert found.faults() == {2: "marked as bad"}


@pytest.mark.parametrize(
    ("labels", "sides"),
    [
        (["EEG ELA-Ref", "EEG ERB", "ERG", "ELC2", "Erg2", "AUX 3", "DIG D1", "Audio"], "lrrl"),
        (["LT", "RB", "Fz", "ELE1", "ECG", "StimTrak", "Mic", "DC03"], "lr--"),
        (["RT", "Right AUX", "EXG1", "A1", "Sound L", "TTL in", "Pleth", "Envelope"], "----"),
    ],
)
def test_ears_and_auxiliary_inputs_are_known_by_their_names(study, tmp_path, labels, sides):
    found = amplifier_run(study, write_any(tmp_path / "a.edf", VALUES, RATE_HZ, labels, []))
    assert electrodes_in(found) == labels[:4]
    assert "".join(found.channels.ears.get(label, "-")[0] for label in labels[:4]) == sides


def test_an_electrode_needs_no_coordinates(study, tmp_path):
    file = write_any(tmp_path / "a.vhdr", VALUES[:, :3], RATE_HZ, ["Oz", *EARS[:2]], [])
    places = "[Coordinates]\nCh1=1,90,-90\nCh2=0,0,0\nCh3=0,0,0\n\n[Comment]"
    file.write_text(file.read_text("utf-8").replace("[Comment]", places), "utf-8")
    found = amplifier_run(study, file)
    assert len(electrodes_in(found)) == 3
    assert found.segment.as_recorded(2) == pytest.approx(VALUES[:, 2], abs=1e-3)


def test_units_go_by_position_and_slow_channels_are_no_electrodes(study, tmp_path):
    signals = [("E", "nV", RATE_HZ, 1000 * VALUES[:, 0]), ("E", "", 4, VALUES[:160, 2])]
    file = write_edf(tmp_path / "a.edf", [*signals, ("E", "uV", RATE_HZ, VALUES[:, 1])])
    gdf = write_gdf(tmp_path / "a.gdf", 1000 * VALUES[:, :2], RATE_HZ, EARS[:2], [], 4276)
    for found in (amplifier_run(study, file), amplifier_run(study, gdf)):
        read = [found.segment.as_recorded(n) * found.channels.microvolts[n] for n in (0, 1)]
        assert np.transpose(read) == pytest.approx(VALUES[:, :2], abs=0.01)


def test_files_that_cannot_be_read_are_told_why(tmp_path):
    def written(name):
        return write_any(tmp_path / name, VALUES[:, :3], RATE_HZ, EARS, [(1, 4)])

    written("a.bdf").rename(tmp_path / "bdf.edf")
    written("a.edf").rename(tmp_path / "edf.bdf")
    for file in written("a.vhdr").parent.glob("a.*"):
        file.rename(file.with_stem("new"))
    epochs = {"data": np.ones((2, 9, 3)), "nbchan": 2, "pnts": 9, "trials": 3, "srate": 100.0}
    io.savemat(tmp_path / "epochs.set", {"EEG": epochs}, appendmat=False)
    (tmp_path / "a.cnt").write_bytes(bytes(900))
    for name, cause in {
        "bdf.edf": "in the BDF format",
        "edf.bdf": "in the EDF format",
        "new.vhdr": "holds an old name",
        "epochs.set": "cut into epochs",
        "a.cnt": "not known.*XDF.*BrainVision.*GDF.*BIDS",
    }.items():
        with pytest.raises(BadInput, match=cause):
            read_recording(tmp_path / name)


def test_a_bids_dataset_gives_its_events_channels_and_mains(study, tmp_path):
    folder = tmp_path / "set/sub-07/ses-b/eeg"
    for parent in (folder, tmp_path / "set/derivatives/clean/sub-07/eeg"):
        parent.mkdir(parents=True)
        file = parent / "sub-07_ses-b_task-beeps_eeg.edf"
        write_any(file, VALUES[:, :4], RATE_HZ, [*EARS, "X7"], [(1, 5)])
    (tmp_path / "set/dataset_description.json").write_text("{}", "utf-8")
    (tmp_path / "set/task-beeps_eeg.json").write_text(
        json.dumps({"PowerLineFrequency": 60}), "utf-8"
    )
    rows = "".join(f"{at_s}\tn/a\ttone\t{31 + n % 2}\r\n" for n, at_s in enumerate(TONES_S))
    events = folder / "sub-07_ses-b_task-beeps_events.tsv"
    events.write_text(
        f"\ufeffonset\tduration\ttrial_type\tvalue\n{rows}9\t2\tBAD_x\tn/a\n", "utf-8"
    )
    channels = "name\ttype\tstatus\nEarL1\tEEG\tgood\nEarR1\tEEG\tbad\nX7\tMISC\tgood\n"
    (folder / "sub-07_ses-b_task-beeps_channels.tsv").write_text(channels, "utf-8")
    (file,), _ = find_recordings(tmp_path / "set")
    for event, expected_s in (("tone", TONES_S), ("32", TONES_S[1::2])):
        (located,) = runs_in(
            Study(study), file, Study(study).report_settings({"events": {event: "aep"}})
        )[1]
        assert times_of(located.run, "aep") == pytest.approx(expected_s)
    assert (located.participant, located.run.record["report"]) == ("07", {"mains_hz": 60})
    found = amplifier_run(study, file)
    assert electrodes_in(found) == EARS and list(found.faults()) == [2]
    assert found.segment.bad_segments.spans(0).tolist() == [[1800, 2200]]
    events.write_text("onset\tduration\n1,5\t0\n", "utf-8")
    with pytest.raises(BadInput, match="line 2: onset: '1,5'"):
        read_recording(file)


@pytest.mark.parametrize("later_s", [0, 0.03])
def test_a_stimulus_that_was_marked_twice_counts_once(study, later_s):
    events = [(at_s + by_s, 4) for at_s in TONES_S for by_s in (0, later_s)]
    (run,), notes = searched(study, events)
    assert times_of(run, "aep") == pytest.approx(TONES_S)
    assert f"40 of its `aep` events follow another within {1000 * later_s:.0f} ms" in notes
    (run,), _ = searched(study, [(at_s / 20, 4) for at_s in TONES_S])
    assert len(times_of(run, "aep")) == 40


def test_a_copy_of_the_stimulus_is_no_electrode(study, tmp_path):
    square = np.arange(len(VALUES)) % 5 < 2
    rows, names = np.c_[VALUES[:, :5], square], ",".join([*EARS, "speaker", "LED", "pin7"])
    np.savetxt(tmp_path / "a.csv", rows, "%.2f", ",", header=f"Sample rate = 200 Hz\n{names}")
    assert electrodes_in(amplifier_run(study, tmp_path / "a.csv")) == EARS


def test_any_stretch_that_begins_with_bad_is_bad_but_no_such_event():
    assert Annotation(1, 2, "BadSegment").is_bad and Annotation(1, 0, "badge").is_event


def test_bids_tables_that_spell_things_in_another_way(study, tmp_path):
    file = write_any(tmp_path / "sub-1_task-a_eeg.edf", VALUES[:, :3], RATE_HZ, EARS, [])
    (tmp_path / "sub-1_task-a_channels.tsv").write_text(
        "name\tstatus\nEARL2\tBad\nQ\tbad\n", "utf-8"
    )
    (tmp_path / "sub-1_task-a_events.tsv").write_text("onset\tevent_type\n2\ttone\n", "utf-8")
    assert list(amplifier_run(study, file).faults()) == [1]
    recording = read_recording(file)
    assert recording.streams[-1].values == [["tone"]] and "calls Q bad" in recording.repairs[0]
