"""Finds voices for speech: the built-in ones of eSpeak NG, and Piper voices in files."""

import functools
import importlib.util
import re
from dataclasses import dataclass
from pathlib import Path

from earplab.errors import BadInput
from earplab.files.storage import file_sha256, installed_version

PIPER_NAME = re.compile(r"([a-z]{2,3})_([A-Z]{2})-(\w{1,40})-(x_low|low|medium|high)")
TALKERS = HOST, MAN, WOMAN = ("en_GB-cori-high", "en_US-john-medium", "en_US-ljspeech-medium")
_ESPEAK_NAME = re.compile(r"[A-Za-z0-9-]{2,30}(\+\w{1,20})?")
_HOW = "Set it up with `earplab voices`, or on the window's Settings page."


@dataclass(frozen=True)
class Voice:
    name: str
    model: Path | None = None  # Piper's
    modified_ns: int = 0

    def about(self) -> dict[str, str]:
        """Describe the voice for run.json."""
        if not self.model:
            return {"engine": "eSpeak NG", "version": _version("espeakng-loader")}
        sha256 = _sha256(self.model, self.modified_ns)
        return {"engine": "Piper", "version": _version("piper-tts"), "model_sha256": sha256}

    def unknown(self) -> BadInput:
        return BadInput(
            f"eSpeak NG has no voice {self.name!r}. Give a language code, such as 'de'."
        )


def find_voice(name: str, folder: Path | None) -> Voice:
    """Return the named voice. A missing voice is an error, and is never replaced by another."""
    if not PIPER_NAME.fullmatch(name):
        if not _ESPEAK_NAME.fullmatch(name):
            raise Voice(name).unknown()
        return Voice(name)
    files = [(folder or Path("voices")) / f"{name}{suffix}" for suffix in (".onnx", ".onnx.json")]
    for file in files:
        if not file.is_file():
            raise BadInput(f"the voice {name} is missing: there is no {file}. {_HOW}")
    if not has_piper():
        raise BadInput(f"the voice {name} needs Piper, which is not installed. {_HOW}")
    return Voice(name, files[0], files[0].stat().st_mtime_ns)


def has_piper() -> bool:
    return importlib.util.find_spec("piper") is not None


_version = functools.cache(installed_version)


@functools.cache
def _sha256(path: Path, _modified_ns: int) -> str:
    return file_sha256(path)
