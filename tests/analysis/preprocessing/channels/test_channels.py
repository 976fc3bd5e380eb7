"""Which channels are electrodes, their units and labels, and several amplifiers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earplab.analysis.preprocessing.quality.bad_segments import find_bad_segments
from earplab.analysis.reading.headers import channel_header
from earplab.analysis.report.wording import headline
from tests.analysis import faulty
from tests.analysis.faulty import Amp, is_right, noise, planted, run_of
from tests.analysis.sitting import metrics_in


def test_what_is_no_electrode_is_left_out_with_or_without_a_label(study):
    made, rng = planted("assr", size=0), np.random.default_rng(0)
    count = np.arange(len(made.amp.true_s))
    others = {
        "Package": 5 * count % 320,
        "TimeStamp": count // 12 * 47.0,
        "ACC_X": rng.normal(0.98, 0.004, len(count)),
        "Battery": 80 - count // 9000,
        "DeviceTrigger": np.where(count % 64 == 0, 8, -1),
    }
    made.amp.values = np.column_stack([made.amp.values, *others.values()])
    for labels, kept in (((*faulty.LABELS, *others), faulty.LABELS), ((), "012345")):
        made.amp.labels = labels
        finding = run_of(study, made).findings[0]
        assert finding.verdict == "not found" and finding.montage.channels == list(kept)


@pytest.mark.parametrize(("unit", "scale"), [("", 1e-6), ("", 1e-3), ("microvolts", 1e-6)])
def test_a_unit_that_is_guessed_is_told(study, unit, scale):
    made = planted("assr")
    made.amp.values, made.amp.unit = made.amp.values * scale, unit
    run = run_of(study, made)
    assert is_right(run, "assr") and "is taken to be in" in run.repairs[0]


@pytest.mark.parametrize(
    "desc",
    [
        "<channels><channel><name>A</name></channel><channel><name>B</name></channel></channels>",
        "<channel><name>A</name></channel><channel><Label>B</Label></channel>",
        "<channels><channel label='A'/><channel>B</channel></channels>",
        "<channels><A><unit>uV</unit></A><B><unit>uV</unit></B></channels>",
        "<channels><labels><label>A</label><label>B</label></labels></channels>",
    ],
)
def test_labels_are_found_where_outlets_put_them(desc):
    assert channel_header(f"<info><desc>{desc}</desc></info>", 2).labels == ("A", "B")


@given(st.integers(0, 10**6), st.sampled_from([128, 1000, 16384]), st.floats(0.01, 0.6))
def test_coarse_steps_are_no_fault(seed, rate_hz, step_uv):
    values = np.round(noise(np.random.default_rng(seed), 6, rate_hz).values / step_uv)
    bad_segments = find_bad_segments(lambda index: values[:, index], range(6), rate_hz)
    assert not any(bad_segments.bad_spans.values())


@pytest.mark.parametrize(
    ("at_extreme", "earlier", "jump", "railed"),
    [([2], 0, 0, []), ([2], 50, 0, [2]), ([2], 0, 187_500, [2]), (range(6), 0, 0, range(6))],
    ids=["by chance", "before the others", "by a jump", "all"],
)
def test_a_channel_that_freezes_at_its_extreme_need_not_be_railed(
    at_extreme, earlier, jump, railed
):
    values, start = noise(np.random.default_rng(0), 6, 500).values, 2000 - earlier
    values[2000:] = values[2000]
    for index in at_extreme:
        values[start - 500 : start, index] += np.linspace(0, 5, 500) * np.ptp(values[:, index])
        values[start:, index] = values[:, index].max() + 0.01 + jump
    found = find_bad_segments(lambda index: values[:, index], range(6), 500)
    assert [index for index in range(6) if "railed" in found.bad_spans[index]] == list(railed)
    assert all(found.spans(index)[-1, 1] == len(values) for index in range(6))
    assert all(found.spans(index)[-1, 0] <= 2000 for index in range(6))


def test_two_amplifiers_are_analysed_and_exported_each_by_itself(earplab, study, tmp_path):
    made = planted("assr", rate_hz=250)
    cap = noise(np.random.default_rng(1), 96, 500)
    made.amp.name, made.amp.kind = "ear piece", "Data"
    made.amps.append(replace(cap, name="cap", labels=("Fz", "Cz", "Oz", "T7", "T8", "C3")))
    made.amp.values[made.amp.during(20, 22)] = 0
    file = made.write(study / "data/sub-P1/ses-01/both.xdf")
    status, printed, told = earplab("report", file, "--out", tmp_path / "out")
    assert status == 0 and "assr, 40 Hz: unproven" in printed and "ear piece: Missing data" in told
    assert "all channels are zero for 2.0 s" in (tmp_path / "out/report.html").read_text("utf-8")
    found = {key[2] for key in metrics_in(tmp_path / "out") if key[3] == "snr_db"}
    assert {"EarR1", "Fz", "Fz-Oz", "EarR1-Fz (ear piece)"} <= found and len(found) == 15 + 21

    assert earplab("export", "--out", tmp_path / "bids")[0] == 0
    sidecars = {
        path.name.split("_")[3]: json.loads(path.read_text("utf-8"))
        for path in (tmp_path / "bids").rglob("*_eeg.json")
    }
    rates_hz = {name: round(sidecar["SamplingFrequency"]) for name, sidecar in sidecars.items()}
    assert rates_hz == {"acq-cap": 500, "acq-earpiece": 250}
    assert "zero for 2.0 s" in sidecars["acq-earpiece"]["Repairs"][0]
    assert "BAD_zero" in next((tmp_path / "bids").rglob("*earpiece*events.tsv")).read_text("utf-8")
    assert run_of(study, made, stream="cap").findings[0].verdict == "not found"


def test_an_amplifier_with_no_signal_is_told_beside_the_verdict(study):
    made = planted("assr", size=0)
    made.amp.labels = ("EarR1", "EarR2", "F3", "F4", "Fz", "Pz")
    dead = Amp(made.amp.true_s, 0 * made.amp.values[:, :2], 256, None, "earpiece", ("ELA", "ELB"))
    made.amps.append(dead)
    said = headline(run_of(study, made).findings[0])
    assert "No verdict on earpiece: no channel holds a signal: all are flat" in said
