"""Only this participant's electrodes are analysed and exported."""

from dataclasses import replace

import numpy as np
import pytest

from earplab.analysis.preprocessing.channels.channel_map import ChannelMap
from earplab.analysis.preprocessing.channels.own_streams import WhichAmplifier, own_streams
from earplab.analysis.preprocessing.runs.found_runs import FoundRun, Marker
from earplab.analysis.reading.streams import RecordedStream, Recording
from earplab.analysis.reading.xdf import read_xdf
from earplab.recording.signal_check import check_signal
from earplab.study.folder import Study
from earplab.study.sensors import Sensor
from tests.analysis.faulty import START_S, planted, run_of
from tests.analysis.sitting import analysed_runs
from tests.virtual_rig.lab import write_settings

EARS, CAP, UNNAMED = ("EarL1", "EarL2"), ("Fp1", "Fp2", "Cz"), ("0", "1")


def sensor(*electrodes):
    rows = [{"place": "canal", "side": "left", **electrode} for electrode in electrodes]
    return {"name": "bud", "electrodes": rows}


BY_NAME = sensor({"name": "EarL1"}, {"name": "EarL2"})
BY_NUMBER = sensor({"name": "tip", "channel": "0"}, {"name": "ring", "channel": "1"})
ON_A = sensor({"name": "tip", "channel": "0", "stream": "A"}, {"name": "ring", "channel": "1"})
WITH_CZ = sensor({"name": "EarL1"}, {"name": "Cz", "place": "scalp"})
SPREAD = sensor(*({"name": name, "channel": "EarL1", "stream": name} for name in "AB"))


@pytest.mark.parametrize(
    ("labels", "worn", "settings", "kept"),
    [
        ({"A": EARS, "B": (*EARS, "Cz")}, BY_NAME, {}, None),
        ({"A": EARS[:1], "B": EARS}, BY_NAME, {}, None),
        ({"A": UNNAMED, "B": ("Ch1", "Ch2")}, BY_NUMBER, {}, None),
        ({"A": EARS, "B": ("earl01", "Oz")}, None, {}, None),
        ({"A": CAP, "B": CAP}, None, {}, None),
        ({"A": EARS, "B": ("ELA", "ERA")}, None, {}, None),
        ({"A": EARS, "B": ("ELA", "ERA")}, BY_NAME, {}, "A"),
        ({"A": EARS, "B": ("ERA", "ERB")}, None, {}, "AB"),
        ({"A": UNNAMED, "B": (*UNNAMED, "2")}, None, {"channels": EARS}, None),
        ({"A": EARS, "B": (*EARS, "Cz")}, WITH_CZ, {"stream": "A"}, "A"),
        ({"A": EARS, "B": ("ELA", "ELB")}, BY_NAME, {"stream": "A"}, "A"),
        ({"B": EARS}, BY_NAME, {"stream": "A"}, None),
        ({"A": UNNAMED, "B": EARS, "C": CAP}, ON_A, {}, "AC"),
        ({"A": CAP, "B": CAP}, ON_A, {}, "A"),
        ({"A": EARS, "B": EARS}, SPREAD, {"stream": "A"}, "AB"),
        ({"A": EARS[:1], "B": EARS[1:]}, BY_NAME, {}, "AB"),
        ({"A": EARS, "B": CAP}, WITH_CZ, {"stream": "A"}, "AB"),
        ({"A": UNNAMED, "B": CAP}, BY_NUMBER, {}, "AB"),
        ({"A": (*EARS, "Cz"), "B": CAP}, None, {}, "AB"),
    ],
)
def test_which_streams_are_the_participants(study, labels, worn, settings, kept):
    streams = [
        RecordedStream(name, "EEG", name, 250, names, np.arange(2.0), np.zeros((2, len(names))))
        for name, names in labels.items()
    ]
    options = Study(study).report_settings(settings)
    given = Recording(study, streams), ChannelMap.of(options, worn and Sensor(**worn))
    if kept:
        assert sorted(stream.name for stream in own_streams(*given)[0]) == list(kept)
    else:
        with pytest.raises(WhichAmplifier):
            own_streams(*given)


def two_rooms(other_name="Next door"):
    """Only the other person has a response."""
    made = planted("assr", seed=1, seconds=30, size=0)
    made.amps.append(replace(planted("assr", seed=2, seconds=30).amp, name=other_name))
    return made


def test_nothing_is_analysed_or_exported_until_the_user_says_which(earplab, study, tmp_path):
    worn = sensor({"name": "EarR1"}, {"name": "EarR2"})
    two_rooms().write_run(study, "P1", sensor=worn, report={})
    (finding,) = analysed_runs(study, study)[0].findings
    assert finding.p is None and "--set" in finding.scope("ear").reason
    for command in ("export", "compare"):
        status, _, told = earplab(command, "--out", tmp_path / command)
        assert status == 2 and "Next door" in told

    assert analysed_runs(study, study, stream="Next door")[0].findings[0].p < 0.001
    write_settings(study, report={"stream": "Amp"})
    (run,) = analysed_runs(study, study)
    assert set(run.streams.values()) == {"Amp"} and run.findings[0].p > 0.05
    assert earplab("export", "--out", tmp_path / "bids")[0] == 0
    assert analysed_runs(tmp_path / "other", tmp_path / "bids")[0].findings[0].p > 0.05


def test_two_amplifiers_of_one_name_are_chosen_by_number(study):
    made = two_rooms("Amp")
    assert "“Amp 1” and “Amp 2”" in run_of(study, made, stream="Amp").findings[0].reason
    first, second = (run_of(study, made, stream=f"Amp {n}").findings[0].p for n in (1, 2))
    assert second < 0.001 and first > 0.05


def test_a_run_is_not_failed_while_its_channels_are_still_to_be_named(study):
    channel_map = ChannelMap(Study(study).settings().report)
    run = FoundRun("", [Marker(START_S + 3, ""), Marker(START_S + 33, "")])
    rooms, sided = two_rooms(), planted("assr", seconds=30)
    rooms.amps[1].values[:] = 0
    sided.amp.values, sided.amp.labels = sided.amp.values[:, :2], ("L", "R")
    for made in (rooms, sided):
        check = check_signal(read_xdf(made.write(study / "a.xdf")), run, channel_map, True)
        assert check.warnings and not check.problems


@pytest.mark.parametrize("name", ["Left", "r", "Audio L", "RIGHT_OUT"])
def test_a_channel_that_is_called_after_a_side_is_no_electrode_unless_it_is_named(study, name):
    made = planted("assr", seconds=30, size=3)
    made.amp.labels = (name, *made.amp.labels[1:])
    run = run_of(study, made)
    assert name not in run.streams and "copy of the sound" in " ".join(run.repairs)
    assert run_of(study, made, left=f"{name},EarL1").findings[0].scope("left").p < 0.001
