"""Reads `key=value` from the command line."""

from collections.abc import Iterable
from typing import Any

from earplab.errors import BadInput
from earplab.study.yaml_text import parse_yaml


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key, text = key.strip().lower(), text.strip()
        if not equals or not key:
            raise BadInput("--set takes key=value, as in --set trials=100")
        if key in values:
            raise BadInput(f"--set {key}: given twice")
        values[key] = parse_value(text, f"--set {key}")
    return values


def parse_value(text: str, where: str) -> Any:
    # As a whole value, `#ff0000` is a colour and `Note: relax` a sentence.
    is_yaml = text.startswith(("[", "{", '"', "'")) or text.lower() in ("", "~", "null")
    return parse_yaml(text, where) if is_yaml else text
