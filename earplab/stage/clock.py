"""The LSL clock, which all times in earplab are on."""

import ctypes
from collections.abc import Callable

from pylsl.lib import lib as _liblsl

# pylsl's own call gives up the interpreter lock, and a busy thread may then keep it for
# milliseconds between the reading and the thing that it is meant to stamp.
now: Callable[[], float] = ctypes.PYFUNCTYPE(ctypes.c_double)(("lsl_local_clock", _liblsl))
