"""YAML as plain data with line numbers. It builds no objects, so it can run no code.

Every scalar other than null stays text, and the type that is wanted decides what it means. So
`010` is ten, `no` is a language where text is wanted, and `1:30` is refused rather than read as 90.
"""

from typing import Any

import yaml

from earplab.errors import BadInput

_MAX_CHARACTERS = 200_000
_MAX_DEPTH = 24
_MAX_VALUES = 100_000  # with aliases written out


class Lined(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class LinedList(list[Any]):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []


def parse_yaml(text: str, where: str) -> Any:
    """Keys come back in lower case."""
    if len(text) > _MAX_CHARACTERS:
        raise BadInput(f"{where}: longer than the limit of {_MAX_CHARACTERS} characters")
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            line = event.start_mark.line + 1 if event.start_mark else 1
            if depth > _MAX_DEPTH:
                raise BadInput(f"{where}, line {line}: nested deeper than {_MAX_DEPTH} levels")
            if getattr(event, "tag", None):
                raise BadInput(f"{where}, line {line}: YAML tags are not allowed. Use quotes.")
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = " Indent with spaces, not tabs." * ("'\\t'" in str(error.problem))
        raise BadInput(f"{where}, line {line}: not valid YAML ({error.problem}).{hint}") from None
    except yaml.YAMLError:
        raise BadInput(f"{where}: not valid YAML (it holds a control character)") from None
    return None if root is None else _Builder(where).plain(root, 0)


class _Builder:
    def __init__(self, where: str) -> None:
        self._where, self._values = where, 0

    def plain(self, node: Any, depth: int) -> Any:
        self._values += 1
        if self._values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise BadInput(f"{self._where}: its aliases expand beyond {_MAX_VALUES} values")
        if isinstance(node, yaml.SequenceNode):
            items = LinedList()
            items.extend(self.plain(item, depth + 1) for item in node.value)
            items.lines = [item.start_mark.line + 1 for item in node.value]
            return items
        if isinstance(node, yaml.MappingNode):
            mapping = Lined()
            for key_node, value in node.value:
                line = key_node.start_mark.line + 1
                if not isinstance(key_node, yaml.ScalarNode):
                    raise BadInput(f"{self._where}, line {line}: a key must be a plain word")
                key = key_node.value.strip().lower()
                if key in mapping:
                    raise BadInput(
                        f"{self._where}, line {line}: the key {key!r} is given twice, "
                        f"first on line {mapping.lines[key]}"
                    )
                mapping[key], mapping.lines[key] = self.plain(value, depth + 1), line
            return mapping
        return None if node.tag == "tag:yaml.org,2002:null" else node.value
