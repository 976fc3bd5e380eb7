"""Runs of `speech`, `artefacts` and `resting`, with known effects on a given noise."""

import functools
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

from earplab.simulate.responses import peaks, story_envelope
from tests.analysis.sitting import START_S, Sitting, planned

_STUDY = tempfile.TemporaryDirectory()
LABELS = ("EarL1", "EarL2", "EarR2", "EarR1", "T7", "T8", "Cz", "Oz")
BRAIN = peaks((50, 0.6, 14), (110, -1, 22), (190, 0.7, 35))


@functools.cache
def _plan(paradigm, values):
    return planned(Path(_STUDY.name), paradigm, dict(values), START_S + 2)


class OnNoise(Sitting):
    """`noise` gives channels by samples, for a length in seconds."""

    def __init__(self, paradigm, values, noise, rate_hz=250, labels=LABELS):
        record, events = _plan(paradigm, tuple(values.items()))
        self.samples = np.array(noise(events[-1].lsl_time + 2 - START_S).T, float)
        self.rate_hz, self.labels = rate_hz, list(labels[: self.samples.shape[1]])
        self.times_s = START_S + np.arange(len(self.samples)) / rate_hz
        self.records, self.events = [record | {"session": "01"}], [events]

    def spans_s(self, name):
        starts, ends = (
            [event.lsl_time for event in self.events[0] if event.cue.marker == f"{name}_{edge}"]
            for edge in ("start", "end")
        )
        return list(zip(starts, ends, strict=True))

    def during(self, name, longer_s=0.0):
        edges = np.ravel([(start, end + longer_s) for start, end in self.spans_s(name)])
        return np.searchsorted(edges, self.times_s) % 2 == 1

    def envelope(self, talker=0):
        (record,), values = self.records, np.zeros(len(self.times_s))
        steps = story_envelope(
            {"achieved": {"envelopes": record["achieved"]["envelopes"][talker:]}}
        )
        for event in self.events[0]:
            if "for_s" in (details := event.cue.details):
                since_s = self.times_s - event.lsl_time
                part = (since_s >= 0) & (since_s < details["for_s"])
                at = (since_s[part] + details["from_s"]) / 0.008 - 0.5
                values[part] = np.interp(at, np.arange(len(steps)), steps)
        return values

    def add_tracking(self, rms_uv, talker=0, kernel=BRAIN):
        weights = kernel(np.arange(0, 0.4, 1 / self.rate_hz))
        wave = np.convolve(self.envelope(talker) ** 0.6, weights)[: len(self.times_s)]
        self.samples[:, 0] += rms_uv * (wave - wave.mean()) / wave.std()

    def add_leak(self, rms_uv, late_s=0.0):
        copy = np.roll(self.envelope(), round(late_s * self.rate_hz))
        self.samples[:, 0] += rms_uv * (copy - copy.mean()) / copy.std()


def pink(seed, channels=4, rate_hz=250):
    def noise(length_s):
        white = np.random.default_rng(seed).normal(0, 2, (channels, round(length_s * rate_hz)))
        return signal.lfilter([1], [1, -0.9], white)

    return noise
