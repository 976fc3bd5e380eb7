"""Plays pips in one of the peers' ways, and prints each marker's time on the LSL clock.

Started by benchmarks.peers. It plays one round for each line on standard input.
"""

import sys
import time

import numpy as np
from pylsl import local_clock

RATE_HZ, AHEAD_S = 48000, 0.1
PIP = np.full((480, 2), 0.01, np.float32)


def psychportaudio():
    """EaR-P Lab's way: ask for a time a little ahead, and mark that time.

    Straight on the engine, because PsychoPy's wrapper refuses a card with eight outputs.
    """
    import psychtoolbox
    from psychtoolbox import audio

    stream = audio.Stream(freq=RATE_HZ, channels=2, latency_class=1)
    stream.fill_buffer(PIP)

    def play():
        when_s, marked_s = psychtoolbox.GetSecs() + AHEAD_S, local_clock() + AHEAD_S
        stream.start(when=when_s)
        time.sleep(AHEAD_S + 0.09)
        stream.stop()
        return marked_s

    return play


def psychopy_sounddevice():
    from psychopy import logging, prefs

    prefs.hardware["audioLib"] = ["sounddevice"]
    from psychopy import sound

    logging.console.setLevel(logging.CRITICAL)
    pip = sound.Sound(PIP, sampleRate=RATE_HZ, hamming=False, stereo=True)
    pip.start()

    def play():
        # It takes the stream's clock for the system's, which JACK's is not. Left to itself it
        # would never play, so it is given the difference.
        marked_s = local_clock() + AHEAD_S
        pip.play(when=AHEAD_S + pip.stream._sdStream.time - time.monotonic())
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
    methods = {
        "ptb": psychportaudio,
        "sounddevice": psychopy_sounddevice,
        "stamp": start_then_stamp,
    }
    play = methods[method]()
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
