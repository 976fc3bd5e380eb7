"""Reads `key=value` from the command line."""

from collections.abc import Iterable
from typing import Any

import yaml

from earplab.errors import BadInput

_MAX_LENGTH = 100_000


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Values are YAML, but every scalar other than null stays text.

    The parameter's type then decides, so `010` is ten, `no` is a language where text is wanted,
    and `1:30` is refused rather than read as 90.
    """
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key = key.strip()
        if not equals or not key:
            raise BadInput("--set takes key=value, as in --set trials=100")
        if key in values:
            raise BadInput(f"--set {key}: given twice")
        if len(text) > _MAX_LENGTH:
            raise BadInput(f"--set {key}: longer than {_MAX_LENGTH} characters")
        values[key] = _value(key, text)
    return values


def _value(key: str, text: str) -> Any:
    # As a whole value, `#ff0000` is a colour and `Note: relax` a sentence.
    if not text.lstrip().startswith(("[", "{", '"', "'")):
        return None if text.strip() in ("", "~", "null", "Null", "NULL") else text.strip()
    try:
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text)):
            raise BadInput(f"--set {key}: YAML aliases are not allowed here")
        return _plain(yaml.compose(text, yaml.SafeLoader))
    except (yaml.YAMLError, RecursionError) as error:
        problem = getattr(error, "problem", None) or "too deeply nested"
        raise BadInput(f"--set {key}: not valid YAML ({problem})") from None


def _plain(node: Any) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _plain(value) for key, value in node.value}
    return None if node.tag == "tag:yaml.org,2002:null" else node.value
