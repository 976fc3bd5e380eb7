"""Synthesised speech, kept on disk so that each text is spoken once."""

import hashlib
import io
import json
import re
import subprocess
import sys
from functools import lru_cache
from importlib import metadata
from pathlib import Path

import numpy as np
import soundfile

from earplab.errors import BadInput, RunFailure
from earplab.sound import espeak_worker
from earplab.sound.files import sound_file
from earplab.sound.source import Samples, Sound
from earplab.sound.synthesis import sound_array
from earplab.storage import write_atomically

_WORDS_PER_MINUTE = 155


def speak(text: str, voice: str, cache: Path | None) -> Sound:
    """`text` in an eSpeak NG voice, without the silence around it. No `cache`, no file."""
    if cache is None:
        return sound_array(*_synthesise(text, voice))
    recipe = json.dumps([text, voice, _WORDS_PER_MINUTE, _engine_version()])
    path = cache / f"{hashlib.sha256(recipe.encode()).hexdigest()[:32]}.wav"
    try:
        return sound_file(path)
    except BadInput:  # not there yet, or damaged
        samples, rate_hz = _synthesise(text, voice)
    content = io.BytesIO()
    soundfile.write(content, samples, rate_hz, "FLOAT", format="WAV")
    cache.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content.getvalue())
    return sound_file(path)


@lru_cache(maxsize=1)
def _engine_version() -> str:
    return metadata.version("espeakng-loader")


@lru_cache(maxsize=4)
def _synthesise(text: str, voice: str) -> tuple[Samples, int]:
    bad_voice = BadInput(f"eSpeak NG has no voice {voice!r}. Give a language code, such as 'de'.")
    if not re.fullmatch(r"[A-Za-z0-9-]{2,30}(\+\w{1,20})?", voice):
        raise bad_voice
    # The text may be a person's name: it stays out of the command line and of messages.
    request = {"text": text, "voice": voice, "words_per_minute": _WORDS_PER_MINUTE}
    worker = subprocess.run(
        [sys.executable, "-P", espeak_worker.__file__],
        input=json.dumps(request).encode(),
        capture_output=True,
    )
    if worker.returncode == espeak_worker.UNKNOWN_VOICE:
        raise bad_voice
    if worker.returncode:
        raise RunFailure(f"eSpeak NG failed with status {worker.returncode}.")
    samples = np.frombuffer(worker.stdout[4:], np.int16).astype(np.float32) / np.float32(32768)
    audible = np.flatnonzero(np.abs(samples) > 1e-3)
    if not len(audible):
        raise BadInput("a text to be spoken holds nothing that can be pronounced")
    return samples[audible[0] : audible[-1] + 1], int.from_bytes(worker.stdout[:4], "little")
