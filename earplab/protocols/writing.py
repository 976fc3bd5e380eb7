"""Saves a protocol that was built in the window."""

import re
from pathlib import Path

from earplab.errors import BadInput
from earplab.files.storage import write_atomically
from earplab.files.windows_limits import cause_of, is_device_name
from earplab.protocols.steps import parse_protocol
from earplab.study.folder import Study


def protocol_path(study: Study, title: str) -> Path:
    name = re.sub(r"[\W_]+", "-", title.casefold()).strip("-")[:60]
    if not name:
        raise BadInput("Give the protocol a title with a letter or a digit in it.")
    # A paradigm would hide it from `earplab run`, and Windows keeps some names for devices.
    if name in study.catalogue().paradigms or is_device_name(name):
        name += "-protocol"
    return study.folder / "protocols" / f"{name}.yaml"


def write_protocol(path: Path, text: str) -> None:
    """Write the protocol, but only if it can be read back without errors."""
    for line, fault in parse_protocol(text, path, "1").faults:
        raise BadInput(f"Line {line} of the file: {fault}")
    try:
        write_atomically(path, text.encode())
    except OSError as error:
        raise BadInput(f"{path}: cannot be saved ({cause_of(error)})") from None
