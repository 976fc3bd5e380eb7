"""Everything that decides a run's stimuli, in a form that can be sent to the stage."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from earplab.sound.rig import Rig


@dataclass(frozen=True)
class Geometry:
    """The area that pictures are drawn on."""

    aspect: float = 16 / 9
    height_cm: float | None = None
    distance_cm: float | None = None
    refresh_hz: float | None = None  # unknown until the stage has measured it


@dataclass(frozen=True)
class Job:
    paradigm: str
    plugin_path: Path
    plugin_sha256: str
    parameters: dict[str, Any] = field(repr=False)
    personal_texts: tuple[str, ...] = field(repr=False)
    seed: int
    start_marker: str
    end_marker: str
    rig: Rig
    geometry: Geometry
    stimulus_folders: tuple[Path, ...]
    speech_cache: Path
    voice: str

    def without_personal(self, text: str) -> str:
        for personal in sorted(self.personal_texts, key=len, reverse=True):
            text = text.replace(personal, "[personal]")
        return text
