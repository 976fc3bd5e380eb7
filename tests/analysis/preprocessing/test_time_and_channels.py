"""Where the report puts onsets, and what it makes of channels."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from earplab.errors import BadInput
from tests.analysis.sitting import Sitting, analysed_runs, value_of
from tests.virtual_rig.lab import write_settings

AEP = ("aep", {"trials": 100, "isi_ms": [400, 500]})


def quiet(sitting, study, runs, **options):
    """Takes the noise away: the same head with no response has the same noise."""
    sitting.samples -= 0.99 * Sitting(study, runs, responding=False, **options).samples
    return sitting


@pytest.fixture(scope="module")
def late_aep(tmp_path_factory):
    """Its N1 is 100 ms after the sound, which is 30 ms after the marker."""
    study = tmp_path_factory.mktemp("study")
    return quiet(Sitting(study, [AEP], late_s=0.03), study, [AEP])


@pytest.fixture
def sitting(late_aep):

    return copy.deepcopy(late_aep)


def n1_ms(study, sitting, **values):
    (run,) = analysed_runs(study, sitting.write(study / "one.xdf"), reference="none", **values)
    return value_of(run, "Cz", "latency_ms"), " ".join(run.timing_remarks)


def saved_latency(**changes):
    about = {"kind": "sound", "mean_ms": 30, "sd_ms": 1, "date": "2026-01-05", "sensor": "Amp"}
    return {"sound": {**about, "clock": "envelope", "stale": False, "changes": ["x"], **changes}}


def test_the_stored_latency_is_used_with_its_clock_model_unless_it_is_stale(study, sitting):
    assert n1_ms(study, sitting)[0] == pytest.approx(130, abs=2)
    # Stamps that are up to 40 ms late: only the line under them is the true time.
    sitting.times_s += np.tile(np.linspace(0.04, 0, 100), len(sitting.times_s))[
        : len(sitting.times_s)
    ]
    sitting.records[0] |= {"simulated": False, "latency": saved_latency()}
    latency_ms, remarks = n1_ms(study, sitting)
    assert latency_ms == pytest.approx(100, abs=2) and "Clock model: envelope" in remarks
    sitting.records[0]["latency"] = saved_latency(clock="least-squares")
    assert n1_ms(study, sitting)[0] == pytest.approx(120, abs=2)
    sitting.records[0]["latency"] = saved_latency(stale=True)
    assert "stale, and not used" in n1_ms(study, sitting)[1]


@pytest.mark.parametrize("kind", ["codes", "analogue"])
def test_a_recorded_trigger_stands_in_for_jittery_markers(study, sitting, kind):
    rng, (events,) = np.random.default_rng(0), sitting.events
    pulse = np.zeros(len(sitting.times_s))
    for event in events[1:-3]:
        since_s = sitting.times_s - (event.lsl_time + 0.025)
        pulse += np.clip(np.minimum(0.5 + since_s / 0.004, (0.012 - since_s) / 0.004), 0, 1)
    signal = 4 * (pulse >= 0.5) if kind == "codes" else rng.normal(500, 2, len(pulse)) - 300 * pulse
    sitting.add_channel("Status" if kind == "codes" else "Aux", signal)
    events[1:-1] = [
        replace(event, lsl_time=event.lsl_time + rng.uniform(-0.01, 0.01)) for event in events[1:-1]
    ]
    sitting.records[0]["rig"]["earphone_delay_ms"] = 5
    latency_ms, remarks = n1_ms(
        study, sitting, **({} if kind == "codes" else {"trigger_channel": "aux"})
    )
    assert latency_ms == pytest.approx(100, abs=1) and "98 of 100 stimuli have a pulse" in remarks


def test_lost_samples_shift_nothing_and_a_short_eeg_cannot_say_not_found(study, sitting):
    kept = np.delete(np.arange(len(sitting.times_s)), np.s_[15_000:16_000])
    sitting.times_s, sitting.samples = sitting.times_s[kept], sitting.samples[kept]
    sitting.samples[5000:5050] = np.nan
    latency_ms, remarks = n1_ms(study, sitting)
    assert latency_ms == pytest.approx(130, abs=2) and "Missing samples: 1050." in remarks
    sitting.times_s, sitting.samples = sitting.times_s[:14_000], sitting.samples[:14_000]
    assert n1_ms(study, sitting)[0] == pytest.approx(130, abs=2)
    sitting.samples = np.random.default_rng(0).normal(0, 5, sitting.samples.shape)
    (run,) = analysed_runs(study, sitting.write(study / "one.xdf"))
    assert run.findings[0].verdict == "no verdict"
    assert "the EEG holds only 25 s" in run.findings[0].reason


def test_the_measured_rate_is_used(study):
    sitting = Sitting(study, [("assr", {"duration_s": 100})], 250)
    (run,) = analysed_runs(
        study, sitting.write(study / "one.xdf", nominal_hz=251.5), reference="none"
    )
    assert value_of(run, "Cz", "amplitude_uv") == pytest.approx(0.8, rel=0.1)
    assert "250.000 Hz (nominal 251.5)" in run.timing_remarks[0]


def test_names_references_sides_and_units_can_be_given(study, sitting):
    sitting.labels, sitting.samples = [], sitting.samples[:, [5, 10, 11, 12, 0]] / 1000
    sitting.samples += np.random.default_rng(0).normal(0, 0.001, sitting.samples.shape)
    file = sitting.write(study / "one.xdf")
    write_settings(
        study, report={"channels": ["top", "a", "b", "c"], "unit": "mV", "left": ["a", "b"]}
    )
    for reference, share in (("none", 1), ("A", 1.3), ("a,b", 1.105), ("average", 0.8775)):
        (run,) = analysed_runs(study, file, reference=reference)
        alone = value_of(run, "top", "amplitude_uv") / share
        assert alone == pytest.approx(-5, rel=0.1), reference
    assert run.findings[0].montage.channels == ["top", "a", "b", "c"]
    assert run.findings[0].scope("ear").montage.names == ["a-b"]
    for values, fault in (
        ({"reference": "tip"}, "unknown channel 'tip'. Did you mean 'top'"),
        ({"channels": "a,b,c,d,e,f"}, "6 names, but 'Amp' has 5"),
        ({"right": "a"}, "both name 'a'"),
        ({"mains": "60"}, "Did you mean 'mains_hz'"),
        ({"assr.modulation_hz": "-1"}, "greater than 0"),
    ):
        with pytest.raises(BadInput, match=fault):
            analysed_runs(study, file, **values)
