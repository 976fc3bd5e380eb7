"""A control run says whether a response is the brain's, and is never taken for a real run."""

import json

import numpy as np
import pytest

import earplab as api
from tests.analysis import faulty
from tests.analysis.faulty import planted, write_control
from tests.analysis.sitting import Page, Sitting, table_in
from tests.analysis.verdicts.comparing.test_comparisons import sensor
from tests.marks import slow

pytestmark = pytest.mark.usefixtures("both_ears_only")


def write_pair(study, paradigm, size, control_size, person=0, control_s=30, **record):
    run = planted(paradigm, 2 * person, 128, 30, size).write_run(study, f"P{person}")
    control = planted(paradigm, 2 * person + 1, 128, control_s, control_size)
    control.write_run(study, f"P{person}", **{"number": 2, "control": True} | record)
    return run


def on_ears(study, folder):
    return api.analyse(folder, study=study)[0].verdicts[0]


@pytest.mark.parametrize("paradigm", ["assr", "aep"])
@pytest.mark.parametrize(
    ("size", "control_size", "verdict", "state"),
    [
        (0.5, 0, "found", "clear"),
        (1, 0.3, "found", "partial"),
        (0.5, 0.5, "no_verdict", "leak"),
        (0.55, 0.5, "no_verdict", "leak"),
        (0, 0.5, "no_verdict", "leak"),
        (0, 0, "not_found", "inconclusive"),
    ],
)
def test_the_state_follows_from_both_sizes(study, paradigm, size, control_size, verdict, state):
    row = on_ears(study, write_pair(study, paradigm, size, control_size))
    assert (row.verdict, row.control) == (verdict, state)
    assert row.proof == ("control" if verdict == "found" else None)
    assert (row.size is None) == (state in ("partial", "leak"))
    assert ("shows a smaller leak" in row.reason) == (state == "partial")


def test_a_control_that_is_too_short_clears_nothing(study):
    row = on_ears(study, write_pair(study, "assr", 0.5, 0, control_s=3))
    assert (row.verdict, row.control) == ("unproven", "inconclusive") and row.size > 0


@pytest.mark.parametrize(
    "differs",
    [{"session": "02"}, {"sensor": sensor("B")}, {"parameters": {"level_db_spl": 41}}],
    ids=["session", "sensor", "level"],
)
def test_a_control_of_something_else_does_not_count(study, differs):
    row = on_ears(study, write_pair(study, "assr", 0.5, 0, **differs))
    assert (row.verdict, row.control) == ("unproven", None)
    assert ("02_assr does not count for this run" in row.reason) == ("session" not in differs)


@pytest.mark.parametrize("control_size", [0, 0.5])
def test_a_leak_with_another_sensors_name_is_told(study, control_size):
    folder = planted("assr", 0, 128, 30, 0.5).write_run(study, "P1", sensor=sensor("A"))
    control = planted("assr", 1, 128, 30, control_size)
    control.write_run(study, "P1", number=2, control=True, sensor=sensor("B"))
    assert ("02_assr shows a leak, but" in on_ears(study, folder).reason) == bool(control_size)


def test_a_leak_that_comes_later_in_the_control_is_still_one(study):
    folder = planted("aep", 0, 128, 30, 1).write_run(study, "P1")
    control = planted("aep", 1, 128, 30, 1)
    control.markers = [(at_s - 0.03 * (text == "aep"), text) for at_s, text in control.markers]
    control.write_run(study, "P1", number=2, control=True)
    assert on_ears(study, folder).control == "leak"


@pytest.mark.parametrize(
    ("control_size", "verdict", "found", "state"),
    [(0, "found", "3", "clear"), (0.4, "no_verdict", "0", "leak")],
)
def test_a_group_follows_its_controls(
    earplab, study, tmp_path, control_size, verdict, found, state
):
    for person in range(3):
        write_pair(study, "assr", 0.4, control_size, person)
    assert earplab("report", study / "data", "--out", tmp_path)[0] == 0
    row, text = table_in(tmp_path / "group.tsv")[0], Page(tmp_path).text
    assert (row["verdict"], row["found"], row["control"]) == (verdict, found, state)
    assert "Control run" in text and "There was no control run" not in text
    headings = [list(table_in(file)[0]) for file in (tmp_path / "figures").glob("*.tsv")]
    assert any("their controls" in names for names in headings)
    rows = table_in(tmp_path / "verdicts.tsv")
    assert {row["verdict"] for row in rows if row["is_control"] == "true"} == {"no_verdict"}


def test_a_leak_that_short_controls_miss_is_not_found_in_the_group(earplab, study, tmp_path):
    for person in range(10):
        write_pair(study, "assr", 0.07, 0.07, person, control_s=17)
    assert earplab("report", study / "data", "--out", tmp_path)[0] == 0
    assert "found" not in {row["verdict"] for row in table_in(tmp_path / "group.tsv")}
    assert "picked up the response" not in Page(tmp_path).text


@pytest.mark.parametrize(("leak", "verdict"), [(0, "found"), (0.5, "unproven")])
def test_a_leak_in_one_control_casts_doubt_on_every_heard_response(study, leak, verdict):
    folder = planted("aep", 0, 128, 30, 1).write_run(study, "P1")
    write_control(study, "P1", 2, size=leak)
    row = on_ears(study, folder)
    assert row.verdict == verdict and ("shows a leak in this fitting" in row.reason) == bool(leak)
    planted("aep", 1, 128, 30, 0).write_run(study, "P1", number=3, control=True)
    assert on_ears(study, folder).proof == "control"


def test_a_control_that_has_lost_the_leaking_electrode_clears_nothing(study):
    folder = planted("assr", 0, 128, 30, 1).write_run(study, "P1")
    control = planted("assr", 1, 128, 30, 1)
    control.amp.values[:, 0] = 0
    control.write_run(study, "P1", number=2, control=True)
    assert (on_ears(study, folder).verdict, on_ears(study, folder).proof) == ("unproven", None)


def test_repeating_a_control_does_not_undo_the_leak_that_one_has_shown(study):
    folder = write_pair(study, "assr", 0.5, 0.5, 1)
    write_control(study, "P1", 3, seconds=60)
    assert on_ears(study, folder).control == "leak"


@pytest.mark.parametrize("leak", [slow(0), 1])
def test_a_datasheet_names_a_smaller_leak(earplab, study, tmp_path, leak):
    for person in range(3):
        for is_control, size in enumerate((2, leak)):
            planted("assr", 2 * person + is_control, 128, 30, size).write_run(
                study,
                f"P{person}",
                number=1 + is_control,
                sensor=sensor("B"),
                control=bool(is_control),
            )
    assert earplab("datasheet", "--sensor", "B", "--out", tmp_path)[0] == 0
    row = next(row for row in table_in(tmp_path / "datasheet.tsv") if row["verdict"] == "found")
    assert (row["control"], "a smaller leak" in row["note"]) == (
        ("partial", True) if leak else ("clear", False)
    )
    assert (row["value"] == "n/a") == bool(leak)


@pytest.mark.parametrize(("line_uv", "verdict"), [(0, "unproven"), (1, "no_verdict")])
def test_a_resting_run_is_a_control_for_a_line(study, line_uv, verdict):
    folder = planted("assr", 0, 128, 30, 1 / faulty.ASSR_UV).write_run(study, "P1")
    resting = planted("assr", 1, 128, 30, line_uv / faulty.ASSR_UV)
    resting.markers = [(3, "resting_start"), (33, "resting_end")]
    resting.write_run(study, "P1", number=3)
    resting.amp.values += np.random.default_rng(0).normal(0, 25, resting.amp.values.shape)
    resting.write_run(study, "P1", number=2)  # too noisy to show it
    row = on_ears(study, folder)
    assert row.verdict == verdict and ("_resting has the same line" in row.reason) == line_uv


def test_a_noisy_control_clears_no_leak_that_it_hides(study):
    states = []
    for person in range(6):
        folder = write_pair(study, "assr", 0.08, 0.08, person)
        control = planted("assr", 100 + person, 128, 30, 0.08)
        control.amp.values += np.random.default_rng(person).normal(0, 8, control.amp.values.shape)
        control.write_run(study, f"P{person}", number=2, control=True)
        states.append(on_ears(study, folder).control)
    assert states.count("clear") == 0 and states.count("inconclusive") > 3


def test_the_export_labels_a_control(earplab, study, tmp_path):
    write_pair(study, "assr", 1, 0)
    assert earplab("export", "--out", tmp_path / "bids")[0] == 0
    sidecars = sorted((tmp_path / "bids").rglob("*_eeg.json"))
    labels = {
        "task-assrControl" in f.name: json.loads(f.read_text("utf-8"))["Control"] for f in sidecars
    }
    assert labels == {True: True, False: False}


@pytest.mark.parametrize("name", ["run.json", "sensor.json"])
def test_a_damaged_control_still_counts_or_is_named(study, name):
    sittings = [Sitting(study, [("assr", {"duration_s": 30})], 128, seed) for seed in (1, 2)]
    sittings[1].records[0]["control"] = True
    run, control = (one.write_run(study, number=n) for n, one in enumerate(sittings, 1))
    (control / name).write_text("{", "utf-8")
    row = on_ears(study, run)
    assert row.control == "leak" if name == "run.json" else "02_assr cannot be read" in row.reason
