"""Saving a protocol that was put together in the window."""

import re
from pathlib import Path
from typing import Any

import yaml

from earplab.errors import BadInput
from earplab.storage import write_atomically
from earplab.study.folder import Study


def protocol_path(study: Study, title: str) -> Path:
    name = re.sub(r"[\W_]+", "-", title.casefold()).strip("-")[:60]
    if not name:
        raise BadInput("Give the protocol a title with a letter or a digit in it.")
    # A paradigm would hide it from `earplab run`, and Windows keeps some names for devices.
    if name in study.catalogue().paradigms or re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name):
        name += "-protocol"
    return study.folder / "protocols" / f"{name}.yaml"


def write_protocol(path: Path, title: str, steps: list[dict[str, Any]]) -> None:
    if not any("paradigm" in step for step in steps):
        raise BadInput("Add at least one paradigm.")
    content = {"format_version": 1, "title": title.strip(), "steps": _plain(steps)}
    try:
        write_atomically(
            path, yaml.safe_dump(content, sort_keys=False, allow_unicode=True).encode()
        )
    except OSError as error:
        raise BadInput(f"{path}: cannot be saved ({error.strerror})") from None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
