"""How often each verdict finds a response where there is none, in each scope.

EARPLAB_PUBLIC_DATA=FOLDER python -m benchmarks.false_alarms [CASE ...]

Each run is a folder with a shipped paradigm's markers on real EEG, and `earplab.analyse` reads it.
"""

import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

import earplab
from benchmarks.common import on_all_cores, score_each
from benchmarks.sham_runs import background_of, longest_s, sham_sitting
from earplab.analysis.verdicts.runs.run_result import verdicts_of
from tests.analysis.backgrounds import backgrounds
from tests.analysis.sitting import analysed_runs


def _defaults(*_):
    return {}


def _steady(key, band_hz, background, rng):
    values = {"duration_s": min(240, longest_s(background))}
    return values | ({key: round(background.free_hz(rng, *band_hz), 2)} if band_hz else {})


def _combined(background, rng):
    left_hz, right_hz = (background.free_hz(rng, *band_hz) for band_hz in ((38, 42), (42.5, 44.5)))
    rates = {"left_hz": left_hz, "right_hz": right_hz, "flicker_hz": rng.uniform(7.45, 7.55)}
    return _steady("", None, background, rng) | rates


def _vep(background, _):
    return {"trials": min(200, longest_s(background) - 1)}


def _alpha(cycles, background, _):
    return {"cycles": cycles, "phase_s": min(60, longest_s(background) / 2 / cycles - 4)}


# The paradigm, the runs on each recording, and the values that differ from its defaults.
CASES = {
    "aep": ("aep", 20, _defaults),
    "vep": ("vep", 8, _vep),
    "assr": ("assr", 8, partial(_steady, "modulation_hz", (32, 47))),
    "assr_at_40_hz": ("assr", 1, partial(_steady, "", None)),
    "ssvep": ("ssvep", 8, partial(_steady, "frequency_hz", (8, 12))),
    "ssvep_at_10_hz": ("ssvep", 1, partial(_steady, "", None)),
    "chirp_assr": ("chirp_assr", 1, partial(_steady, "", None)),
    "combined_at_its_rates": ("combined", 1, partial(_steady, "", None)),
    "combined": ("combined", 4, _combined),
    "interleaved": ("interleaved", 12, partial(_steady, "", None)),
    "alpha": ("alpha", 4, partial(_alpha, 2)),
    "alpha_once": ("alpha", 4, partial(_alpha, 1)),
    "auditory_oddball": ("auditory_oddball", 5, _defaults),
    "visual_oddball": ("visual_oddball", 5, _defaults),
    "eog": ("eog", 12, _defaults),
    "abr": ("abr", 1, _defaults),
    "abr_chirp": ("abr", 1, lambda *_: {"stimulus": "chirp", "levels_db": [70]}),
    "efr": ("efr", 2, _defaults),
    "transients": ("transients", 20, _defaults),
    "facial": ("facial", 2, _defaults),
}
# No recording is fast enough for these.
_FASTER = {
    "abr": lambda background: background.sped_up(4096),
    "abr_chirp": lambda background: background.sped_up(4096),
    "efr": lambda background: background.sped_up(1024),
    "transients": lambda background: background.at(2 * background.rate_hz),
    "facial": lambda background: background.at(2 * background.rate_hz),
}


def _kind(case, condition):
    """The conditions that are counted apart."""
    is_apart = case in ("eog", "interleaved") or case.startswith("combined")
    return condition.split()[0] if is_apart and case != "eog" else condition * is_apart


def sham_run(case, seed):
    """Each verdict's condition and scope, and whether it is detected, with a proof or not."""
    paradigm, _, values = CASES[case]
    background = _FASTER.get(case, lambda same: same)(background_of(seed))
    values = values(background, np.random.default_rng([seed, 1]))
    sitting = sham_sitting(background, paradigm, values, seed)
    with tempfile.TemporaryDirectory() as study:
        folder = sitting.write_run(Path(study))
        if case in ("transients", "facial"):  # their classifiers are slow, and decide no verdict
            (run,) = analysed_runs(Path(study), folder, **sitting.settings)
            verdicts = [earplab.Verdict(**row) for row in verdicts_of(run)]
        else:
            verdicts = earplab.analyse(folder, study=study, settings=sitting.settings)[0].verdicts
    return [
        (_kind(case, row.condition), row.scope, row.verdict != "not_found")
        for row in verdicts
        if row.verdict != "no_verdict"
    ]


def compare(board, case):
    count, found = len(backgrounds()), defaultdict(lambda: defaultdict(list))
    runs = on_all_cores(partial(sham_run, case), range(CASES[case][1] * count))
    for seed, verdicts in enumerate(runs):
        for condition, scope, is_found in verdicts:
            found[condition, scope][background_of(seed).name].append(is_found)
    for (condition, scope), by_recording in found.items():
        what = " ".join(filter(None, [case, condition, scope]))
        board.at_most_5_percent(what, list(by_recording.values()))
        worst = max(by_recording, key=lambda name: np.mean(by_recording[name]))
        print(f"    worst: {sum(by_recording[worst])} of {len(by_recording[worst])} on {worst}")


if __name__ == "__main__":
    sys.exit(score_each(compare, sys.argv[1:] or CASES))
