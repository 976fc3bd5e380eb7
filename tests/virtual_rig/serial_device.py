"""A device on a pseudo-terminal, which a real driver opens as a serial port."""

import contextlib
import os
import select
import threading
import time
import tty
from pathlib import Path


class SerialDevice:
    """`port` stays the same through an unplugging. A subclass gives `_attend`."""

    def __init__(self, port):
        self.port, self._master = str(port), None
        self._closing, self._lock = False, threading.Lock()
        self.plug_in()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def plug_in(self):
        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        Path(self.port).symlink_to(os.ttyname(slave))
        with self._lock:
            self._master, self._slave, self._typed = master, slave, b""

    def unplug(self):
        with self._lock:
            if self._master is not None:
                Path(self.port).unlink()
                os.close(self._master)
                os.close(self._slave)
            self._master = None

    def close(self):
        self._closing = True
        self._thread.join()
        self.unplug()

    def _send(self, content):
        if self._master is not None:
            os.write(self._master, content)

    def _serve(self):
        import pylsl

        while not self._closing:
            time.sleep(0.008)
            with self._lock, contextlib.suppress(OSError):
                if self._master is not None and select.select([self._master], [], [], 0)[0]:
                    self._typed += os.read(self._master, 65536)
                self._attend(pylsl.local_clock())
