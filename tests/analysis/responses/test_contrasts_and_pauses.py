import numpy as np
import pytest

from earplab import SteadyState, Transient
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.spans import NONE
from earplab.analysis.responses.context import ResponseContext
from earplab.analysis.responses.dispatch import analyse_responses
from tests.analysis.made_up import CHANNELS, findings_of, made_up, plant
from tests.analysis.sitting import Sitting, metrics_in


def contrast(seed, counts, sizes_uv):
    def markers(rng):
        kinds = rng.permutation(["a"] * counts[0] + ["b"] * counts[1])
        return [(3 + 0.8 * n + rng.uniform(0, 0.1), kind) for n, kind in enumerate(kinds)]

    eeg = made_up("evoked", seed, markers=markers)
    for kind, uv in zip("ab", sizes_uv, strict=True):
        plant(
            eeg,
            eeg.onsets_s(kind),
            lambda s, uv=uv: uv * np.exp(-0.5 * ((s - 0.2) / 0.02) ** 2),
            0.4,
        )
    return analyse_responses(
        ResponseContext(eeg, Montage(CHANNELS), in_full=seed == 0), Transient("a", versus="b")
    )[0]


@pytest.mark.parametrize("counts", [(60, 60), (40, 95), (95, 40)])
def test_a_contrast_gives_the_first_minus_the_second(counts):
    finding = contrast(0, counts, (8, 20))
    (uv,) = (
        metric.value
        for metric in finding.metrics
        if (metric.name, metric.channel) == ("amplitude_uv", "EarL1")
    )
    assert (finding.condition, finding.verdict) == ("a - b", "found")
    assert uv == pytest.approx(-12, abs=3)


def test_a_response_that_both_conditions_share_is_no_difference():
    assert sum(contrast(seed, (20, 45), (20, 20)).is_detected for seed in range(1, 61)) <= 7


@pytest.mark.parametrize("case", ["assr", "ssvep"])
def test_what_happens_in_a_pause_neither_makes_a_response_nor_costs_the_verdict(case):
    pause = [(20, "operator_pause_start"), (120, "operator_pause_end"), (140, "x")]
    eeg, hz = made_up(case, 3, markers=lambda _: pause), {"assr": 40, "ssvep": 10}[case]
    plant(eeg, [21], lambda s: 50 * np.sin(2 * np.pi * hz * s), 98)
    assert findings_of(case, eeg.with_gaps(NONE, NONE))[0].verdict == "not found"
    plant(eeg, [0.2, 120.03], lambda s: 1.5 * np.sin(2 * np.pi * hz * s), 19.8)
    (finding,) = findings_of(case, eeg.with_gaps(NONE, NONE))
    assert finding.is_detected and finding.usable_share == pytest.approx(1)
    assert finding.size.value == pytest.approx(1.4, rel=0.25)


@pytest.mark.parametrize(("key", "uv"), [("modulation_hz", 0.25), ("unknown_hz", 3)])
def test_a_pause_that_turns_the_phase_costs_no_snr(key, uv):
    """A sound's new phase is known, and a strong response shows its own."""

    def snr_db(key, late_s):
        pause = [(40, "operator_pause_start"), (44.0125, "operator_pause_end"), (90, "x")]
        eeg = made_up("assr", 3, markers=lambda _: pause)
        plant(eeg, [0], lambda s: uv * np.sin(80 * np.pi * (s - late_s * (s > 42))), 90)
        eeg.parameters[key] = 40
        context = ResponseContext(eeg.with_gaps(NONE, NONE), Montage(eeg.channels))
        (finding,) = analyse_responses(context, SteadyState(key))
        return 10 * np.log10(finding.test.snr.ratio)

    assert snr_db(key, 4.0125) == pytest.approx(snr_db("flicker_hz", 0), abs=1.5)


def test_a_sessions_thresholds_make_one_audiogram(study, earplab, tmp_path):
    for number, (hz, found) in enumerate({1000: (5, 15), 4000: (25, None)}.items(), start=1):
        sitting = Sitting(study, [("threshold", {"tone_hz": hz, "max_tones": 1})])
        sitting.records[0]["results"] = {
            "threshold_db_spl": dict(zip(("right", "left"), found, strict=True))
        }
        sitting.write_run(study, number=number)
    assert earplab("report", study / "data", "--out", tmp_path / "out")[0] == 0
    table = sorted((tmp_path / "out/figures").glob("*audiogram.tsv"))[-1].read_text("utf-8")
    assert table.splitlines() == ["Hz\tright ear\tleft ear", "1000\t5\t15", "4000\t25\tn/a"]
    assert "Left ear at 4000 Hz: no threshold was found" in (
        tmp_path / "out/report.html"
    ).read_text("utf-8")
    assert metrics_in(tmp_path / "out")["threshold", "n/a", "left ear", "threshold_db_spl"][0] == 15
