"""An export reports as the study did."""

import json
import os
import re
from dataclasses import replace

import numpy as np
import pytest

from earplab.analysis.export.dataset import export
from earplab.analysis.preprocessing.runs.locating import runs_in
from earplab.analysis.verdicts.runs.run_result import verdicts_of
from earplab.study.folder import Study
from earplab.talk.operator import Operator
from tests.analysis import faulty
from tests.analysis.other_files import write_any
from tests.analysis.sitting import Sitting, analysed_runs, table_in


def exported_and_same(study, out, **values):
    """Export, and compare all verdicts. The export is read with another study's settings."""
    export(Study(study), out, values, Operator())
    before, after = analysed_runs(study, study, **values), analysed_runs(out.parent / "other", out)
    before.sort(key=lambda run: not run.is_control)  # as the files' names sort
    for one, other in zip(before, after, strict=True):
        for key in ("paradigm", "sensor_name", "simulated", "parameters", "stimulus", "is_control"):
            assert getattr(one, key) == getattr(other, key)
        for ours, theirs in zip(verdicts_of(one), verdicts_of(other), strict=True):
            for key in ("condition", "verdict", "control", "pair"):
                assert ours[key] == theirs[key], (ours, theirs)
            for key in ("p", "size", "latency_ms"):
                assert (theirs[key] or 0) == pytest.approx(ours[key] or 0, rel=0.02, abs=0.005), (
                    ours,
                    theirs,
                )
    return after


def test_a_control_a_sensor_and_the_parameters_come_back(study, tmp_path):
    electrodes = [
        {"name": "tip, in", "place": "canal", "side": "left", "channel": "EarL1"},
        {"name": "ring", "place": "concha", "side": "left", "channel": "none"},
        {"name": "EarR1", "place": "canal", "side": "right"},
    ]
    for number in (1, 2):
        sitting = Sitting(study, [("assr", {"duration_s": 30, "modulation_hz": 37})], 200, number)
        sitting.samples[:, sitting.labels.index("EarL1")] += 3 * np.sin(
            74 * np.pi * sitting.times_s
        )
        sitting.records[0] |= {
            "control": number == 2,
            "sensor": {"name": "b", "electrodes": electrodes},
        }
        sitting.write_run(study, number=number)
    control, run = exported_and_same(study, tmp_path / "bids", mains_hz=60)
    assert control.is_control and run.simulated and run.findings[0].scope("ear").control == "leak"
    alone = analysed_runs(study, next((tmp_path / "bids").rglob("*task-assr_*.vhdr")))[0]
    assert alone.findings[0].scope("ear").verdict == "no verdict"


def test_a_frequency_that_the_user_gave_is_exported(study, tmp_path):
    (folder := study / "data/sub-P01").mkdir(parents=True)
    values = np.random.default_rng(0).normal(0, 9, (8000, 3))
    write_any(folder / "a.bdf", values, 200, ["EarL1", "EarL2", "EarR1"], [(1, 77)])
    export(
        Study(study), tmp_path / "bids", {"paradigm": "assr", "assr.modulation_hz": 37}, Operator()
    )
    (run,) = analysed_runs(study, tmp_path / "bids")
    assert next(verdicts_of(run))["condition"] == "37 Hz"
    sidecar = json.loads(next((tmp_path / "bids").rglob("*_eeg.json")).read_text("utf-8"))
    assert sidecar["MiscChannelCount"] == sidecar["MISCChannelCount"] == 0


def cut_short(rng, made):
    made.amps[0] = made.amp.only(made.amp.during(0, 30))


def two_amplifiers(rng, made):
    other = faulty.planted("aep", seed=4, rate_hz=200, size=0).amp
    made.amps.append(replace(other, name="Cap", labels=("Fz", "Cz", "Oz", "T7", "T8", "C3")))


@pytest.mark.parametrize(
    ("paradigm", "size", "faults"),
    [
        ("aep", 1, (faulty.railed, faulty.lost_packets, faulty.other_unit)),
        ("aep", 1, (faulty.lasting_delay,)),
        ("assr", 0, (cut_short,)),
        ("assr", 1, (faulty.restarted, two_amplifiers)),
    ],
)
def test_what_was_lost_or_uncertain_comes_back(study, tmp_path, paradigm, size, faults):
    made = faulty.planted(paradigm, rate_hz=128, size=size)
    for fault in faults:
        fault(np.random.default_rng(1), made)
    made.write_run(study, "P01", rig={"earphone_delay_ms": 0})
    exported_and_same(study, tmp_path / "bids")


def test_the_sidecars_name_types_units_and_channels(study, tmp_path, monkeypatch):
    folder, labels = study / "data/sub-P01", ["ELB1", "ELA", "VEOG", "EMG jaw", "ECG"]
    folder.mkdir(parents=True)
    values = np.random.default_rng(0).normal(0, 9, (3000, 5))
    values[500:700, 1] = 0
    write_any(folder / "a.edf", values, 100, labels, [(1, 100), (29, 101)])
    modes, make = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: (modes.append(mode), make(path, mode))
    )
    export(Study(study), tmp_path / "bids", {}, Operator())
    assert 0o700 not in modes  # on Windows, that gives a folder rights for its owner alone

    def found(ending):
        return next((tmp_path / "bids").rglob(f"*_{ending}"))

    text = found("channels.tsv").read_text("utf-8")
    assert [line.split("\t")[1:3] for line in text.splitlines()[2:]] == [
        [kind, "µV"] for kind in ("EEG", "EOG", "EMG", "ECG")
    ]
    assert json.loads(found("eeg.json").read_text("utf-8"))["Manufacturer"] == "n/a"
    assert [row["channel"] for row in table_in(found("events.tsv"))] == ["n/a", "ELA", "n/a"]
    (run,) = analysed_runs(study, tmp_path / "bids")
    assert "On the left ear: ELB1, ELA." in run.channel_remarks and "ECG" not in run.streams


def test_text_that_looks_like_a_formula_stays_text_and_comes_back(study, tmp_path):
    texts, sitting = ["=1+1", "'quoted", "-x"], Sitting(study, [("aep", {"trials": 3})], 200)
    sitting.labels[0], events = "@Fp1", sitting.events[0]
    for place, text in enumerate(texts, start=1):
        cue = replace(events[place].cue, marker=text, details={"word": text, "shift": -2})
        events[place] = replace(events[place], cue=cue)
    sitting.write_run(study)
    export(Study(study), out := tmp_path / "bids", {}, Operator())
    cells = [cell for file in out.rglob("*.tsv") for row in table_in(file) for cell in row.values()]
    assert "-2" in cells and not [cell for cell in cells if re.match(r"[=@]|[-+]\D", cell)]
    options = Study(study).settings().report
    _, (located,) = runs_in(Study(study), next(out.rglob("*.vhdr")), options)
    stimuli = located.run.markers[1:-1]
    assert [marker.text for marker in stimuli] == texts == [m.details["word"] for m in stimuli]
