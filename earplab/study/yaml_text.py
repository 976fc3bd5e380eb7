"""Parses YAML into plain data with line numbers. It builds no objects, so it can run no code.

Every scalar other than null stays text, and the type that is wanted decides what it means. So
`010` is ten, `no` is a language where text is wanted, and `1:30` is refused rather than read as 90.
"""

import functools
import re
from typing import Any

from earplab.errors import BadInput
from earplab.files.decoding import assume
from earplab.files.typed_values import (
    BACKSLASHES,
    NO_BREAK_SPACE,
    decimal_comma_fault,
    is_backslashed_path,
)

_MAX_CHARACTERS = 200_000
_MAX_DEPTH = 24
_MAX_VALUES = 100_000  # with aliases written out
_PASTED_SPACE = re.compile(
    r"^ *(?:[\xa0\u202f\u2003\u3000][^\S\n]*(?:-\s|[\w-]+:(?:\s|$))"
    r"|(?:-|(?:- +)?[a-z_]+:)[\xa0\u202f])",
    re.M,
)
_PROSE_KEY = re.compile(r"^(message|title|instructions)$|_text$")


class Lined(dict[str, Any]):
    """This mapping stores the line number of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class LinedList(list[Any]):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []


def parse_yaml(text: str, where: str) -> Any:
    """Parse YAML, and return its keys in lower case."""
    if len(text) > _MAX_CHARACTERS:
        raise BadInput(f"{where}: longer than the limit of {_MAX_CHARACTERS} characters")
    if pasted := _PASTED_SPACE.search(text):
        raise BadInput(
            f"{where}, line {text.count(chr(10), 0, pasted.start()) + 1}: {NO_BREAK_SPACE}"
        )
    root = _nodes(text, where)
    return None if root is None else _Builder(text, where).plain(root, 0)


@functools.lru_cache(maxsize=32)
def _nodes(text: str, where: str) -> Any:
    """Parsing is slow, and the window reads the same sensor and protocols again and again."""
    import yaml  # the window shows sooner without it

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
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        if "escape" in str(error.problem):
            hint += f" {BACKSLASHES}"
        raise BadInput(f"{where}, line {line}: not valid YAML ({error.problem}).{hint}") from None
    except yaml.YAMLError:
        raise BadInput(f"{where}: not valid YAML (it holds a control character)") from None


class _Builder:
    def __init__(self, text: str, where: str) -> None:
        self._text, self._where, self._values = text, where, 0

    def _refuse_typing_errors(self, node: Any, key: str) -> None:
        start, end = node.start_mark.index, node.end_mark.index
        where = f"{self._where}, line {node.start_mark.line + 1}: " + (f"{key}: " if key else "")
        source, rest = self._text[start:end], self._text[end : end + 200].partition("\n")[0]
        if node.id == "sequence" and node.flow_style:
            if fault := decimal_comma_fault(source[1:-1]):
                raise BadInput(where + fault)
        elif is_backslashed_path(source):
            raise BadInput(where + BACKSLASHES)
        elif node.id == "scalar" and not node.style:
            self._refuse_text_cut_by_comment(source, rest, key, where)

    def _refuse_text_cut_by_comment(self, value: str, rest: str, key: str, where: str) -> None:
        """Reject or report a value that is cut short because " #" starts a YAML comment."""
        if not value and (
            color := re.match(r"\s*(#([0-9a-f]{6}|[0-9a-f]{3}))\s*($|[,}#])", rest, re.I)
        ):
            raise BadInput(f'{where}a # begins a comment. Put the colour in quotes: "{color[1]}".')
        is_prose = bool(_PROSE_KEY.search(key) or re.search(r"[^\W\d]{2} +\w", value))
        if is_prose and re.match(r"\s+#\d", rest):
            raise BadInput(
                f"{where}a # begins a comment, and would cut this text short. Put all of it in "
                "quotes."
            )
        if is_prose and value and re.match(r" #", rest):
            assume(
                f"{where}the text ends before the #, which begins a comment. To keep the #, put "
                "all of it in quotes."
            )

    def plain(self, node: Any, depth: int, key: str = "") -> Any:
        self._values += 1
        if self._values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise BadInput(f"{self._where}: its aliases expand beyond {_MAX_VALUES} values")
        self._refuse_typing_errors(node, key)
        if node.id == "sequence":
            items = LinedList()
            items.extend(self.plain(item, depth + 1) for item in node.value)
            items.lines = [item.start_mark.line + 1 for item in node.value]
            return items
        if node.id == "mapping":
            mapping = Lined()
            for key_node, value in node.value:
                line = key_node.start_mark.line + 1
                if key_node.id != "scalar":
                    raise BadInput(f"{self._where}, line {line}: a key must be a plain word")
                key = key_node.value.strip().lower()
                if key in mapping:
                    raise BadInput(
                        f"{self._where}, line {line}: the key {key!r} is given twice, "
                        f"first on line {mapping.lines[key]}"
                    )
                mapping[key], mapping.lines[key] = self.plain(value, depth + 1, key), line
            return mapping
        return None if node.tag == "tag:yaml.org,2002:null" else node.value
