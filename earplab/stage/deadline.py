"""Ends the stage if a driver does not return, so that the console never waits for ever."""

import contextlib
import faulthandler
import os
import threading
from collections.abc import Iterator

DRIVER_WITHIN_S = 30.0
DRIVER_HUNG_STATUS = 75  # the exit status, which tells the console the cause


@contextlib.contextmanager
def driver_deadline() -> Iterator[None]:
    """Log where the stage stands and end it, if the block takes too long."""
    timer = threading.Timer(DRIVER_WITHIN_S, _give_up)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _give_up() -> None:
    faulthandler.dump_traceback()
    os._exit(DRIVER_HUNG_STATUS)
