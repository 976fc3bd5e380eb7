"""Another program's EEG stream, which has a vague type and markup in its name, and can fail."""

import secrets
import threading
import time

import numpy as np
import pylsl


class Amplifier:
    NAME = '=Amp "2" <&>'

    def __init__(self, name=NAME, kind="Data", labels=None, source_id=None):
        """Start a stream whose channels are noise, a flat line, and noise that saturates."""
        # An inlet that reconnects ignores the session ID, and would find another worker's twin.
        self.source_id = source_id or secrets.token_hex(6)
        self._info, self._labels = (name, kind, 3, 250, "float32", self.source_id), labels
        self._outlet = self._opened()
        # "streaming"; "holding" keeps samples for later; "gone" closes the stream and loses them.
        self.state, self.gain, self.line_hz = "streaming", 1, 0
        self._thread = threading.Thread(target=self._stream)
        self._thread.start()

    def _opened(self):
        info = pylsl.StreamInfo(*self._info)
        if self._labels:
            info.set_channel_labels(list(self._labels))
        return pylsl.StreamOutlet(info)

    def _stream(self):
        sent, start_s = 0, time.monotonic()
        while self.state != "closed":
            time.sleep(0.02)
            due = int((time.monotonic() - start_s) * 250)
            if self.state == "gone":
                self._outlet, sent = None, due
            elif self.state == "streaming" and due > sent:
                self._outlet = self._outlet or self._opened()
                noise = np.random.default_rng(sent).normal(0, 20 * self.gain, (due - sent, 3))
                noise[:, 0] += 30 * np.sin(2 * np.pi * self.line_hz * np.arange(sent, due) / 250)
                self._outlet.push_chunk(np.clip(noise, [-999, 0, -20], [999, 0, 20]).astype("f4"))
                sent = due
        time.sleep(0.1)  # liblsl may crash if an outlet goes while a sample is on its way
        self._outlet = None

    def close(self):
        self.state = "closed"
        self._thread.join()
