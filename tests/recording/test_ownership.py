"""Only the study's own streams are recorded, also beside a second lab."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from earplab import BadInput
from earplab.recording.ownership import is_where_it_was, listed_streams, ownership
from earplab.recording.streams import Stream
from earplab.study.bound_streams import WHOLE_COMPUTER, Binding
from earplab.study.folder import Study
from tests.virtual_rig.amplifier import Amplifier
from tests.virtual_rig.lab import markers_of, record_of, streams_of, write_settings
from tests.virtual_rig.network import hosts

HERE = socket.gethostname()
SHORT = {"duration_s": 0.2}


def stream(name, host=HERE, kind="EEG", source_id="a"):
    return Stream(f"{name}-{host}-{source_id}", name, kind, host, 250, 8, source_id)


def bound(one, is_ours=True):
    about = {"name": one.name, "host": one.host, "source_id": one.source_id, "address": "10.0.0.2"}
    return Binding(date=datetime.now(UTC), computer=HERE, is_ours=is_ours, **about)


def settings_of(study, **recorder):
    write_settings(study, recorder=recorder)
    return Study(study).settings().recorder


def test_another_computers_streams_need_a_setting_or_an_answer(study):
    ours, eyes, far = stream("amp"), stream("eyes", kind="Gaze"), stream("amp", "lab2.uni.example")
    unasked = ownership([ours, eyes, far], settings_of(study), [])
    assert set(unasked.ours) == {ours, eyes}
    assert unasked.unknown_computers == [[far]]
    assert ownership([ours, far], settings_of(study), [bound(ours)]).others == [far]
    assert ownership([far], settings_of(study), [bound(far)]).ours == [far]
    assert ownership([far], settings_of(study, hosts=["LAB2"]), []).ours == [far]
    named = ownership([far], settings_of(study, hosts=["lab3"]), [])
    assert (named.ours, named.unknown_computers, named.others) == ([], [], [far])


def test_a_bound_amplifier_may_restart_but_a_second_one_is_not_taken_unasked(study):
    first, restarted, second = stream("amp"), stream("amp", source_id="b"), stream("other")
    settings, bindings = settings_of(study), [bound(first)]
    assert ownership([restarted], settings, bindings).ours == [restarted]
    for newcomer in (restarted, second):
        both = ownership([first, newcomer], settings, bindings)
        assert (both.ours, both.unknown) == ([first], [newcomer])
    alone = ownership([second], settings, bindings)
    assert (alone.ours, alone.unknown) == ([], [second])
    with pytest.raises(BadInput, match="cannot be told apart"):
        ownership([first, replace(first, uid="twin")], settings, [])


def test_the_list_of_computers_adds_to_the_answers_and_overrides_a_refusal(study):
    amplifier, eyes = stream("amp", "ours"), stream("eyes", "tracker", "Gaze")
    bindings = [bound(amplifier), bound(replace(eyes, name=WHOLE_COMPUTER), is_ours=False)]
    settings = settings_of(study, hosts=["tracker"])
    assert ownership([amplifier, eyes], settings, bindings).ours == [amplifier, eyes]


def test_a_computer_with_the_same_name_is_told_by_its_address(study):
    settings = settings_of(study)
    bindings, restarted = [bound(stream("amp", "pi"))], stream("amp", "pi", source_id="b")
    assert is_where_it_was(restarted, "10.0.0.2", settings, bindings)
    assert is_where_it_was(stream("amp", "pi"), "10.0.0.3", settings, bindings)
    assert not is_where_it_was(restarted, "10.0.0.3", settings, bindings)
    assert not is_where_it_was(stream("amp"), "10.0.0.3", settings, [])


@pytest.mark.parametrize("is_restarted", [False, True])
def test_a_twin_or_a_restart_under_a_new_id_stops_the_run(lab, amplifier, is_restarted):
    run = lab.start("resting", {"duration_s": 60}, record="embedded")
    run.until("marker", "resting_start")
    if is_restarted:
        amplifier.close()
    with contextlib.closing(Amplifier(source_id=None if is_restarted else amplifier.source_id)):
        result = run.result()
    assert result.status == "failed" and markers_of(result.folder)[-1] == "resting_end"
    assert ("was started again" if is_restarted else "A second stream is called") in result.reason


def test_streams_are_chosen_and_required_by_name_or_type(study):
    found = [stream("amp"), stream("eyes", kind="Gaze")]
    assert listed_streams(found, [], settings_of(study)) == found
    assert listed_streams(found, [], settings_of(study, streams=["EYES"])) == found[1:]
    assert listed_streams(found, [], settings_of(study, streams=[]), ["EEG"]) == found[:1]
    with pytest.raises(BadInput, match=r"'Audio' is needed.*eyes \(Gaze\)"):
        listed_streams(found, [], settings_of(study), ["Audio"])


def test_the_answer_on_a_new_amplifier_is_kept_until_it_is_forgotten(lab, amplifier, earplab):
    def recorded(**options):
        run = lab.start("resting", SHORT, record="embedded", **options)
        run.decide = lambda question: run.notices.append(question) or False
        names = {one["name"] for one in run.result().record["recording"]["streams"]}
        return "neighbour" in names, any("Is that from your" in said for said in run.notices)

    assert recorded() == (False, False)
    with contextlib.closing(Amplifier("neighbour", "EEG")):
        while len(lab.console.stream_finder.search()) < 4:
            time.sleep(0.1)
        assert recorded(yes=False) == (False, True)
        assert recorded(yes=False) == (False, False)
    command = [sys.executable, "-P", "-m", "earplab", "streams", "--study", lab.folder]
    assert "neighbour" in subprocess.check_output(command, text=True)
    subprocess.run([*command, "--forget"], check=True)
    assert "neighbour" not in subprocess.check_output(command, text=True)


STREAMS = """
import select, socket, sys, time, pylsl
socket.sethostname(sys.argv[1])
outlets = {}
print(flush=True)
while True:
    if select.select([sys.stdin], [], [], 0.02)[0]:
        if not (name := sys.stdin.readline().strip()):
            break
        if outlets.pop(name, None) is None:
            info = pylsl.StreamInfo(name, "EEG", 2, 50, "float32", name)
            outlets[name] = pylsl.StreamOutlet(info)
        print(flush=True)
    for outlet in outlets.values():
        outlet.push_sample([float(sys.argv[2]), time.monotonic() % 7])
"""


@contextlib.contextmanager
def computer(host, name, value, environment):
    """Provide a function that starts or ends a stream there. Its first channel is `value`."""
    command = [*host, "unshare", "--uts", sys.executable, "-c", STREAMS, name, str(value)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def switch(stream_name):
            print(stream_name, file=process.stdin, flush=True)
            process.stdout.readline()

        process.stdout.readline()
        yield switch


def test_a_second_labs_amplifier_and_a_twin_stay_out_of_our_file(study, screen, tmp_path):
    write_settings(study, recorder={"hosts": ["ours"]})
    folder = study / "data/sub-P1/ses-01/01_resting"
    with hosts(3, tmp_path) as (network, lsl):
        environment = {**os.environ, **screen.environment, **lsl}
        with (
            computer(network[1], "ours", 1, environment) as ours,
            computer(network[2], "second-lab", 2, environment) as theirs,
        ):
            ours("amp")
            theirs("their amp")
            command = [*network[0], sys.executable, "-P", "-m", "earplab", "run", "resting"]
            command += ["--study", study, "--participant", "P1", "--yes", "--set", "duration_s=12"]
            with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL) as run:
                while not ((folder / "events.tsv").exists() and markers_of(folder)):
                    assert run.poll() is None
                    time.sleep(0.1)
                time.sleep(1)
                theirs("amp")
                ours("amp")  # it breaks off, and liblsl looks for another with its source ID
                time.sleep(5)
                theirs("amp")
                ours("amp")
    recorded = streams_of(folder)
    assert set(recorded) == {"amp", "EaR-P-Lab_LSL", "earplab-details"}
    assert set(recorded["amp"]["time_series"][:, 0]) == {1}
    times_s = recorded["amp"]["time_stamps"]
    assert times_s[-1] - times_s[0] > 8  # our own stream was taken up again
    assert "second-lab" not in str(record_of(folder))
