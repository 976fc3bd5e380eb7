"""Several stimuli in one run: the time that `rapid` saves, and whether they are kept apart.

EARPLAB_PUBLIC_DATA=FOLDER python -m benchmarks.several_at_once [time|apart ...]
"""

import functools
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import textbook
from benchmarks.common import ROOT, on_all_cores, score_each
from benchmarks.planting import LONGEST_S, WAVES
from benchmarks.sham_runs import background_of
from earplab.analysis.responses.demodulation import StimulusClock
from earplab.analysis.stats.alpha_spending import AlphaSpending
from earplab.plan.parameters import default_values
from earplab.plan.responses.steady_rates import steady_rates
from earplab.protocols.steps import read_protocol
from earplab.study.folder import Study
from tests.analysis.backgrounds import backgrounds, findings_on_ears
from tests.analysis.sitting import planned

SITTINGS, APART_RUNS = 80, 160
SPREAD = 3  # as in ending_early, the largest response over the smallest
STEADY_STRENGTH, EVOKED_STRENGTH = 2.4, 3.3
STRONG, APART_S = 10, 60  # times the smallest response
AS_IN_AEP = {"tone_ms": 200, "tone_isi_ms": [1200, 1800]}
_STUDY = tempfile.TemporaryDirectory()


@functools.cache
def paradigm_of(name):
    return Study(Path(_STUDY.name)).catalogue().get(name)


class Person:
    """One background, and a response of one size and topography to each kind of stimulus."""

    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.back = back = background_of(seed)
        count, quiet = len(back.values), back.piece(self.rng, LONGEST_S)
        timed = [(at_s, "x") for at_s in np.cumsum(self.rng.uniform(0.6, 0.8, 150))]
        trials = textbook.trials_of(back.eeg(quiet, timed))
        floors = {"aep": trials.std(1).mean(1) / 150**0.5 * EVOKED_STRENGTH}
        floors["vep"] = floors["aep"]
        for kind, hz in (("sound", 41), ("flicker", 9)):
            noise = np.abs(textbook.bins_around(back.eeg(quiet), hz)[:, 1:]) ** 2
            floors[kind] = np.sqrt(noise.mean(1)) * STEADY_STRENGTH
        self.smallest, self.sizes = {}, {}
        for kind, floor in floors.items():
            ways = np.eye(count)[self.rng.integers(count)], self.rng.normal(size=count)
            sizes = (*ways, self.rng.random(count))[seed % 3]
            self.smallest[kind] = sizes / (np.abs(textbook.derived(sizes)) / floor).max()
            self.sizes[kind] = self.smallest[kind] * SPREAD ** self.rng.random()

    def run(self, name, values, sizes_of, harmonics=1):
        """Return a function that gives the findings of the first so many seconds, and the length.

        `sizes_of` gives each stimulus's topography in µV, from its kind and its key.
        """
        paradigm, back = paradigm_of(name), self.back
        parameters = default_values(paradigm.model) | values
        rates, timed = steady_rates(paradigm.analysis, parameters), []
        length_s = parameters.get("duration_s")
        if not rates:
            _, events = planned(Path(_STUDY.name), name, values, 0, self.seed)
            timed = [(event.lsl_time, event.cue.marker) for event in events[1:-1]]
            length_s = events[-1].lsl_time
        signal = back.piece(self.rng, length_s)
        times_s = np.arange(signal.shape[1]) / back.rate_hz
        for rate in rates:
            kind = "flicker" if rate.key in ("flicker_hz", "frequency_hz") else "sound"
            for n in (n for n in range(1, harmonics + 1) if n * rate.hz < back.rate_hz / 2):
                wave = np.sin(2 * np.pi * (n * rate.hz * times_s + self.rng.random())) / n
                signal += np.outer(sizes_of(kind, rate.key), wave)
        for onset_s, marker in timed:
            at = slice(*np.searchsorted(times_s, [onset_s, onset_s + 0.5]))
            wave = WAVES[self.seed // 3 % 3](times_s[at] - onset_s)
            signal[:, at] += np.outer(sizes_of(marker, marker), wave)
        screen, card = StimulusClock(0, 300), StimulusClock(0, 10)
        clocks = {"clock": card if name == "assr" else screen, "sound_clock": card}

        def findings(until_s):
            begun = [event for event in timed if event[0] < until_s]
            eeg = back.eeg(signal[:, : round(until_s * back.rate_hz)], begun)
            return findings_on_ears(
                replace(eeg, parameters=parameters), paradigm.analysis, **clocks
            )

        return findings, length_s

    def ended_at(self, name, values):
        """Return when a run that ends early ends, and the share of its responses that it finds."""
        findings, length_s = self.run(name, values, lambda kind, _: self.sizes[kind])
        design, found = AlphaSpending.for_length(length_s), set()
        for look_s, level in zip(design.looks_s, design.levels, strict=True):
            now = findings(look_s)
            found |= {
                one.condition for one in now if (one.p or 1) < level and not one.decision.is_leak
            }
            if len(found) == len(now):
                break
        return look_s, len(found) / len(now)


def steps_of(protocol):
    steps = read_protocol(ROOT / f"protocols/{protocol}.yaml", "1").steps
    values = {"assr": {"modulation_hz": 41}, "ssvep": {"frequency_hz": 7.5, "duration_s": 120}}
    return [(one.paradigm, values.get(one.paradigm, {})) for one in steps if not one.control]


def sitting(seed):
    person = Person(seed)
    steps = [*steps_of("screening"), *steps_of("rapid"), ("interleaved", AS_IN_AEP)]
    return [person.ended_at(*step) for step in steps]


def one_responds(name, key, seed):
    person = Person(seed)

    def sizes_of(kind, of):
        return STRONG * person.smallest[kind] * (of == key)

    findings = person.run(name, {"duration_s": APART_S}, sizes_of, harmonics=8)[0](APART_S)
    return [(one.condition, one.is_detected and not one.decision.is_leak) for one in findings]


def compare(board, what):
    if what == "time":
        ends_s, found = np.array(on_all_cores(sitting, range(SITTINGS))).mean(0).T
        names = [name for name, _ in (*steps_of("screening"), *steps_of("rapid"))]
        for name, end_s, share in zip([*names, "with aep's tones"], ends_s, found, strict=True):
            print(f"{name}: finds {share:.1%} in a mean of {end_s:.1f} s")
        board.below("rapid's time over screening's", ends_s[4:6].sum() / ends_s[:4].sum(), 0.6)
        print(f"with the tones of aep: {ends_s[[4, 6]].sum() / ends_s[:4].sum():.2f}")
        return
    cases = {"combined": ("left_hz", "right_hz", "flicker_hz"), "interleaved": ("aep", "vep")}
    for name, keys in cases.items():
        others, own = defaultdict(list), []
        for place, key in enumerate(keys):
            seeds = range(place * APART_RUNS, (place + 1) * APART_RUNS)
            runs = on_all_cores(functools.partial(one_responds, name, key), seeds)
            for seed, verdicts in zip(seeds, runs, strict=True):
                own.append(verdicts.pop(place)[1])
                others[seed % len(backgrounds())] += [is_found for _, is_found in verdicts]
        print(f"{name}: the stimulus with the response is found in {np.mean(own):.1%}")
        board.at_most_5_percent(f"{name}, the other stimuli", list(others.values()))


if __name__ == "__main__":
    sys.exit(score_each(compare, sys.argv[1:] or ("time", "apart")))
