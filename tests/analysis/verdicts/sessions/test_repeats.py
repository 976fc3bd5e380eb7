"""Trying again until a response is found must not raise the error rate."""

import pytest

import earplab as api
from tests.analysis.faulty import planted, write_control


def ears_of(study, folder):
    return api.analyse(folder, study=study)[0].verdicts[0]


def weak_run(study, who, number, **record):
    return planted("assr", 3, seconds=43, size=0.03).write_run(study, who, number=number, **record)


def test_a_repeat_of_a_run_that_showed_nothing_has_a_stricter_test(study):
    alone = ears_of(study, weak_run(study, "P1", 1))
    planted("assr", 0, seconds=43, size=0).write_run(study, "P2", status="aborted")
    again = ears_of(study, weak_run(study, "P2", 2))
    assert 0.003 < alone.p < 0.05 and again.p == pytest.approx(20 * alone.p)
    assert again.verdict == "not_found" and "This is try 2" in again.reason


@pytest.mark.parametrize("differs", ["step", "stimulus"])
def test_what_was_planned_or_is_another_stimulus_is_no_repeat(study, differs):
    first, second = {
        "step": [{"protocol": {"file": "protocol-01.json", "step": step}} for step in (1, 2)],
        "stimulus": [{"parameters": {"level_db_spl": db}} for db in (50, 60)],
    }[differs]
    planted("assr", 0, seconds=43, size=0).write_run(study, "P1", **first)
    assert ears_of(study, weak_run(study, "P1", 2, **second)).p < 0.05


def test_a_clear_response_is_found_at_any_try(study):
    for number in (1, 2, 3):
        folder = planted("assr", number, 128, 30, number == 3).write_run(study, "P1", number=number)
    write_control(study, "P1", 4)
    assert ears_of(study, folder).verdict == "found"
