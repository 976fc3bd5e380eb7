import json
import os

import numpy as np
import pytest

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.reading.streams import RecordedStream
from earplab.recording.electrodes import check_electrodes, in_a_sentence
from earplab.recording.live_channels import live_channels
from earplab.study.folder import Study
from tests.analysis import faulty
from tests.virtual_rig.lab import record_of


def checked(study, values, rate_hz, seconds=1.75, unit="microvolts"):
    count, options = values.shape[1], Study(study).settings().report
    labels, times_s = tuple(f"E{n}" for n in range(count)), np.arange(len(values)) / rate_hz
    held = RecordedStream("A", "EEG", "a", rate_hz, labels, times_s, values, units=(unit,) * count)
    return check_electrodes(held, live_channels([held], ChannelMap(options))["a"], options, seconds)


@pytest.mark.parametrize(("rate_hz", "unit", "scale"), [(250, "uV", 1), (2048, "V", 1e-6)])
def test_each_fault_is_named_with_its_size(study, rate_hz, unit, scale):
    rng = np.random.default_rng(0)
    values = np.hstack([faulty.noise(rng, 6, rate_hz, 12).values for _ in range(2)])[:, :7]
    turns = 2 * np.pi * np.arange(len(values)) / rate_hz
    values[:, 1] += 90 * 2**0.5 * np.sin(17.3 * turns)
    values[:, 2] += 700 * np.sin(60 * turns)  # although the settings say 50
    values[:, 3], values[:, 4] = 0, np.clip(100 * values[:, 0] - 100 * values[0, 0], -99, 99)
    values[:, 6] = values[:, 5] + rng.normal(0, 0.5, len(values)) + 40
    checks = checked(study, scale * values, rate_hz, unit=unit)
    states = "good noisy mains flat railed bridged bridged"
    assert [check.state for check in checks] == states.split() and checks[6].partner == "E5"
    assert (checks[1].rms_uv, checks[2].mains_uv) == pytest.approx((90, 700), rel=0.07)


@pytest.mark.parametrize(("unit", "state"), [("0.02*uV", "good"), ("", "unscaled")])
def test_counts_are_scaled_or_the_remedy_is_to_give_their_size(study, unit, state):
    counts = np.round(faulty.noise(np.random.default_rng(0), 6, 250, 12).values / 0.02)
    checks = checked(study, counts, 250, unit=unit)
    assert {check.state for check in checks} == {state}
    assert ("report.unit" in in_a_sentence(checks)[1]) == (state == "unscaled")


def test_a_change_shows_within_two_seconds_and_a_blink_does_not(study):
    good = faulty.noise(np.random.default_rng(1), 12, 250, 10).values
    loose, blinking, times_s = good.copy(), good.copy(), np.arange(len(good)) / 250
    loose[1000:2000, 0] += 900 * np.sin(2 * np.pi * 50 * times_s[1000:2000])
    blinking[:, 0] += 200 * np.exp(-0.5 * ((times_s - 6) / 0.08) ** 2)
    for until_s, state in ((4, "good"), (5.5, "mains"), (8, "mains"), (9.5, "good")):
        assert checked(study, loose[: int(250 * until_s)], 250)[0].state == state
    for end in range(1500, 2000, 25):
        assert checked(study, blinking[:end], 250)[0].state == "good"


@pytest.mark.skipif("EARPLAB_PUBLIC_DATA" not in os.environ, reason="it needs public recordings")
def test_recordings_that_gave_their_responses_are_nearly_always_good(study):
    from tests.analysis.backgrounds import backgrounds

    for back in (
        background
        for background in backgrounds()
        if not background.name.startswith(("muse_", "pulse_"))
    ):
        rng = np.random.default_rng(0)
        pieces = (back.piece(rng, 5).T for _ in range(40))
        states = [
            check.state for piece in pieces for check in checked(study, piece, back.rate_hz, 4)
        ]
        assert states.count("good") > 0.98 * len(states), back.name


def test_the_command_lists_them_in_the_streams_order(earplab, amplifier):
    status, printed, _ = earplab("electrodes", "--json")
    listed = json.loads(printed)
    assert status == 0 and list(listed[0]) == ["channel", "state", "rms_uv", "mains_uv"]
    assert [(check["channel"], check["state"]) for check in listed] == [
        ("0", "good"),
        ("1", "flat"),
        ("2", "railed"),
    ]
    assert listed[0]["rms_uv"] == pytest.approx(20 * (39 / 125) ** 0.5, rel=0.2)


def test_a_bad_electrode_is_raised_before_the_run_and_stored_with_it(lab, amplifier):
    run = lab.start("resting", {"duration_s": 0.5}, yes=False, agrees=False)
    assert run.result().folder is None and run.questions[0].startswith("1 is flat, 2 is railed. ")
    stored = record_of(lab.run("resting", {"duration_s": 0.5}).folder)["electrodes"]
    assert [check["state"] for check in stored] == ["good", "flat", "railed"]


def test_a_fault_that_was_accepted_is_not_asked_about_in_every_step(lab, amplifier):
    runs = []
    for _ in range(2):
        runs.append(lab.start("resting", {"duration_s": 0.3}, yes=False))
        assert runs[-1].result().status == "completed"
    assert [len(run.questions) for run in runs] == [1, 0]


@pytest.mark.parametrize(
    ("fixed_uv", "state"), [(-750_000, "railed"), (15_686, "railed"), (900, "flat")]
)
def test_a_channel_that_is_fixed_far_beyond_the_others_is_railed(study, fixed_uv, state):
    values = faulty.noise(np.random.default_rng(2), 6, 200, 10).values
    values[:, 2] = fixed_uv
    assert [check.state for check in checked(study, values, 200)][1:4] == ["good", state, "good"]


def test_channels_that_are_all_far_too_large_point_to_an_unknown_unit(study):
    values = 1000 * faulty.noise(np.random.default_rng(3), 6, 500, 4).values
    assert all("report.unit" in check.remedy for check in checked(study, values, 500, unit=""))
    assert not any("report.unit" in check.remedy for check in checked(study, values, 500))
