"""Two sensors get a winner only where the corrected test names one."""

import pytest

from tests.analysis import faulty
from tests.analysis.faulty import planted
from tests.analysis.sitting import table_in
from tests.virtual_rig.lab import write_settings

ENDED_EARLY = {
    "ended_early": True,
    "looks_s": [20, 40],
    "levels": [0.01, 0.04],
    "looks": [{"look": 0, "p": {}}],
}


def sensor(name):
    electrodes = [
        {"name": label, "place": "canal", "side": "left" if "L" in label else "right"}
        for label in faulty.LABELS[:4]
    ]
    return {"name": name, "title": name, "electrodes": electrodes}


@pytest.fixture
def compared(earplab, study, tmp_path):
    def compare(people, gain=1.0, is_balanced=True, second_run=1.0, spoil=None, **records):
        """`gain` is B's amplitude over A's. `records` are added to those of a sensor's runs."""
        for person in range(people):
            order = "BA" if is_balanced and person % 2 else "AB"
            for number, name in enumerate(order, start=1):
                size = (0.2 + 0.05 * person) * gain ** (name == "B") * second_run ** (number - 1)
                made = planted("assr", 2 * person + number, 128, 30, size)
                if spoil and name == "B":
                    spoil(person, made.amp)
                record = {"sensor": sensor(name), **records.get(name, {})}
                made.write_run(study, f"P{person}", number=number, **record)
        return again()

    def again():
        status, printed, told = earplab("compare", "--out", tmp_path / "out")
        assert status == 0, told
        rows = table_in(tmp_path / "out/comparison.tsv")
        return printed + told, {row["measure"]: row for row in rows}

    compare.again = again
    return compare


def test_the_snr_decides_and_is_paired_within_participants(compared):
    said, rows = compared(6, gain=2)
    snr, size = rows["snr"], rows["size"]
    assert said.startswith("B is better than A: its SNR is higher.") and "Warning" not in said
    assert (snr["primary"], snr["conclusion"], snr["better"]) == ("true", "better", "B")
    assert float(snr["low"]) < 6.02 < float(snr["high"])
    assert float(size["low"]) < 0.325 * faulty.ASSR_UV < float(size["high"])
    assert rows["noise"]["better"] == "n/a"


def test_equal_sensors_are_equivalent_within_the_studys_own_margin(compared, study):
    said, rows = compared(8)
    assert "are equivalent" in said and rows["snr"]["conclusion"] == "equivalent"
    write_settings(study, report={"equivalence_margin_db": 0.5})
    said, rows = compared.again()
    needed = int(rows["snr"]["participants_needed"])
    assert rows["snr"]["conclusion"] == "unclear" and needed > 8
    assert f"About {needed} participants in all would settle it" in said


@pytest.mark.parametrize("people", [1, 2])
def test_one_or_two_participants_get_a_description_and_no_winner(compared, people):
    said, rows = compared(people, gain=3, B={"results": {"fit_rating": 4, "wear_rating": None}})
    assert f"ratings for B, from 1 to 5 and not tested: fit 4.0 (n = {people})." in said
    assert "names no winner" in said
    assert {(row["better"], row["p"], row["low"]) for row in rows.values()} == {("n/a",) * 3}
    assert float(rows["size"]["difference"]) > 0 and float(rows["time_to_find"]["second_mean"]) > 8


def test_a_sensor_that_always_came_first_is_warned_of(compared):
    said, rows = compared(5, is_balanced=False, second_run=0.6)
    assert "A is better" not in said and rows["snr"]["order_confounded"] == "true"
    assert "sensor and order cannot be told apart, because A always came first" in said


def test_the_order_of_those_who_are_left_is_not_given_as_everybodys(compared, tmp_path):
    def shorten(person, amp):
        amp.values[128 * 9 :] *= person != 1

    said, _ = compared(3, spoil=shorten)
    assert "The SNR is not compared, because too few participants had both" in said
    assert "A always came first in the 2 participants who can be compared" in said
    methods = (tmp_path / "out/comparison_methods.txt").read_text()
    assert "A came first for two participants, and B for one participant" in methods


def test_the_order_is_that_of_real_time_whatever_the_time_zone(compared):
    started = {"A": "2026-10-25T02:40:00+02:00", "B": "2026-10-25T02:10:00+01:00"}
    said, _ = compared(3, **{name: {"started": text} for name, text in started.items()})
    assert "because A always came first" in said


def test_runs_at_different_levels_are_not_compared(compared):
    levels = {name: {"parameters": {"level_db_spl": db}} for name, db in (("A", 50), ("B", 70))}
    said, rows = compared(3, gain=3, **levels)
    assert set(rows) == {"noise"} and "only if their stimuli are the same" in said


def test_amplitudes_that_ending_early_inflated_are_not_compared(compared):
    _, rows = compared(3, gain=3, B={"until_found": ENDED_EARLY})
    assert "different rules for ending early" in rows["snr"]["reason"]
    assert rows["snr"]["better"] == rows["size"]["difference"] == "n/a"


def test_nor_are_they_where_both_ended_early(compared):
    _, rows = compared(3, gain=3, **{name: {"until_found": ENDED_EARLY} for name in "AB"})
    assert "ending early has inflated" in rows["size"]["reason"] and rows["snr"]["p"] != "n/a"


def test_one_session_alone_is_nothing_to_compare(compared, earplab, tmp_path):
    compared(1)
    status, _, told = earplab("compare", "--by", "session", "--out", tmp_path / "out")
    assert status == 2 and "nothing to compare" in told


def test_times_that_are_only_limits_get_no_interval_and_no_tiny_p(compared):
    _, rows = compared(3, gain=0)
    assert rows["time_to_find"]["low"] == "n/a" and float(rows["time_to_find"]["p"]) >= 0.25


def test_a_sensor_that_often_fails_is_not_equivalent(compared):
    def flat_in_some(person, amp):
        amp.values[:, :4] *= person < 8

    said, rows = compared(11, spoil=flat_in_some)
    assert (
        "too short a recording in 3 runs where A had not" in said and "are equivalent" not in said
    )
    assert (rows["snr"]["participants"], rows["snr"]["conclusion"]) == ("8", "unclear")


def test_two_sound_files_with_one_name_are_two_stimuli(compared):
    def playing(digest):
        return {"parameters": {"carrier": "am.wav"}, "files_sha256": {"C:\\s\\am.wav": digest}}

    assert set(compared(3, gain=3, A=playing("aa"), B=playing("bb"))[1]) == {"noise"}


def test_fading_makes_no_difference_between_three_sensors_in_turns(compared, study):
    for person in range(9):
        for place, name in enumerate(("ABC" * 2)[person % 3 :][:3]):
            made = planted("assr", 3 * person + place, 128, 30, 0.7**place)
            made.write_run(study, f"P{person}", number=place + 1, sensor=sensor(name))
    said, rows = compared.again()
    assert "is better than" not in said and abs(float(rows["snr"]["difference"])) < 1


def test_a_shorter_run_does_not_find_a_response_sooner(compared, study):
    write_settings(study, report={"primary_measure": "time_to_find"})
    for person in range(6):
        for number, (name, seconds) in enumerate({"A": 90, "B": 25}.items(), start=1):
            made = planted("assr", 2 * person + number, 128, seconds, 0.03)
            made.write_run(study, f"P{person}", number=number, sensor=sensor(name))
    assert "runs differ in length" in compared.again()[1]["time_to_find"]["reason"]
