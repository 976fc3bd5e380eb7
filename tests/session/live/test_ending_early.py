"""Runs that end early once the response is found."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from earplab import SteadyState
from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.stats.alpha_spending import AlphaSpending
from earplab.analysis.verdicts.runs.interim import BIASED, LiveSnapshot, awaited_markers
from earplab.recording import live_analysis
from earplab.session.live.live_result import LiveResultTracker
from earplab.study.folder import Study
from earplab.talk.operator import Operator
from tests.analysis.faulty import planted
from tests.analysis.sitting import analysed_runs
from tests.virtual_rig.lab import markers_of, record_of


@pytest.mark.parametrize("dimensions", [1, 60])
@pytest.mark.parametrize("length_s", [45, 900])
def test_noise_passes_some_look_in_at_most_one_run_of_twenty(length_s, dimensions):
    design, rng = AlphaSpending.for_length(length_s), np.random.default_rng(0)
    steps = np.sqrt(np.diff(design.looks_s, prepend=0))[:, None]
    sums = np.cumsum(rng.standard_normal((20_000, len(steps), dimensions), "f4") * steps, axis=1)
    p = stats.chi2.sf((sums**2).sum(2) / design.looks_s, dimensions)
    assert 0.04 < (p < design.levels).any(1).mean() < 0.0547 and (p < 0.05).any(1).mean() > 0.08
    assert design.p(1, design.levels[1]) == pytest.approx(0.05)


def test_a_level_that_has_not_been_played_keeps_a_run_going():
    planned = {"click_70_pos", "click_90_pos", "response"}
    assert awaited_markers("abr", planned) == planned - {"response"}


def test_the_report_gives_the_sequential_p_and_trusts_only_looks_at_the_same_electrodes(study):
    made, design = planted("assr", 3, seconds=43, size=0.03), AlphaSpending.for_length(240)
    naive = analysed_runs(study, made.write_run(study, "P0"))[0].findings[0]
    assert 0.002 < naive.scope("ear").p < 0.05
    about = {"looks_s": design.looks_s, "levels": design.levels, "ended_early": True}
    about["basis"] = ChannelMap(Study(study).settings().report).digest()
    about["looks"] = [{"look": 2, "p": {"40 Hz": 0.001}}]
    folder = made.write_run(study, "P1", until_found=about)
    finding = analysed_runs(study, folder)[0].findings[0]
    ear = finding.scope("ear")
    assert ear.p == max(design.p(2, 0.001), naive.scope("ear").p) and BIASED in ear.caveats
    assert finding.p == pytest.approx(design.p(2, naive.p))
    assert all(
        a.p is None or a.p >= 0.99 * b.p
        for a, b in zip(finding.metrics, naive.metrics, strict=True)
    )
    other = analysed_runs(study, folder, left="EarL1,EarL2")[0].findings[0].scope("ear")
    assert other.p == pytest.approx(design.p(2, naive.scope("ear").p))


def test_a_run_plays_on_when_the_live_analysis_dies(lab):
    run = lab.start("vep", {"trials": 29}, simulate=True, until_found=True)
    run.until("marker", "vep_start")
    lab.console._analyst._child.process.kill()
    assert "full length" in run.until("notice", "The live analysis has stopped")
    result = run.result()
    assert result.status == "completed" and not result.record["until_found"]["ended_early"]
    assert markers_of(result.folder)[-1] == "vep_end"
    assert record_of(result.folder)["until_found"]["looks"] == []


def test_what_cannot_end_early_says_so_first(lab, earplab, tmp_path):
    run = lab.start("resting", {"duration_s": 0.5}, until_found=True)
    assert "needs all of the run" in run.until("notice", "resting cannot end early")
    assert "until_found" not in run.result().record
    run = lab.start("assr", {"duration_s": 60}, simulate=True, until_found=True)
    assert "only a control run can prove" in run.until("notice", "assr cannot end early")
    lab.console.stop()
    run.result()
    file = tmp_path / "p.yaml"
    file.write_text("steps:\n- {paradigm: alpha, until_found: true}\n", "utf-8")
    assert "Note: alpha cannot end early" in earplab("check", file)[1]
    file.write_text("steps:\n- {paradigm: vep, until_found: soon}\n", "utf-8")
    assert "line 2: until_found: must be true or false" in earplab("check", file)[2]


def test_a_look_that_is_late_costs_only_the_next_one():
    class SlowHelper:
        answers = threading.Semaphore(0)

        def call(self, job):
            if getattr(job, "func", None) is live_analysis.snapshots:
                self.answers.acquire()
            return [LiveSnapshot("", 0.5, "")]

    helper, planned = SlowHelper(), SimpleNamespace(duration_s=200, markers=[])
    tracker = LiveResultTracker(helper, Operator(), SteadyState(40), planned)
    looks_s = tracker.plan_to_end_early(SimpleNamespace(digest=str))["looks_s"]
    tracker.start(None, [], None, {})
    for look, answers_by_then in ((0, 0), (1, 1), (2, 2)):
        tracker.has_enough(looks_s[look])
        if answers_by_then:
            helper.answers.release()
        deadline_s = time.monotonic() + 30
        while len(tracker.finish(False)["looks"]) < answers_by_then:
            assert not tracker.has_enough(looks_s[look]) and time.monotonic() < deadline_s
            time.sleep(0.001)
    tracker.close()
    stored = tracker.finish(False)
    assert [look["look"] for look in stored["looks"]] == [0, 2]
