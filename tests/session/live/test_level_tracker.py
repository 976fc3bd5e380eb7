"""A threshold search's steering, with given p values and no waiting."""

import time
from types import SimpleNamespace

import pytest

from earplab.recording import live_analysis
from earplab.session.live.level_tracker import LevelTracker
from earplab.session.preparation import Request, draft
from earplab.study.folder import Study
from earplab.talk.operator import Operator

LIMIT_S = 100
SEARCH = {"ear": "left", "octaves_hz": [1000], "left_hz": [83.8], "limit_s": LIMIT_S, "steps": 4}


def search(study, p_by_level, is_control=False):
    """Return the times at which a level was cut short, the time of the end, and the notices."""

    def call(job):
        is_test = getattr(job, "func", None) is live_analysis.level_p
        return {("ear", "1000 Hz"): p_by_level[job.args[-1]]} if is_test else None

    parameters = draft(Study(study), Request("assr_thresholds", values=SEARCH)).parameters
    operator, cuts_s, notices = Operator(), [], []
    operator.notice = notices.append
    planned = SimpleNamespace(duration_s=4 * LIMIT_S, markers=[])
    tracker = LevelTracker(SimpleNamespace(call=call), operator, "assr_thresholds", planned)
    record = {"parameters": parameters.model_dump(), "control": is_control}
    tracker.plan_levels(record, cuts_s.append)
    tracker.start(None, [], None, {})
    done_s, count = 0, 0
    while done_s < 4 * LIMIT_S and not tracker.has_enough(done_s):
        while tracker._pending:
            time.sleep(0.001)
            tracker.has_enough(done_s)
        done_s = LIMIT_S * (done_s // LIMIT_S + 1) if len(cuts_s) > count else done_s + 1
        count = len(cuts_s)
    tracker.close()
    return cuts_s, done_s, notices


def test_a_level_that_is_found_is_cut_short_and_one_that_shows_nothing_ends_the_search(study):
    cuts_s, end_s, notices = search(study, [1e-9, 1e-9, 0.5, 0.5])
    assert [at_s // LIMIT_S for at_s in cuts_s] == [0, 1]
    assert all(at_s % LIMIT_S < LIMIT_S / 2 for at_s in cuts_s)
    assert end_s == pytest.approx(3 * LIMIT_S, abs=2)
    assert ["detected 1 of 1" in notice for notice in notices] == [True, True, False]


def test_a_control_plays_the_whole_of_the_first_level_and_no_other(study):
    cuts_s, end_s, _ = search(study, [1e-9] * 4, is_control=True)
    assert not cuts_s and end_s == pytest.approx(LIMIT_S, abs=2)
