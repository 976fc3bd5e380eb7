"""Sets up Piper voices for a study: installs the engine, gets the files and updates settings."""

import http.client
import os
import urllib.parse
import urllib.request
from collections.abc import Callable, Sequence
from pathlib import Path

from earplab.errors import BadInput, RunFailure
from earplab.plan.response_kind import shipped_paradigms
from earplab.sound.speech import speak
from earplab.sound.voices import MAN, PIPER_NAME, TALKERS, WOMAN, find_voice, has_piper
from earplab.study.extras import install_extra
from earplab.study.folder import Study

_ENGINE = "piper-tts>=1.3,<2"
_PIECE_BYTES = 2**20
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
    locale, speaker, quality = name.split("-")
    hub = os.environ.get("HF_ENDPOINT", "https://huggingface.co").rstrip("/")
    folder = urllib.parse.quote(
        f"{locale.partition('_')[0]}/{locale}/{speaker}/{quality}/{file.name}"
    )
    address = f"{hub}/rhasspy/piper-voices/resolve/main/{folder}"
    if source:
        if not (found := next(source.rglob(file.name), None)):
            raise BadInput(f"{source} holds no {file.name}")
        address = found.resolve().as_uri()
    file.parent.mkdir(exist_ok=True)
    part = file.with_name(f"{file.name}.part")
    try:
        with urllib.request.urlopen(address, timeout=60) as reply, part.open("wb") as out:
            total = int(reply.headers.get("Content-Length") or 0)
            while piece := reply.read(_PIECE_BYTES):
                out.write(piece)
                tell(f"Fetching {name}: {out.tell() // 10**6} of {total // 10**6 or '?'} MB")
            if out.tell() < total:
                raise OSError("the connection broke off")
        part.replace(file)
    except (OSError, http.client.HTTPException) as error:
        raise RunFailure(
            f"{file.name} could not be fetched ({error}). Without a network, copy it into "
            f"{file.parent}."
        ) from None
    finally:
        part.unlink(missing_ok=True)
