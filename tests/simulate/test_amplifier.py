import configparser

import numpy as np
import pytest
from scipy import signal

from earplab.plan.responses.response_kind import shipped_paradigm
from earplab.plan.schedule import Cue, Event
from earplab.simulate.head import CHANNELS, Head
from earplab.simulate.local_lsl import local_lsl_environment
from earplab.simulate.responses import Responder


def simulate(paradigm, events, seconds, parameters=None, achieved=None):
    """Return each channel's samples.

    Events are (time, marker, kind), and arrive late as when live.
    """
    record = {"paradigm": paradigm, "parameters": parameters or {}, "achieved": achieved or {}}
    record["rig"] = {"earphone_delay_ms": 1.0}
    head = Head(shipped_paradigm(paradigm).simulated_rate_hz, 0.0, seed=1)
    responder, pieces = Responder(head, record), []
    for time_s, marker, kind, *details in events:
        pieces.append(head.until(time_s - 0.1)[1])
        responder.respond(Event(time_s, Cue(0, marker, kind, 0.5, *details)))
    samples = np.concatenate([*pieces, head.until(seconds)[1]])
    return dict(zip(CHANNELS, samples.T, strict=True))


def spectrum(samples):
    return signal.welch(samples, 500, nperseg=2000)[1]  # four bins a hertz


def average(samples, times_s):
    return np.mean([samples[round(t * 500) :][:300] for t in times_s], axis=0)


def test_the_background_is_one_over_f_with_mains_hum():
    power = spectrum(simulate("resting", [], 200)["EarL1"])
    assert power[12:20].mean() / power[120:196].mean() == pytest.approx(11, rel=0.25)
    assert power[200] > 20 * power[190]


def test_alpha_grows_while_the_eyes_are_closed():
    events = [(0, "s", "start"), (1, "ec_start", "mark"), (30, "ec_end", "mark")]
    oz = simulate("alpha", events, 60)["Oz"]
    assert spectrum(oz[:15000])[32:48].sum() > 4 * spectrum(oz[15000:])[32:48].sum()


@pytest.mark.parametrize(
    ("paradigm", "run", "channel", "hz"),
    [
        ("assr", {"parameters": {"modulation_hz": 37}}, "Cz", 37),
        ("ssvep", {"achieved": {"flicker": [{"achieved_hz": 15}]}}, "Oz", 15),
    ],
)
def test_steady_responses_follow_the_runs_frequency(paradigm, run, channel, hz):
    eeg = simulate(paradigm, [(0, "renamed", "start"), (120, "too", "end")], 240, **run)[channel]
    during, after = spectrum(eeg[:60000]), spectrum(eeg[60000:])
    assert during[4 * hz] > 3 * after[4 * hz]


@pytest.mark.parametrize(
    ("marker", "kind", "channel", "sign", "latency_ms"),
    [
        ("aep", "sound", "Cz", -1, 100),
        ("vep", "picture", "Oz", 1, 100),
        ("target", "picture", "Pz", 1, 350),
    ],
)
def test_evoked_responses_are_locked_to_their_markers(marker, kind, channel, sign, latency_ms):
    times_s = 1 + np.cumsum(np.random.default_rng(0).uniform(0.8, 1.2, 150))
    eeg = simulate("any", [(t, marker, kind) for t in times_s], times_s[-1] + 1)[channel]
    assert 2 * np.argmax(sign * average(eeg, times_s)) == pytest.approx(latency_ms, rel=0.1)


def test_blinks_and_saccades_have_their_size_and_sign():
    markers = ["soft_blink_start", "hard_blink_start", "left", "right"]
    eeg = simulate("eog", [(2 * n + 1, marker, "mark") for n, marker in enumerate(markers)], 10)
    assert 2 < eeg["Fp1"][1500:2500].max() / eeg["Fp1"][500:1500].max() < 3.5
    across = eeg["F8"] - eeg["F7"]
    assert across[2700] < -150 and across[3700] > 150


def test_the_simulation_is_confined_whatever_the_lab_has_configured(tmp_path, monkeypatch):
    lab = "[multicast]\nResolveScope = site\n[lab]\nKnownPeers = {amp-pc}\nSessionID = room2\n"
    (tmp_path / "lab.cfg").write_text(lab, "utf-8")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lab.cfg"))
    config = configparser.ConfigParser()
    config.read(local_lsl_environment(tmp_path)["LSLAPICFG"])
    assert config["multicast"]["ResolveScope"] == "machine"
    assert dict(config["lab"]) == {"knownpeers": "{127.0.0.1}", "sessionid": "room2"}


def test_wave_five_is_later_and_smaller_for_the_softer_click():
    found = []
    for marker in ("click_100_pos", "click_70_neg"):
        frames = 16384 + np.cumsum(np.random.default_rng(0).integers(330, 490, 1500))
        eeg = simulate("abr", [(n / 16384, marker, "sound") for n in frames], 42)["Cz"]
        eeg = signal.sosfiltfilt(signal.butter(4, [200, 2000], "band", fs=16384, output="sos"), eeg)
        mean = np.mean([eeg[n : n + 200] for n in frames], axis=0)
        found.append((mean.argmax() / 16.384, mean.max()))
    assert [ms for ms, _ in found] == pytest.approx([6.6, 7.5], abs=0.2)
    assert found[0][1] > found[1][1]


def test_muscles_answer_on_the_side_of_the_sound_and_during_a_movement():
    events = [
        (1, "transient_left", "sound"),
        (2, "clench_start", "mark"),
        (3, "clench_end", "mark"),
    ]
    eeg = {name: np.diff(samples) for name, samples in simulate("facial", events, 4).items()}
    assert eeg["EarL1"][2520:2880].std() > 2 * eeg["EarR1"][2520:2880].std()
    assert eeg["T7"][4800:7200].std() > 10 * eeg["T7"][7300:].std()
