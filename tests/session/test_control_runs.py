"""Control runs on the virtual rig, and the warnings before a run."""

import numpy as np
import pytest

import earplab as api
from earplab.recording.interference import alias_warning
from tests.measuring import db_spl, envelope
from tests.virtual_rig.lab import record_of

PROTOCOL = """steps:
- {paradigm: assr, control: true, parameters: {duration_s: 17}}
- {paradigm: assr, parameters: {duration_s: 120}}
"""


def test_a_leak_that_the_control_step_shows_is_withheld_live_and_in_the_report(lab, tmp_path):
    (file := tmp_path / "p.yaml").write_text(PROTOCOL, "utf-8")
    options = {"simulate": True, "fault": "rectified", "until_found": True, "record": None}
    watcher = lab.start_protocol(file, **options)
    watcher.until("marker", "assr_end")
    watcher.is_watching = True
    watcher.until("live", "the control run shows it too")
    lab.console.stop()
    control, run = watcher.result()
    asked = [notice for notice in watcher.notices if "Is that done?" in notice]
    assert "Clamp the" in asked[0] and "Remove the" in asked[1] and len(asked) == 2
    assert [record_of(one.folder)["control"] for one in (control, run)] == [True, False]
    assert "until_found" not in control.record and not run.record["until_found"]["ended_early"]
    row = api.analyse(run.folder, study=lab.folder)[0].verdicts[0]
    assert (row.verdict, row.control) == ("no_verdict", "leak")


def test_what_has_no_stimulus_cannot_be_a_control(earplab, tmp_path):
    (file := tmp_path / "p.yaml").write_text(
        "steps:\n- {paradigm: alpha, control: true}\n", "utf-8"
    )
    status, _, told = earplab("check", file)
    assert status == 2 and "alpha cannot be a control run" in told


@pytest.mark.parametrize(("rate_hz", "warns"), [(250, 1), (500, 1), (960, 1), (256, 0), (2400, 0)])
def test_a_carrier_that_aliases_gets_a_warning_with_safe_values(rate_hz, warns):
    given = {"carrier_hz": 1000, "invert_carrier": False}
    warning = alias_warning(given, 40, rate_hz)
    assert bool(warning) == warns and not alias_warning(
        given | {"invert_carrier": True}, 40, rate_hz
    )
    for offered in warning.split("carrier_hz to ")[-1].split(",")[0].split(" or ") * warns:
        time_s = np.arange(8 * rate_hz) / rate_hz
        tone = np.cos(2 * np.pi * float(offered) * time_s) * (1 + np.sin(2 * np.pi * 40 * time_s))
        assert np.abs(np.fft.rfft(tone)[8 * 35 : 8 * 45]).max() < 1e-6 * len(tone)


def test_a_line_in_the_live_signal_gets_a_warning(lab, amplifier):
    amplifier.line_hz = 17
    warnings = {}
    for hz in (17, 22):
        run = lab.start("ssvep", {"duration_s": 0.5, "frequency_hz": hz}, record=None)
        warnings[hz] = " ".join(run.result().record["warnings"])
    assert "already a line at 17 Hz" in warnings[17] and "already a line" not in warnings[22]


@pytest.mark.parametrize(
    ("name", "values"),
    [("assr", {"duration_s": 4}), ("efr", {"repetitions": 4})],
    ids=["assr", "efr"],
)
def test_inverting_the_carrier_keeps_the_envelope_and_the_level(rendered, name, values):
    plain, inverted = (
        rendered(name, values | {"invert_carrier": on}).channel("right") for on in (False, True)
    )
    assert abs(np.dot(plain, inverted)) < 0.02 * np.dot(plain, plain)
    assert db_spl(inverted) == pytest.approx(db_spl(plain), abs=0.05)
    assert np.abs(envelope(inverted) - envelope(plain)).max() < 0.05 * np.abs(plain).max()
