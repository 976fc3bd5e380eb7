"""Operator errors with sound levels, which the ceilings do not catch."""

import io
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import soundfile

from earplab import BadInput
from earplab.rig.calibration import Entry, in_force
from earplab.rig.implausible_readings import trusted_levels
from earplab.session import preparation
from tests.virtual_rig.lab import record_of, write_calibration, write_settings


def entry(output, readings, **more):
    by_hz = readings if isinstance(readings, dict) else {1000: readings}
    return {
        "date": "2026-01-05T09:00:00+00:00",
        "device": "system",
        "host_api": "JACK Audio Connection Kit",
        "output": output,
        "channel": 1 + (output == "right"),
        "readings": [{"hz": hz, "played_db_fs": -40, "db_spl": db} for hz, db in by_hz.items()],
        **more,
    }


def rms_db(samples):
    return 10 * np.log10(2 * np.mean(samples**2))


@pytest.mark.parametrize(
    ("entries", "left", "right", "doubted"),
    [
        ([("left", 82), ("right", 82), ("right", 52)], 82, 82, True),
        ([("right", 52), ("left", 82)], 82, 82, True),
        ([("left", 82), ("right", 82), ("left", 52), ("right", 52)], 82, 82, True),
        ([("left", 82), ("right", 82), ("right", 52), ("right", 82)], 82, 82, False),
        ([("left", 82), ("right", 73)], 82, 73, False),
        ([("left", {500: 80, 1000: 28}), ("right", {4000: 75})], 80, 75, True),
    ],
)
def test_of_two_readings_far_apart_the_one_that_plays_quieter_counts(entries, left, right, doubted):
    stored = [Entry(**entry(*arguments)) for arguments in entries]
    holding = in_force(stored, stored[0].device_name, {"left": 1, "right": 2})
    levels, suspects = trusted_levels(stored, holding)
    assert (min(levels["left"].values()) - 40, *levels["right"].values()) == (left, right + 40)
    assert bool(suspects) == doubted


def test_a_stored_typo_plays_no_louder_is_told_and_can_be_confirmed(
    study, rendered, earplab, monkeypatch
):
    def right_db_spl():
        out = rendered("assr", {"duration_s": 1, "depth": 0, "level_db_spl": 70})
        return rms_db(out.channel("right")) + 122, out.record["warnings"]

    study.mkdir()
    entries = [entry("left", 82), entry("right", 82), entry("right", 52)]
    (study / "calibration.json").write_text(json.dumps({"entries": entries}), "utf-8")
    db, warnings = right_db_spl()
    assert db == pytest.approx(70, abs=0.2) and "right reads 30 dB less" in warnings[0]
    assert "typing error" in earplab("check", "aep", "--set", "trials=1")[1]
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert earplab("calibrate", "--confirm")[0] == 0
    assert right_db_spl() == (pytest.approx(100, abs=0.2), [])


def test_a_typo_is_queried_while_the_tone_plays(lab, study, earplab, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("82\n52\nn\n81\n"))
    status, _, asked = earplab("calibrate")
    stored = json.loads((study / "calibration.json").read_text("utf-8"))["entries"]
    assert status == 0 and "30 dB less at 1000 Hz than output left" in asked
    assert [(saved["readings"][0]["db_spl"], saved["confirmed"]) for saved in stored] == [
        (82, False),
        (81, False),
    ]


@pytest.mark.parametrize(
    ("parts_ms", "floor", "is_a_train"),
    [
        ((0, 100, 1900), 0, False),
        ((300, 100, 600, 100), 3e-4, False),
        ((0, *[10, 15] * 40), 0, True),
    ],
)
def test_a_files_level_is_that_of_the_part_that_sounds(
    study, rendered, parts_ms, floor, is_a_train
):
    on = np.repeat(np.arange(len(parts_ms)) % 2, 48 * np.array(parts_ms))
    samples = 0.5 * on * np.sin(np.arange(len(on)) * 2 * np.pi / 48)
    samples += np.random.default_rng(0).normal(0, floor, len(on))
    study.mkdir()
    soundfile.write(study / "a.wav", samples, 48000, "FLOAT")
    values = {"sound": "a.wav", "trials": 1, "level_db_spl": 70, "lead_in_s": 0, "trim_db": None}
    out = rendered("aep", values)
    played = out.channel("left")[: len(on)]
    assert rms_db(played if is_a_train else played[on > 0]) + 110 == pytest.approx(70, abs=0.1)


def loud_protocol(study, seconds, repeats):
    write_settings(study, safety={"max_sustained_db_a": 100})
    values = f"{{duration_s: {seconds}, level_db_spl: 99, depth: 0, ear: left}}"
    (study / "loud.yaml").write_text(
        f"steps: [{{paradigm: assr, repeat: {repeats}, parameters: {values}}}]", "utf-8"
    )
    write_calibration(study, 110)
    return study / "loud.yaml"


def earlier_run(study, participant, session, hours_ago, share):
    folder = study / f"data/sub-{participant}/ses-{session}/01_assr"
    folder.mkdir(parents=True)
    started = (datetime.now().astimezone() - timedelta(hours=hours_ago)).isoformat()
    (folder / "run.json").write_text(
        json.dumps({"started": started, "dose": {"left": share, "right": 0}}), "utf-8"
    )


def test_check_adds_up_the_days_dose_and_does_identical_steps_once(study, earplab, monkeypatch):
    checks, real = [], preparation.check_sound
    monkeypatch.setattr(preparation, "checked_sounds", {})
    monkeypatch.setattr(
        preparation, "check_sound", lambda *arguments: checks.append(1) or real(*arguments)
    )
    # At 99 dB(A) a whole dose takes 8 hours / 10^1.4, or 1147 s.
    status, _, errors = earplab("check", loud_protocol(study, 60, 120))
    assert (
        status == 2 and "too much sound for one day. Sound dose: 62" in errors and len(checks) == 1
    )
    status, printed, _ = earplab("check", loud_protocol(study, 10, 23))
    assert status == 0 and "Sound dose: 20% of a day's." in printed and "half" not in printed
    earlier_run(study, "P1", "a", 0, 0.4)
    earlier_run(study, "P1", "b", 30, 0.9)
    status, printed, _ = earplab("check", study / "loud.yaml", "--participant", "P1")
    assert status == 0 and "over half" in printed and "60% with today's earlier runs" in printed
    earlier_run(study, "P1", "c", 0, 0.45)
    assert earplab("check", study / "loud.yaml", "--participant", "P1")[0] == 2


def test_a_run_stores_its_dose_and_yes_never_passes_a_whole_one(lab):
    lab.calibrate(110)
    values = {"duration_s": 1, "level_db_spl": 85 - 0.1, "depth": 0, "ear": "left"}
    dose = record_of(lab.run("assr", values).folder)["dose"]
    assert dose == {"left": pytest.approx(1 / 28800, rel=0.06), "right": 0}
    earlier_run(lab.folder, lab.participant, "02", 0, 1 - 1.5 / 28800)
    with pytest.raises(BadInput, match="too much sound for one day"):
        lab.run("assr", values)
    assert lab.run("resting", {"duration_s": 0.1}).status == "completed"
