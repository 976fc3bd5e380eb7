"""Speaks one text with eSpeak NG: JSON on standard input, rate and samples on standard output.

It runs as a process of its own, by path. The library carries state from one utterance to the
next, and may end the process on an error.
"""

import ctypes
import json
import os
import struct
import sys
from pathlib import Path
from typing import Any

import espeakng_loader

UNKNOWN_VOICE = 3
_SYNCHRONOUS, _UTF8, _RATE_PARAMETER = 2, 1, 1
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


def main() -> int:
    request = json.load(sys.stdin)
    library = ctypes.CDLL(espeakng_loader.get_library_path())
    # The library cuts off long paths and garbles some non-ASCII ones.
    os.chdir(Path(espeakng_loader.get_data_path()).parent)
    rate_hz = library.espeak_Initialize(_SYNCHRONOUS, 0, b".", 0)
    library.espeak_ng_SetRandSeed(ctypes.c_long(1))
    if library.espeak_SetVoiceByName(request["voice"].encode()) != 0:
        return UNKNOWN_VOICE
    library.espeak_SetParameter(_RATE_PARAMETER, request["words_per_minute"], 0)
    sys.stdout.buffer.write(struct.pack("<i", rate_hz))

    def collect(address: int | None, count: int, _events: Any) -> int:
        if address:
            sys.stdout.buffer.write(ctypes.string_at(address, 2 * count))
        return 0

    callback = _Callback(collect)
    library.espeak_SetSynthCallback(callback)
    text = request["text"].encode() + b"\0"
    return library.espeak_Synth(text, ctypes.c_size_t(len(text)), 0, 1, 0, _UTF8, None, None)


if __name__ == "__main__":
    sys.exit(main())
