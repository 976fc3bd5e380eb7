"""The verdict is about the ear sensor, as each run has stored it."""

import hashlib
import io
import json

import numpy as np
import pytest

import earplab as api
from earplab.files.storage import shipped_folder
from earplab.study.folder import Study
from earplab.study.sensors import find_sensor
from earplab.study.verdict_cache import VerdictCache
from tests.analysis import faulty
from tests.analysis.faulty import planted, write_control
from tests.analysis.sitting import analysed_runs, table_in, verdicts_in
from tests.virtual_rig.lab import write_settings

BUD = """
electrodes:
  - {name: tip, side: left, place: canal, channel: 0}
  - {name: ring, side: left, place: concha, channel: 1}
  - {name: top, place: scalp, channel: Fz}
"""


def write_sensor(study, name="bud", text=BUD, encoding="utf-8"):
    (study / "sensors").mkdir(parents=True, exist_ok=True)
    (study / f"sensors/{name}.yaml").write_text(text, encoding=encoding)


def stored(study, name):
    return find_sensor(Study(study), name).model_dump(mode="json")


@pytest.fixture
def report(earplab, study, tmp_path):
    def verdicts(made, *options):
        path = made.write(study / "one.xdf") if hasattr(made, "write") else made
        status, printed, told = earplab("report", path, "--out", tmp_path / "out", *options)
        assert status == 0, told
        return verdicts_in(tmp_path / "out"), printed + told

    return verdicts


@pytest.mark.parametrize("paradigm", ["assr", "aep"])
def test_a_response_on_the_scalp_alone_is_not_the_ears_even_through_the_reference(report, paradigm):
    made = planted(paradigm, seed=1)
    made.amp.labels = ("Cz", *faulty.LABELS[1:5], "EarR1")
    found, said = report(made)
    assert [found[scope]["verdict"] for scope in found] == ["not_found"] * 3 + [
        "found" if paradigm == "aep" else "unproven"
    ]
    assert ": not found on the ear electrodes. A response of" in said
    assert 0.02 < float(found["ear"]["detectable"]) < 1


def test_each_ear_has_its_verdict_and_the_size_its_share_of_the_scalps(report, study):
    made = planted("assr")
    made.amp.values[:, 4] += 8 * np.sin(2 * np.pi * 40 * (made.amp.true_s - faulty.START_S))
    write_control(study, "P1", 2)
    found = report(made.write_run(study, "P1"))[0]
    assert [found[scope]["verdict"] for scope in found] == ["found", "not_found", "found", "found"]
    ear = found["ear"]
    assert float(ear["size_low"]) < faulty.ASSR_UV < float(ear["size_high"])
    assert "EarR1" in ear["pair"] and float(ear["share_of_scalp"]) == pytest.approx(0.25, abs=0.02)


def test_scalp_electrodes_cost_the_ears_nothing(report):
    made = planted("assr", size=0.03)
    alone = report(made)[0]["ear"]
    made.amp.values[:, 4:] *= 3
    made.amp.values = np.c_[made.amp.values, faulty.noise(np.random.default_rng(9), 96, 256).values]
    made.amp.labels = (*faulty.LABELS, "Cz", "C3", "C4", "O1", "O2", "T7")
    assert report(made)[0]["ear"]["p"] == alone["p"]


@pytest.mark.parametrize("paradigm", ["assr", "aep", "alpha"])
def test_a_loose_electrode_is_flagged_and_never_the_best_and_a_quiet_one_is_not(study, paradigm):
    made, rng = planted(paradigm), np.random.default_rng(0)
    response = made.amp.values[:, 0] - made.amp.values[:, 0].mean()
    hum = 700 * np.sin(2 * np.pi * 50 * made.amp.true_s)
    made.amp.values[:, 2] += hum + rng.normal(0, 120, len(hum)) - 12 * response
    (run,) = analysed_runs(study, made.write(study / "one.xdf"))
    assert run.bad_channels == {"EarL1": "noisy and mains"}
    for scope in ("ear", "all"):
        assert "EarL1" not in run.findings[0].scope(scope).size.pair


def test_setting_left_alone_keeps_the_right_ear(report):
    found = report(planted("assr"), "--set", "left=Fz,Pz")[0]
    assert (found["left"]["verdict"], found["right"]["verdict"]) == ("not_found", "unproven")


def test_an_ear_electrode_that_is_the_amplifiers_reference_makes_a_pair(report, study):
    write_sensor(study, text=BUD.replace("channel: 1", "channel: none"), encoding="utf-16")
    found = report(planted("assr"), "--sensor", "bud")[0]
    assert (found["left"]["verdict"], found["left"]["pair"]) == ("unproven", "tip-ring")
    assert found["right"]["reason"] == "no electrode is on the right ear"


@pytest.mark.parametrize("name", ["ceegrid", "saved again"])
def test_an_assumed_reference_is_on_the_ear_only_once_that_is_confirmed(
    earplab, study, tmp_path, monkeypatch, name
):
    write_sensor(
        study, "saved again", (shipped_folder() / "sensors/ceegrid.yaml").read_text("utf-8")
    )
    made = planted("assr", seconds=30, size=0)
    made.amp.labels = ("L1", "L2", "L3", "R1", "R2", "R3")
    made.amp.values -= 2 * np.sin(2 * np.pi * 40 * made.amp.true_s)[:, None]  # at the reference
    folder = made.write_run(study, "P1", sensor=stored(study, name))

    def ear_p_after(typed):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        assert earplab("wiring", "--sensor", name)[0] == (0 if typed else 2)
        out = tmp_path / f"bids{typed}"
        assert earplab("export", "--out", out)[0] == 0
        (run,), (exported,) = analysed_runs(study, folder), analysed_runs(tmp_path / "other", out)
        assert ("earplab wiring" in " ".join(run.repairs)) == (typed != "y")
        return [result.findings[0].scope("ear").p for result in (run, exported)]

    assert min(ear_p_after("")) > 0.05
    key = VerdictCache(Study(study)).key(folder)
    assert max(ear_p_after("y")) < 0.001 and VerdictCache(Study(study)).key(folder) != key
    assert min(ear_p_after("n")) > 0.05


def test_a_run_keeps_its_copy_until_it_is_corrected_on_purpose(report, earplab, study):
    write_sensor(study)
    folder = planted("assr").write_run(study, "P1", sensor=stored(study, "bud"), report={})
    write_sensor(study, text=BUD.replace("left", "right"))
    write_settings(study, report={"channels": list("abcdef")})
    assert report(folder)[0]["left"]["pair"] == "tip-ring"

    def digest():
        files = (folder / name for name in ("recording.xdf", "run.json"))
        return [hashlib.sha256(path.read_bytes()).digest() for path in files]

    before = digest()
    status, _, told = earplab("relabel", folder, "--sensor", "ceegrid")
    assert status == 2 and "does not fit" in told and not (folder / "sensor.json").exists()
    assert earplab("relabel", folder, "--sensor", "bud")[0] == 0 and digest() == before
    found, said = report(folder)
    assert found["right"]["pair"] == "tip-ring" and "sensor was corrected to bud" in said


def test_todays_names_do_not_relabel_a_run_that_stored_its_own(report, study):
    names = ["EarL1", "EarL2", "Fz"]
    folder = planted("assr").write_run(study, "P1", report={"channels": names})
    write_settings(study, report={"channels": ["Cz", "EarR1", "EarR2"]})
    assert report(folder)[0]["left"]["verdict"] == "unproven"


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("side: left, place: canal", "place: canal", "line 3: tip is in or around an ear"),
        ("concha", "conka", "line 4: place"),
        ("name: ring", "name: Tip", "the electrode Tip is given twice"),
        ("channel: 1", "channel: 0", "tip and ring are both on channel 0"),
        ("channel: Fz", "chanel: Fz", "Did you mean 'channel'"),
        ("electrodes:", "reference: tipp\nelectrodes:", "Did you mean 'tip'"),
        ("electrodes:", "electrode:", "its list under `electrodes:`"),
    ],
)
def test_a_wrong_sensor_is_refused_before_anything_plays(earplab, study, old, new, fault):
    write_sensor(study, text=BUD.replace(old, new))
    status, _, told = earplab("run", "aep", "--participant", "1", "--sensor", "bud")
    assert status == 2 and "bud.yaml" in told and fault in told


@pytest.mark.usefixtures("figures")
def test_figures_come_with_their_numbers_and_their_band(report, tmp_path):
    report(planted("aep"), "--set", "evoked_band_hz=[0.1, 30]")
    drawn = sorted((tmp_path / "out/figures").glob("*.svg"))
    assert len(drawn) > 2 and all(path.with_suffix(".tsv").exists() for path in drawn)
    picture, rows = drawn[0].read_text(encoding="utf-8"), table_in(drawn[0].with_suffix(".tsv"))
    assert 'width="240.9' in picture and "Filtered 0.1–30 Hz" in picture  # 85 mm
    pair = verdicts_in(tmp_path / "out")["ear"]["pair"]
    top = max(rows, key=lambda row: abs(float(row[pair])))
    assert float(top["ms"]) == pytest.approx(faulty.AEP_MS, abs=4)
    assert float(top[f"{pair} low"]) < float(top[pair]) < float(top[f"{pair} high"])
    assert abs(float(top[pair])) == pytest.approx(12, rel=0.05)
    methods = (tmp_path / "out/methods.txt").read_text(encoding="utf-8")
    assert "0.1–30 Hz" in methods and "six channels sampled at 256 Hz" in methods


def test_the_python_api_gives_what_the_report_does(report, study):
    folder = planted("aep").write_run(study, "P1")
    found, (run,) = report(folder)[0], api.analyse(folder, settings={"reference": "none"})
    ear = run.verdicts[0]
    assert (run.participant, run.paradigm, ear.scope, ear.verdict) == ("P1", "aep", "ear", "found")
    assert ear.size == pytest.approx(float(found["ear"]["size"]), rel=1e-4)
    eeg = run.eeg()
    mean = eeg.filtered(1, 20).epochs(eeg.onsets_s("aep"), 0, 0.3)[1].mean(0)
    metric = next(
        row for row in run.metrics if (row.channel, row.name) == ("EarR1", "amplitude_uv")
    )
    assert eeg.channels == faulty.LABELS and mean[0].min() == pytest.approx(metric.value, rel=0.05)
    assert json.dumps(vars(ear))
