"""Short EEGs for each verdict, with no response in them unless a test adds one."""

import numpy as np

from earplab import SteadyState, Transient
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.preprocessing.run_eeg import RunEeg
from earplab.analysis.responses.context import ResponseContext
from earplab.analysis.responses.dispatch import analyse_responses

CHANNELS = ("EarL1", "EarL2", "EarR1", "Oz")


def background(rng, count, rate_hz):
    """1/f noise that the channels partly share, with alpha, mains and two artefacts."""
    size = 1 << (count - 1).bit_length()
    hz = np.maximum(np.fft.rfftfreq(size, 1 / rate_hz), 0.3)
    density = 6 / hz + 0.01 + 3 * np.exp(-0.5 * ((hz - rng.uniform(9, 11)) / 0.8) ** 2)
    white = rng.standard_normal((len(CHANNELS), 2 * len(hz)), np.float32).view(np.complex64)
    noise = np.fft.irfft(white * np.sqrt(density * rate_hz * size / 4).astype("f4"))[:, :count]
    noise += 0.7 * noise[::-1] + 3 * np.sin(2 * np.pi * 50 * np.arange(count) / rate_hz)
    for at in rng.integers(count, size=2):
        noise[:, at : at + rate_hz // 4] *= 4
    return noise


def stimuli(rng, markers, gap_s, start_s=3.5):
    return list(zip(start_s + np.cumsum(rng.uniform(*gap_s, len(markers))), markers, strict=True))


def spans(names, length_s, start_s=2, gap_s=0.5):
    starts_s = start_s + (length_s + gap_s) * np.arange(len(names))
    ends = ((0, "start"), (length_s, "end"))
    return [
        (at + by, f"{name}_{end}")
        for at, name in zip(starts_s, names, strict=True)
        for by, end in ends
    ]


def _eye_movements(rng):
    jumps = rng.permutation(["top", "right", "bottom", "left"] * 6)
    return spans(["soft_blink", "hard_blink"] * 2, 3) + stimuli(rng, jumps, (1.5, 2.1), 16)


# The analysis, the sample rate, and the markers.
CASES = {
    "alpha": ("alpha", 128, lambda rng: spans(["ec", "eo"] * 2, 15)),
    "assr": (SteadyState(40), 250, lambda rng: [(60, "x")]),
    "ssvep": (SteadyState(10), 128, lambda rng: [(60, "x")]),
    "evoked": (Transient("x"), 128, lambda rng: stimuli(rng, ["x"] * 40, (0.8, 1.2))),
    "oddball": (
        Transient("t", minus="s"),
        128,
        lambda rng: stimuli(rng, list("sst" * 20), (0.7, 0.9)),
    ),
    "eog": ("eog", 128, _eye_movements),
    "abr": (
        "abr",
        5000,
        lambda rng: stimuli(rng, ["click_70_pos", "click_70_neg"] * 60, (0.02, 0.03), 0.5),
    ),
    "efr": ("efr", 500, lambda rng: stimuli(rng, ["efr_bb"] * 60, (0.41, 0.43), 0.5)),
    "transients": (
        "transients",
        400,
        lambda rng: stimuli(rng, ["transient_left", "transient_right"] * 8, (3, 4)),
    ),
    "facial": ("facial", 400, lambda rng: spans(["rest"], 20) + spans(["frown"] * 5, 3, 23)),
    "faces": (
        "facial",
        400,
        lambda _: spans(["rest"], 20) + spans(["frown"] * 6 + ["smile"] * 6, 3, 26, 3),
    ),
}


def made_up(case, seed, rate_hz=None, markers=None):
    _, usual_hz, usual = CASES[case]
    rng, rate_hz = np.random.default_rng(seed), rate_hz or usual_hz
    timed = (markers or usual)(rng)
    end_s = timed[-1][0] + (0.5 if case in ("abr", "efr") else 3.5)
    timed = [(0.2, "start"), *timed, (end_s - 0.2, "end")]
    events = [{"onset": at, "duration": 0, "trial_type": str(text)} for at, text in timed]
    values = background(rng, round(end_s * rate_hz), rate_hz)
    return RunEeg(values, CHANNELS, rate_hz, events, {"modulation_hz": 120, "stimulus_ms": 400})


def findings_of(case, eeg, **known):
    ears = {"EarL1": "left", "EarL2": "left", "EarR1": "right"}
    context = ResponseContext(eeg, Montage(CHANNELS, ears), **known)
    return analyse_responses(context, CASES[case][0])


def false_alarms(case, seeds):
    """How often each of the case's responses is detected, with a proof or without."""
    p = [[finding.p for finding in findings_of(case, made_up(case, seed))] for seed in seeds]
    assert None not in np.ravel(p)
    return (np.array(p) < 0.05).sum(0)


def plant(eeg, onsets_s, waveform, length_s, channel=0):
    """Adds `waveform(seconds since the onset)`, not rounded to samples."""
    for onset_s in onsets_s:
        at = np.arange(int(onset_s * eeg.rate_hz) + 1, int((onset_s + length_s) * eeg.rate_hz))
        eeg.values[channel, at] += waveform(at / eeg.rate_hz - onset_s)
