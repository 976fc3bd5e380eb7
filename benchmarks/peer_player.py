"""Plays pips in one of the peers' ways, and prints each marker's time on the LSL clock.

Started by benchmarks.peers. It plays one round for each line on standard input.
"""

import sys
import time

import numpy as np
from pylsl import local_clock

RATE_HZ, AHEAD_S = 48000, 0.1
PIP = np.full((480, 2), 0.01, np.float32)


def scheduled_with_psychopy(backend):
    """EaR-P Lab's way: ask for a time a little ahead, and mark that time."""
    import psychtoolbox
    from psychopy import logging, sound

    logging.console.setLevel(logging.CRITICAL)
    sound.Sound.backend = backend
    pip = sound.Sound(PIP, sampleRate=RATE_HZ, hamming=False, stereo=True)

    def play():
        marked_s = local_clock() + AHEAD_S
        pip.play(when=psychtoolbox.GetSecs() + AHEAD_S if backend == "ptb" else AHEAD_S)
        time.sleep(AHEAD_S + 0.09)
        pip.stop()
        return marked_s

    return play


def start_then_stamp():
    import rtmixer

    stream = rtmixer.Mixer(device="system", channels=2, samplerate=RATE_HZ)
    stream.start()

    def play():
        stream.play_buffer(PIP, 2)
        marked_s = local_clock()
        time.sleep(AHEAD_S + 0.09)
        return marked_s

    return play


def main(method):
    out, sys.stdout = sys.stdout, sys.stderr
    play = start_then_stamp() if method == "stamp" else scheduled_with_psychopy(method)
    rng = np.random.default_rng(0)
    print("marked", file=out, flush=True)
    for line in sys.stdin:
        marked_s = []
        for _ in range(int(line)):
            time.sleep(rng.uniform(0, 0.05))
            marked_s.append(play())
        print("marked", *marked_s, file=out, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
