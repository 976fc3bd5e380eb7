"""Marker error of earplab and three other ways to mark a sound, in turns on one virtual card.

python -m benchmarks.peers     (about 8 minutes)
"""

import collections
import contextlib
import os
import subprocess
import sys

import numpy as np

from benchmarks.common import Scoreboard, bench, load
from tests.virtual_rig.card import RATE_HZ, listening
from tests.virtual_rig.lab import times_of

ROUNDS, TRIALS, ATTEMPTS = 3, 40, 3
PEERS = {
    "ptb": "PsychPortAudio, scheduled as in EaR-P Lab",
    "sounddevice": "PsychoPy's sounddevice back end",
    "stamp": "start, then stamp",
}


@contextlib.contextmanager
def peer(method):
    """Gives a function that plays one round and returns its markers' times."""
    # The psychtoolbox wheel's own PortAudio knows no JACK.
    preload = {"LD_PRELOAD": "libportaudio.so.2"} if method == "ptb" else {}
    process = subprocess.Popen(
        [sys.executable, "-m", "benchmarks.peer_player", method],
        env={**os.environ, **preload},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )

    def marked():
        line = next(line for line in process.stdout if line.startswith("marked"))
        return np.array(line.split()[1:], float)

    def play():
        print(TRIALS, file=process.stdin, flush=True)
        return marked()

    with process:
        marked()
        yield play


def earplab_round(lab):
    values = {"trials": TRIALS, "tone_ms": 10, "ramp_ms": 0, "isi_ms": [180, 230]}
    return np.array(times_of(lab.run("aep", values | {"background": "cross"}).folder, "aep"))


def errors_ms(card, play):
    """A round with an xrun is played again, for every method alike: the truth is lost with it."""
    for _ in range(ATTEMPTS):
        with listening(card) as heard:
            marked_s = play()
        onsets = heard.onsets(gap=4000)
        if not heard.xruns and len(onsets) == len(marked_s):
            return 1000 * (marked_s - heard.dac_times(onsets))
    return None


def main():
    board, errors = Scoreboard(), collections.defaultdict(list)
    with bench() as lab, contextlib.ExitStack() as peers:
        players = {label: peers.enter_context(peer(method)) for method, label in PEERS.items()}
        players["earplab"] = lambda: earplab_round(lab)
        for _ in range(ROUNDS):
            for state, processes in (("idle", 0), ("loaded", os.cpu_count())):
                with load(processes):
                    for label, play in players.items():
                        errors[state, label].append(errors_ms(lab.card, play))
    for state in ("idle", "loaded"):
        sds_ms = {}
        for label in players:
            rounds = [found for found in errors[state, label] if found is not None]
            if not rounds:
                print(f"{state:<8}{label:<46}no round could be measured")
                continue
            pooled = np.concatenate(rounds)
            # Within rounds, so that the listener's own offset in each does not count.
            sds_ms[label] = np.sqrt(np.mean([found.var(ddof=1) for found in rounds]))
            figures = f"mean {pooled.mean():8.3f} ms   SD {sds_ms[label]:7.4f} ms   n {len(pooled)}"
            print(f"{state:<8}{label:<46}{figures}")
        ours = sds_ms.pop("earplab")
        allowed = max(min(sds_ms.values()) / 5, 1000 / RATE_HZ)
        print(f"{state:<8}earplab's SD over the best peer's: {ours / min(sds_ms.values()):.3f}")
        board.below(
            f"{state}: SD over a fifth of the best peer's, or one sample", ours / allowed, 1
        )
    return bool(board.missed)


if __name__ == "__main__":
    sys.exit(main())
