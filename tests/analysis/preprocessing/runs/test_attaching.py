"""Another program's file, joined to a run by its triggers."""

import json

import numpy as np
import pytest

from earplab.study.folder import Study
from earplab.study.journal import Journal
from tests.analysis.other_files import write_any
from tests.analysis.sitting import Sitting, analysed_runs, value_of

AEP = ("aep", {"trials": 100, "isi_ms": [400, 500]})
RATE_HZ, FAST = 500, 1.0004  # by the run's end that is 27 ms


def played(study, run=AEP, seed=1):
    """A run that earplab did not record."""
    sitting = Sitting(study, [run], RATE_HZ, seed)
    folder = study / f"data/sub-P01/ses-01/0{seed}_{run[0]}"
    folder.mkdir(parents=True)
    journal = Journal(folder, [])
    for event in sitting.events[0]:
        journal.add(event)
    journal.close()
    record = sitting.records[0] | {"status": "completed", "simulated": False}
    (folder / "run.json").write_text(json.dumps(record), "utf-8")
    return sitting, folder


def amplifiers_file(study, sitting, path, times=1, as_pulses=False):
    """On the amplifier's clock, and with a trigger missing."""
    since_s, codes = sitting.times_s - sitting.times_s[0], Study(study).markers().trigger_codes
    grid_s = np.arange(0, since_s[-1], 1 / RATE_HZ / FAST)
    values = np.transpose([np.interp(grid_s, since_s, trace) for trace in sitting.samples.T])
    events = [
        (
            FAST * (event.lsl_time - sitting.times_s[0]) + n * len(values) / RATE_HZ,
            codes[event.cue.marker],
        )
        for n in range(times)
        for event in sitting.events[0]
    ]
    del events[7:8]
    values, labels = np.tile(values, (times, 1)), sitting.labels
    if as_pulses:
        for at_s, _ in events[1:-1]:
            age_s = np.arange(len(values)) / RATE_HZ - at_s
            values[:, 0] += 2000 * np.interp(age_s, [-0.002, 0.002, 0.005, 0.009], [0, 1, 1, 0])
    return write_any(path, values, RATE_HZ, labels, [] if as_pulses else events)


@pytest.mark.parametrize("suffix", [".vhdr", ".bdf", ".edf"])
def test_an_attached_run_reports_and_exports_like_any_other(earplab, study, tmp_path, suffix):
    sitting, folder = played(study)
    (recorded,) = analysed_runs(study, sitting.write(tmp_path / "lsl.xdf"))
    file = amplifiers_file(study, sitting, tmp_path / f"Secret{suffix}", as_pulses=suffix == ".edf")
    options = ("--set", "trigger_channel=Fp1") * (suffix == ".edf")
    status, printed, told = earplab("attach", folder, file, *options)
    assert status == 0, told
    assert int(printed.split(" ppm")[0].split()[-1]) == pytest.approx(400, abs=10)
    assert "already attached" in earplab("attach", folder, file, *options)[2]
    for original in tmp_path.glob("Secret.*"):
        original.unlink()
    (run,) = analysed_runs(study, study)
    assert (run.participant, run.label) == ("P01", "01_aep") and "attached file" in run.repairs[0]
    for metric in ("amplitude_uv", "latency_ms"):
        expected = value_of(recorded, "EarL1", metric)
        assert value_of(run, "EarL1", metric) == pytest.approx(expected, rel=0.03)
    assert "Exported 1 run" in earplab("export", "--out", tmp_path / "bids")[1]
    files = [path for path in (tmp_path / "bids").rglob("*") if path.is_file()]
    assert not any(b"Secret" in path.read_bytes() for path in files)
    assert "level_db" in next(path for path in files if path.name.endswith("events.tsv")).read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    "run", [AEP, ("visual_oddball", {"targets": 12, "isi_ms": [300, 300], "lead_in": 2})]
)
def test_another_runs_file_is_refused_and_nothing_is_written(earplab, study, tmp_path, run):
    (_, folder), (other, _) = played(study, run), played(study, run, seed=2)
    status, _, told = earplab("attach", folder, amplifiers_file(study, other, tmp_path / "a.vhdr"))
    assert status == 2 and "does not match this run" in told
    assert {path.name for path in folder.iterdir()} == {"run.json", "events.tsv"}


@pytest.mark.parametrize("run", [("vep", {"trials": 30}), ("assr", {"duration_s": 30})])
def test_a_run_that_fits_twice_is_not_guessed_at(earplab, study, tmp_path, run):
    sitting, folder = played(study, run)
    file = amplifiers_file(study, sitting, tmp_path / "a.vhdr", times=2)
    status, _, told = earplab("attach", folder, file)
    assert status == 2 and "fits in several places, starting at 3.0, " in told
    assert earplab("attach", folder, file, "--near", 35)[0] == 0
    assert (
        35 < json.loads((folder / "attached.json").read_text("utf-8"))["entries"][0]["start_s"] < 45
    )


def with_loss(study, path, lost_s, after):
    """Write the file of a run of 70 pictures. `lost_s` are missing after picture number `after`."""
    folder, rate_hz = study / "data/sub-P01/ses-01/01_vep", 400
    folder.mkdir(parents=True)
    since_s = np.append(0, np.cumsum(np.random.default_rng(5).uniform(0.7, 0.9, 71)))
    texts = ["vep_start", *["vep"] * 70, "vep_end"]
    rows = "".join(f"{at_s}\t0\t{text}\n" for at_s, text in zip(since_s, texts, strict=True))
    (folder / "events.tsv").write_text("onset\tduration\ttrial_type\n" + rows, "utf-8")
    (folder / "run.json").write_text(
        json.dumps({"paradigm": "vep", "status": "completed"}), "utf-8"
    )
    onsets_s = 2 + since_s - lost_s * (np.arange(72) > after)
    values = np.random.default_rng(6).normal(0, 2, (64 * rate_hz, 2))
    events = list(zip(onsets_s, [110, *[5] * 70, 111], strict=True))
    return folder, write_any(path, values, rate_hz, ["EarL1", "EarL2"], events), onsets_s


@pytest.mark.parametrize(("lost_s", "after"), [(0.25, 63), (0.06, 5), (0.012, 60)])
def test_trials_beyond_a_loss_are_left_out(earplab, study, tmp_path, lost_s, after):
    folder, file, onsets_s = with_loss(study, tmp_path / "a.vhdr", lost_s, after)
    assert "may have lost samples" in earplab("attach", folder, file)[1]
    stored = json.loads((folder / "attached.json").read_text("utf-8"))
    expected_s = [onsets_s[after], 64] if after > 35 else [0, onsets_s[after + 1]]
    assert stored["entries"][0].pop("left_out_s") == [pytest.approx(expected_s, abs=0.01)]
    repairs = analysed_runs(study, folder)[0].repairs
    assert "marked as bad" in repairs[1]
    (folder / "attached.json").write_text(
        json.dumps(stored), "utf-8"
    )  # as earlier versions wrote it
    assert analysed_runs(study, folder)[0].repairs == repairs


@pytest.mark.parametrize("lost_s", [0.015, 0.3])
def test_a_loss_in_the_middle_is_refused_and_named(earplab, study, tmp_path, lost_s):
    folder, file, _ = with_loss(study, tmp_path / "a.vhdr", lost_s, 30)
    status, _, told = earplab("attach", folder, file)
    lost_ms = float(told.split("lost about ")[1].split()[0])
    assert status == 2 and lost_ms == pytest.approx(1000 * lost_s, abs=4)
