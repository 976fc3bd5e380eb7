import numpy as np
import pytest

from earplab.analysis.classifiers import direction
from earplab.analysis.classifiers.leads import AmplifierLeads, Lead
from earplab.analysis.no_verdict import NoVerdict
from tests.analysis.made_up import made_up, plant, stimuli
from tests.analysis.sitting import Sitting, table_in

LEADS = [
    Lead("EarL1", None, "left", "around_ear"),
    Lead("EarR1", None, "right", "around_ear"),
    Lead("EarL2", None, "left", "in_ear"),
]


@pytest.fixture(autouse=True)
def _fewer_trees(monkeypatch):
    monkeypatch.setattr(direction, "_TREES", 20)
    monkeypatch.setattr(direction, "_TREES_SHUFFLED", 1)
    monkeypatch.setattr(direction, "_SHUFFLES", 39)


def trials(rms_uv=0, rate_hz=500, sides=("left", "right") * 24, speech_s=(), shuffle=True):
    def markers(rng):
        order = rng.permutation(sides) if shuffle else sides
        return stimuli(rng, [f"transient_{side}" for side in order], (3, 3.2))

    eeg, rng = made_up("transients", 1, rate_hz, markers), np.random.default_rng(2)
    for channel, side in ((0, "left"), (2, "right")):
        onsets_s = eeg.onsets_s(f"transient_{side}") + 0.05
        plant(eeg, onsets_s, lambda s: rng.normal(0, rms_uv, len(s)), 0.15, channel)
    return direction.trials_of([AmplifierLeads(eeg, LEADS)], "transient", 0.2, speech_s)


def test_a_planted_reflex_is_decoded_where_it_is_and_not_with_shuffled_sides():
    planted = trials(15)
    ear, around, within = (decoded := direction.decode_run(planted)).scores
    assert [score.channel for score in decoded.scores] == ["ear", "around_ear", "in_ear"]
    assert min(ear.value, around.value) > 0.9 and ear.p < 0.05
    assert within.value < 0.7 and within.chance["binomial"] == 30 / 48
    assert 0.55 < ear.chance["permutations"] < 0.72
    assert ear.confusion.sum(1).tolist() == [24, 24]
    assert "4 wavelet bands" in decoded.method and "upper bands" in decoded.method
    np.random.default_rng(0).shuffle(planted.sides)
    assert direction.decode_run(planted).scores[0].p > 0.05


def test_noise_is_at_chance_and_a_fast_rate_has_all_bands():
    decoded = direction.decode_run(trials(rate_hz=1200))
    assert all(score.p > 0.05 for score in decoded.scores)
    assert "5 wavelet bands from 15.6 to 500 Hz" in decoded.method
    assert "upper bands" not in decoded.method


def of(sides, values):
    return direction.Trials(sides, {"ear": {"left": values}})


def test_what_only_neighbouring_trials_share_is_not_learnt():
    rng, sides = np.random.default_rng(0), np.repeat(np.tile([0, 1], 15), 4)
    values = np.repeat(rng.normal(size=(30, 5)), 4, 0)
    assert direction.decode_run(of(sides, values)).scores[0].value < 0.65
    mixed = rng.permutation(120)  # as it would be with a leak
    assert direction.decode_run(of(sides[mixed], values[mixed])).scores[0].value > 0.9


def test_what_only_a_participants_own_runs_share_is_not_learnt():
    rng, sides = np.random.default_rng(0), np.tile([0, 1], 15)

    def runs(band):
        return [of(sides, rng.normal(size=(30, 5)) + 8 * np.outer(sides, band)) for _ in range(2)]

    individual = direction.decode_study(
        {f"P{person}": runs(np.eye(5)[person]) for person in range(4)}
    ).scores[0]
    shared = direction.decode_study(
        {f"P{person}": runs(np.eye(5)[0]) for person in range(4)}
    ).scores[0]
    assert individual.value < 0.62 and shared.value > 0.95
    assert list(shared.by_person) == ["P0", "P1", "P2", "P3"]


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"sides": ["left"] * 20}, "one side has only 0 trials"),
        ({"sides": ["left", "right"] * 5}, "only 5 trials"),
        ({"speech_s": [(0, 140)]}, "free of speech"),
        ({"rate_hz": 100}, "100 Hz is too slow"),
        ({"sides": ["left"] * 8 + ["right"] * 40, "shuffle": False}, "fall into one block"),
    ],
)
def test_what_cannot_be_decoded_gets_its_cause(how, cause):
    with pytest.raises(NoVerdict, match=cause):
        direction.decode_run(trials(**how))


def test_a_study_leaves_one_participant_out(study, earplab, tmp_path):
    for seed in (1, 2):
        sitting = Sitting(study, [("transients", {"count": 10, "isi_ms": [3000, 3500]})], 500, seed)
        sitting.write_run(study, f"P0{seed}")
    assert earplab("report", study, "--out", tmp_path / "r")[0] == 0
    rows = [
        row for row in table_in(tmp_path / "r/metrics.tsv") if row["metric"] == "direction_accuracy"
    ]
    assert [row["participant"] for row in rows] == ["n/a", "P01", "P02"]
    assert rows[0]["channel"] == "ear" and float(rows[0]["value"]) > 0.8
    assert "Called left" in (tmp_path / "r/report.html").read_text(encoding="utf-8")
