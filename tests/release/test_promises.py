"""Programs written against a release keep working, and what it stored keeps opening."""

import json
import re
import shutil
from pathlib import Path

import pytest

import earplab as api
from earplab.analysis.responses.movement import ACTIONS
from earplab.analysis.verdicts.study_analysis import analyse
from earplab.plan.rehearsal import rehearse
from earplab.rig.calibration import read_entries
from earplab.rig.saved_delays import latest_latencies
from earplab.session.preparation import Request, draft
from earplab.session.protocol_run import ProtocolRun
from earplab.session.render import render
from earplab.study.folder import Study, read_runs
from earplab.study.journal import read_table
from earplab.talk.operator import Operator
from tests.release.surface import surface

HERE = Path(__file__).parent


def lines_of(name):
    return set((HERE / name).read_text("utf-8").splitlines())


def test_the_public_surface_is_the_pinned_one():
    pinned, present = lines_of("surface.txt"), set(surface())
    assert not pinned - present, "this would break programs written against a release"
    assert not present - pinned, "this would be public for ever. If meant, add it to surface.txt"


@pytest.mark.parametrize("name", ["python-release-1.txt", "surface-release-2.txt"])
def test_nothing_that_a_release_offered_is_gone_or_needs_a_new_argument(name):
    released, present = lines_of(name), lines_of("surface.txt")
    now_optional = {re.sub(r" = .*\) (at \d+|by name)$", r") \1", line) for line in present}
    assert not released - present - now_optional
    calls = (re.fullmatch(r"python ([\w.]+)\(\w+\) .*", line) for line in present - released)
    assert not [call[0] for call in calls if call and f"python {call[1]}" in released]


def test_the_pinned_markers_are_those_that_paradigms_send(study):
    """The cocktail party and the videos, which are slow to plan, have tests of their own."""
    opened, sent = Study(study), {"name_left", "name_right", "video_start", "video_end"}
    few = {"abr": {"clicks": 2}, "efr": {"repetitions": 1}, "transients": {"count": 1}}
    few |= {"assr": {"duration_s": 1, "sync_hz": 8}, "phantom": {"signal_s": 1}}
    few |= {name: {"duration_s": 3} for name in ("chirp_assr", "combined", "interleaved")}
    few |= {"speech": {"duration_s": 70}, "artefacts": {"actions": list(ACTIONS), "repetitions": 1}}
    names = opened.catalogue().paradigms.keys() - {"cocktail", "narrative"}
    chirps = ("abr", {"clicks": 2, "stimulus": "chirp"})
    for name, values in [*((name, few.get(name, {})) for name in names), chirps]:
        job = (
            draft(opened, Request(name, values=values)).with_rig(without_calibration="nominal").job
        )
        sent |= rehearse(job).markers
    brackets = {
        marker for pair in opened.markers().paradigms.values() for marker in (pair.start, pair.end)
    }
    assert sent == opened.markers().trigger_codes.keys() - brackets


@pytest.fixture
def stored(study):
    """A study as format 1 wrote it. Its EEG, calibration and latency are made up."""
    shutil.copytree(HERE / "format-1", study)
    return Study(study)


def test_stored_settings_markers_and_measurements_open_whole(stored):
    for name, opened in (("settings", stored.settings()), ("markers", stored.markers())):
        written = json.loads((stored.folder / f"{name}.json").read_text("utf-8"))
        read = {"format_version": 1, **opened.model_dump(mode="json")}
        for key, value in written.items():
            assert (
                value.items() <= read[key].items()
                if isinstance(value, dict)
                else value == read[key]
            )
    assert [entry.full_scale_db_spl() for entry in read_entries(stored)] == [
        {500: 108, 1000: 110}
    ] * 2
    assert latest_latencies(stored)["sound"]["mean_ms"] == 6


def test_a_stored_run_is_listed_analysed_reproduced_and_resumed(stored, earplab, tmp_path):
    session = stored.session_folder("P01", "01")
    (folder, record), _ = read_runs(session)
    assert "01_beeps" in (listed := earplab("history")[1]) and "verified, SIMULATED" in listed
    (run,) = analyse(stored, folder, {"reference": "none"}, Operator()).runs
    best = run.findings[0].ranked()[0]
    assert run.findings[0].verdict == "found" and run.note == "A sample of format 1."
    assert (best.channel, round(best.value, 1)) == ("Fz-EarL1", -8.8)

    request = Request("beeps", values=record["parameters"], seed=record["seed"])
    render(stored, request, tmp_path / "again", False, Operator())
    then, now = (
        read_table(run_folder / "events.tsv")[1:-1] for run_folder in (folder, tmp_path / "again")
    )
    # The card paused once in the stored run, and the markers after that rightly follow it.
    pause_s = min(
        float(row["onset"])
        for row in read_table(folder / "glitches.tsv")
        if row["kind"] == "clock_jump"
    )
    before_s = [at_s for row in then if (at_s := float(row["onset"])) < pause_s]
    assert len(now) == len(then) and len(before_s) > 30
    assert [float(row["onset"]) for row in now[: len(before_s)]] == pytest.approx(
        before_s, abs=0.002
    )

    path = stored.folder / "protocols" / "sample.yaml"
    resumed = ProtocolRun(stored, path, Request("", "P01", simulate=True), resume=True)
    assert [resumed.plan.protocol.steps[index].line for index in resumed._to_do()] == [7, 8]


@pytest.fixture
def stored_by_release_2(study):
    """A study that release 2 recorded with its simulator. The attached file is made up too."""
    shutil.copytree(HERE / "release-2", study)
    return Study(study)


def test_release_2s_paused_early_and_attached_runs_give_its_results(stored_by_release_2):
    paused, early, attached = runs = api.analyse(stored_by_release_2.folder)
    assert [run.sensor for run in runs] == ["bud", "bud", "foam"]
    for run, uv in zip(runs, (1.92, 1.59, 7.18), strict=True):  # as release 2 reported them
        ears = run.verdicts[0]
        assert ears.p < 0.05 and ears.pair == "tip-ring" and run.simulated
        assert ears.size == pytest.approx(uv, rel=0.1)
    assert len(paused.eeg().spans_s("operator_pause")) == 1
    assert "ended as soon as the response was found" in early.verdicts[0].reason
    assert "32 of 32 triggers match" in attached.repairs[0]


def test_release_2s_study_is_listed_reported_and_exported(stored_by_release_2, earplab, tmp_path):
    written = json.loads((stored_by_release_2.folder / "settings.json").read_text("utf-8"))
    report = stored_by_release_2.settings().model_dump(mode="json")["report"]
    assert written["report"].items() < report.items() and report["primary_measure"] == "snr"
    assert all(name in earplab("history")[1] for name in ("01_aep", "02_ssvep", "03_aep"))
    assert earplab("report", stored_by_release_2.folder, "--out", tmp_path / "report")[0] == 0
    assert earplab("export", "--out", tmp_path / "bids")[0] == 0
    assert len(list((tmp_path / "bids").rglob("*_eeg.vhdr"))) == 3
