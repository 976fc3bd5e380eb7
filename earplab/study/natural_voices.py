"""Sets up Piper voices for a study: installs the engine, gets the files and updates settings."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from earplab.errors import BadInput, RunFailure
from earplab.files.storage import write_atomically
from earplab.plan.responses.response_kind import shipped_paradigms
from earplab.sound.speech import speak
from earplab.sound.voices import MAN, PIPER_NAME, TALKERS, WOMAN, find_voice, has_piper
from earplab.study.extras import install_extra
from earplab.study.folder import Study

_ENGINE = "piper-tts>=1.3,<2"
Tell = Callable[[str], None]  # it may raise, to stop the work


def set_up(study: Study, names: Sequence[str], source: Path | None, tell: Tell) -> None:
    """Install the named voices.

    With no `names`, install the three talkers and make them the study's English voices.
    """
    for name in names:
        if not PIPER_NAME.fullmatch(name):
            raise BadInput(f"{name!r} is no name of a Piper voice, such as {MAN}")
    study.create()
    settings = study.settings()
    if not has_piper():
        install_extra("Piper", _ENGINE, "piper", tell)
    for name in names or TALKERS:
        for file in (study.voices / f"{name}{suffix}" for suffix in (".onnx.json", ".onnx")):
            if not file.is_file():
                _fetch(name, file, source, tell)
        tell(f"Trying the voice {name}")
        speak("Ready.", find_voice(name, study.voices), None)
    if not names:
        voiced = {
            name: settings.parameters.get(name, {}) | dict(shipped.natural_voices)
            for name, shipped in shipped_paradigms().items()
            if shipped.natural_voices
        }
        changes = {"parameters": settings.parameters | voiced}
        cues = {"voice": WOMAN} if settings.language == "en" else {}
        study.save(settings.model_copy(update=changes | cues))


def _fetch(name: str, file: Path, source: Path | None, tell: Tell) -> None:
    file.parent.mkdir(exist_ok=True)
    if source:
        if not (found := next(source.rglob(file.name), None)):
            raise BadInput(f"{source} holds no {file.name}")
        write_atomically(file, found.read_bytes())
        return
    import pooch  # slow to import

    locale, speaker, quality = name.split("-")
    hub = os.environ.get("HF_ENDPOINT", "https://huggingface.co").rstrip("/")
    folder = f"rhasspy/piper-voices/resolve/main/{locale.partition('_')[0]}/{locale}/{speaker}"
    downloader = pooch.HTTPDownloader(_Progress(name, tell), chunk_size=2**20, timeout=60)
    pooch.get_logger().setLevel("WARNING")
    try:
        address = f"{hub}/{folder}/{quality}/{file.name}"
        pooch.retrieve(address, None, file.name, file.parent, downloader=downloader)
    except OSError as error:
        raise RunFailure(
            f"{file.name} could not be fetched ({error}). Without a network, copy it into "
            f"{file.parent}."
        ) from error


@dataclass
class _Progress:
    """Stands for the progress bar that pooch expects."""

    name: str
    tell: Tell
    total: int = 0
    done: int = 0

    def update(self, count: int) -> None:
        self.done = min(self.done + count, self.total or sys.maxsize)
        self.tell(f"Fetching {self.name}: {self.done // 10**6} of {self.total // 10**6 or '?'} MB")

    def reset(self) -> None:
        self.done = 0

    close = reset
