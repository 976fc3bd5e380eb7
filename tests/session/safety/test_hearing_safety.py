"""What comes before a participant's first sound, and what an uncalibrated rig may play."""

import time

import numpy as np
import pytest

from earplab import BadInput
from tests.virtual_rig.card import RATE_HZ, listening

SHORT = {"duration_s": 0.3, "instructions": ""}


def test_a_volume_that_cannot_be_read_is_confirmed_once_for_each_participant(lab):
    lab.calibrate(100)
    refused = lab.start("assr", SHORT, yes=False, agrees=False)
    assert (refused.result().status, refused.result().folder) == ("aborted", None)
    assert f"cannot read the volume of {lab.card.name}" in refused.questions[0]
    for participant, is_asked in ((lab.participant, True), (lab.participant, False), ("New", True)):
        run = lab.start("assr", SHORT, participant=participant)
        assert run.result().status == "completed"
        assert any("volume controls unchanged" in said for said in run.notices) == is_asked


def test_the_first_sound_rises_from_quiet_and_a_key_stops_it(lab):
    def peaks_db(heard):
        beeps = [heard.samples[onset : onset + RATE_HZ // 4, 0] for onset in heard.onsets()]
        return 20 * np.log10([np.abs(beep).max() for beep in beeps])

    with listening(lab.card) as heard:
        run = lab.start("assr", SHORT, yes=False)
        run.until("prompt", "Beeps now rise")
        while not run.has_ended:
            lab.screen.press("x")
            time.sleep(0.1)
    assert "A key stopped the rising beeps" in run.result().reason
    assert peaks_db(heard).max(initial=-99) < -70

    with listening(lab.card) as heard:
        assert lab.run("assr", SHORT, yes=False).status == "completed"
    assert np.diff(peaks_db(heard)[:9]) == pytest.approx([5] * 8, abs=0.1)
    assert peaks_db(heard)[8] == pytest.approx(peaks_db(heard)[9], abs=5)

    assert "beeps_db_a" not in lab.run("assr", SHORT, yes=False).record["rig"]["audio"]


@pytest.mark.parametrize("uncalibrated", [False, True])
def test_an_uncalibrated_output_is_always_taken_to_give_130_db(lab, uncalibrated):
    values = {"stimuli": ["pip"], "blocks": 1, "trials": 1, "level_db_fs": -19}
    with pytest.raises(BadInput, match=r"too loud.*not calibrated"):
        lab.run("latency_check", values, uncalibrated=uncalibrated)
    with listening(lab.card) as heard:
        result = lab.run("assr", SHORT | {"duration_s": 2}, uncalibrated=uncalibrated)
    assert result.record["rig"]["assumed_full_scale_db_spl"] == 130
    sound = np.trim_zeros(heard.samples[:, 0])
    assert 130 + 10 * np.log10(2 * np.mean(sound**2)) == pytest.approx(80, abs=0.5)
