import os
from pathlib import Path

import numpy as np
import pytest

from earplab.analysis.classifiers import faces
from earplab.analysis.classifiers.leads import AmplifierLeads, Lead
from earplab.analysis.no_verdict import NoVerdict
from earplab.analysis.preprocessing.run_eeg import RunEeg
from tests.analysis.made_up import CHANNELS, made_up, spans
from tests.analysis.sitting import Sitting, table_in
from tests.marks import slow

LEADS = [Lead("EarL1", "EarL2", "left"), Lead("EarR1", None, "right")]
MOVEMENTS = ["smile_teeth"] * 3 + ["frown"] * 3 + ["smile_closed"] * 3


def with_faces(seed=1, movements=MOVEMENTS, length_s=2):
    def markers(_):
        return spans(["eyes_closed"], 4 * length_s) + spans(movements, length_s, 12, 1.5)

    return made_up("facial", seed, 400, markers)


def tense(eeg, name, channel, rms_uv):
    rng = np.random.default_rng(channel)
    for start_s, end_s in eeg.spans_s(name):
        at = np.arange(round(start_s * eeg.rate_hz), round(end_s * eeg.rate_hz))
        eeg.values[channel, at] += rng.normal(0, rms_uv, len(at))


def test_planted_faces_are_told_apart_and_the_electrode_that_mattered_is_named():
    eeg = with_faces()
    for name, rms_uv in (("smile_teeth", 60), ("smile_closed", 60), ("eyes_closed", 15)):
        tense(eeg, name, CHANNELS.index("EarR1"), rms_uv)
    (score,) = faces.classify_faces([AmplifierLeads(eeg, LEADS)]).scores
    assert (score.channel, score.classes) == ("ear", faces.CLASSES)
    assert score.value > 0.9 and score.p < 0.01
    assert next(iter(score.shares)) == "EarR1"
    assert score.confusion.trace() > 0.9 * score.confusion.sum()

    windows = faces.windows_of([AmplifierLeads(eeg, LEADS)])
    np.random.default_rng(0).shuffle(windows.labels)
    assert faces.cross_validated(windows, "ear").value < 0.4


@pytest.mark.parametrize("seed", [1, slow(2)])
def test_noise_is_at_chance(seed):
    (score,) = faces.classify_faces([AmplifierLeads(with_faces(seed), LEADS)]).scores
    assert score.value < 0.42 and score.p > 0.05


def test_what_only_neighbouring_windows_share_is_not_learnt():
    """Each movement has a fingerprint of its own, which says nothing of its class."""
    rng, labels = np.random.default_rng(0), np.repeat(np.tile([0, 1, 2], 18), 12)
    features = np.repeat(rng.normal(size=(54, 1, 10)), 12, 0) + rng.normal(0, 0.05, (648, 1, 10))
    parts = faces.contiguous_parts(0.033 * np.arange(648), labels.astype(str))

    def score(parts):
        kept = parts >= 0
        windows = faces.Windows(features[kept], labels[kept], parts[kept], LEADS[:1])
        return faces.cross_validated(windows, "ear").value

    assert score(parts) < 0.55
    assert score(rng.integers(3, size=648)) > 0.95  # as it would be with a leak


def test_no_window_overlaps_one_of_another_part():
    starts_s = 0.033 * np.arange(600)
    parts = faces.contiguous_parts(starts_s, np.repeat(list("abca"), 150))
    starts_s, parts = starts_s[parts >= 0], parts[parts >= 0]
    assert np.diff(starts_s)[np.diff(parts) != 0].min() > 3 * 0.066


def test_a_tested_windows_answer_owes_nothing_to_the_other_tested_ones():
    rng, labels = np.random.default_rng(0), np.tile([0, 1, 2], 40)
    known, tested = rng.normal(size=(2, 120, 30)) + 0.3 * labels[:, None]
    answers, columns = faces._fit_predict(known, labels, tested, None)
    tested[60:] = 1000 * rng.normal(size=(60, 30))
    again, chosen = faces._fit_predict(known, labels, tested, None)
    assert list(again[:60]) == list(answers[:60]) and list(chosen) == list(columns)


@pytest.mark.parametrize(
    ("markers", "rate_hz", "cause"),
    [
        (spans(["frown"] * 6, 3), 400, "one class only"),
        (spans(["frown"] * 6, 3) + spans(["smile_teeth"], 1, 30), 400, "too little of .*smile"),
        (spans(MOVEMENTS, 3), 125, "sample rate is too low"),
    ],
)
def test_what_cannot_be_classified_gets_its_cause(markers, rate_hz, cause):
    eeg = made_up("facial", 1, rate_hz, lambda _: markers)
    with pytest.raises(NoVerdict, match=cause):
        faces.classify_faces([AmplifierLeads(eeg, LEADS)])


@pytest.mark.skipif("EARPLAB_PUBLIC_DATA" not in os.environ, reason="no public data")
def test_real_emg():
    """Seven gestures of a forearm, four times each, stand for the faces."""
    names = ["rest", "eyes_closed", "smile_teeth", "frown", "smile_closed", "clench", "lip_purse"]
    folder = Path(os.environ["EARPLAB_PUBLIC_DATA"])
    pieces = [
        np.fromfile(folder / f"myo/classe_{number}.dat", "<i2").reshape(-1, 8)[:980]
        for number in range(28)
    ]
    timed = [(0, "start"), *spans(names * 4, 4.85, 0.02, 0.05), (28 * 4.9, "end")]
    events = [{"onset": at_s, "duration": 0, "trial_type": text} for at_s, text in timed]
    eeg = RunEeg(np.vstack(pieces).T.astype("f4"), tuple("12345678"), 200, events, {})
    windows = faces.windows_of(
        [AmplifierLeads(eeg, [Lead(channel, None, "") for channel in eeg.channels])]
    )
    assert faces.cross_validated(windows, "all").value > 0.9


def test_the_report_has_the_score_and_the_scalp_has_no_part_in_it(study, earplab, tmp_path):
    sitting = Sitting(study, [("facial", {"repetitions": 2})], 500)
    sitting.samples[:, 10:] = np.random.default_rng(0).normal(0, 5, (len(sitting.samples), 4))
    code, said, _ = earplab("report", sitting.write(tmp_path / "a.xdf"), "--out", tmp_path / "r")
    rows = [row for row in table_in(tmp_path / "r/metrics.tsv") if row["metric"] == "macro_f1"]
    assert code == 0 and "facial (SIMULATED), macro_f1: ear 0." in said
    assert rows[0]["channel"] == "ear" and float(rows[0]["value"]) < 0.42
    page = (tmp_path / "r/report.html").read_text(encoding="utf-8")
    assert "no better than chance" in page and "Called smile" in page
