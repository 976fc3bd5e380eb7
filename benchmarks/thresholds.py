"""Searches of `assr_thresholds` on real EEG: planted thresholds, and false alarms without any.

EARPLAB_PUBLIC_DATA=FOLDER python -m benchmarks.thresholds [planted|sham ...]

The live rule ends each level, and `earplab.analyse` then reads the run's folder. Each level lasts
at most a sixth of the recording, so that no two have the same noise.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import earplab
from benchmarks import textbook
from benchmarks.common import on_all_cores, score_each
from benchmarks.sham_runs import ShamSitting, background_of, longest_s
from earplab.analysis.preprocessing.channels.montage import Montage
from earplab.analysis.responses.context import ResponseContext
from earplab.analysis.responses.demodulation import StimulusClock
from earplab.analysis.responses.level_steps import analyse_thresholds, condition_of, search_of
from earplab.analysis.stats.alpha_spending import AlphaSpending
from earplab.analysis.verdicts.runs.level_steering import LevelSteering
from earplab.plan.responses.steady_rates import steady_rates
from tests.analysis.backgrounds import backgrounds
from tests.analysis.sitting import START_S, planned

# At its threshold a response is so many times the noise floor of a whole level, and it is absent
# below. It grows by 2 dB for each 10 dB.
STRENGTH, GROWTH = 3.5, 0.2


def live_p(back, samples, parameters, db, length_s):
    """The p of one level in each scope. The first four channels are the ears'."""
    found = {}
    for scope, values in (("ear", samples[1:4] - samples[0]), ("all", samples)):
        eeg = back.eeg(values[:, : round(length_s * back.rate_hz)], [(0, f"level_{db:g}")])
        context = ResponseContext(replace(eeg, parameters=parameters), Montage(eeg.channels))
        context.sound_clock, context.only_p = StimulusClock(), True
        analyse_thresholds(context)
        found |= {
            (scope, f.condition): p
            for f in context.findings
            for p in f.p_by_level.values()
            if p is not None
        }
    return found


def search(is_planted, seed):
    """For each stimulus: its planted threshold, and what the ears and all electrodes give."""
    back, rng = background_of(seed), np.random.default_rng(seed)
    values = {"limit_s": max(20, longest_s(back) // 6), "steps": min(6, longest_s(back) // 20)}
    with tempfile.TemporaryDirectory() as study:
        record, events = planned(Path(study), "assr_thresholds", values, START_S + 1)
        record["rig"]["levels"], parameters = "calibrated", record["parameters"]
        sitting = ShamSitting(back, record, events, rng)
        samples, rates = sitting.samples.T.copy(), steady_rates("assr_thresholds", parameters)
        levels_db = 70 - 10 * np.arange(values["steps"])
        true_db = rng.choice(levels_db, len(rates)) if is_planted else np.full(len(rates), np.inf)
        sizes, count = rng.normal(size=(len(rates), len(samples))), values["limit_s"] * back.rate_hz
        for rate, row in zip(rates, sizes, strict=True):
            ears = back.eeg(samples[1:4, :count] - samples[0, :count])
            floors = np.sqrt((np.abs(textbook.bins_around(ears, rate.hz)[:, 1:]) ** 2).mean(1))
            row *= STRENGTH / (np.abs(textbook.derived(row[1:4] - row[0])) / floors).max()
        steering, first = LevelSteering(search_of(parameters).level), back.rate_hz
        looks_s, played = AlphaSpending.for_length(values["limit_s"]).looks_s, []
        for event, db in zip(events[1:-1], levels_db, strict=True):
            part, times_s = samples[:, first:][:, :count].copy(), np.arange(count) / back.rate_hz
            for rate, row, threshold_db in zip(rates, sizes, true_db, strict=True):
                if db >= threshold_db:
                    gain = 10 ** (GROWTH * (db - threshold_db) / 20)
                    part += np.outer(gain * row, np.sin(2 * np.pi * rate.hz * times_s))
            for look_s in looks_s:
                p_values = live_p(back, part, parameters, db, look_s)
                if (decision := steering.decide(p_values, look_s == looks_s[-1])) != "wait":
                    break
            played.append(replace(event, lsl_time=START_S + first / back.rate_hz))
            used = round(look_s * back.rate_hz)
            samples[:, first : first + used], first = part[:, :used], first + used
            if decision == "stop":
                break
        end = replace(events[-1], lsl_time=START_S + first / back.rate_hz)
        sitting.samples, sitting.events = samples.T, [[events[0], *played, end]]
        folder = sitting.write_run(Path(study))
        (run,) = earplab.analyse(folder, study=study, settings=sitting.settings)
    found = {(m.condition, m.channel): m.value for m in run.metrics if m.name == "threshold_db_spl"}
    return [
        [db, *(found.get((condition_of(rate), f"{s} electrodes"), np.inf) for s in ("ear", "all"))]
        for rate, db in zip(rates, true_db, strict=True)
    ]


def compare(board, what):
    count = len(backgrounds())
    runs = on_all_cores(partial(search, what == "planted"), range(count))
    true_db, *by_scope = np.moveaxis(runs, 2, 0)
    for scope, found_db in zip(("ear", "all"), by_scope, strict=True):
        if what == "sham":
            is_found = np.isfinite(found_db)
            print(f"{scope}: {is_found.sum()} of {is_found.size} stimuli get a threshold")
            board.at_most_5_percent(
                f"{scope}, any in a search", is_found.any(1).reshape(-1, count).T
            )
            continue
        off_db = found_db - true_db
        print(f"{scope}: exact {np.mean(off_db == 0):.1%}, too low {np.mean(off_db < 0):.1%}")
        is_near = np.abs(off_db) <= 10
        board.above(f"{scope}: thresholds within one step", is_near.mean(), 0.9)
        # A threshold at the first level has no louder one to be found at.
        below = (is_near | (true_db == 70)).all(1).mean()
        print(f"{scope}: all eight in {is_near.all(1).mean():.1%}, all below 70 dB in {below:.1%}")


if __name__ == "__main__":
    sys.exit(score_each(compare, sys.argv[1:] or ("planted", "sham")))
