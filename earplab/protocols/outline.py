"""Splits a protocol's text into steps, so that the editor keeps whatever it does not understand."""

import contextlib
import itertools
import json
import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

import yaml

from earplab.errors import BadInput
from earplab.study.yaml_text import Lined, parse_yaml


@dataclass
class Outline:
    title: str = ""
    steps: list[str] = field(default_factory=list)  # each as written, with the comments above it
    head: str = "format_version: 1\ntitle: ''\nsteps:\n"
    tail: str = ""
    indent: int = 2

    def text(self) -> str:
        steps = (
            textwrap.indent(step.rstrip(" ").removesuffix("\n"), " " * self.indent)
            for step in self.steps
        )
        return _titled(
            "".join([self.head, *(f"{step}\n" for step in steps), self.tail]), self.title.strip()
        )


def outline_of(text: str, where: str) -> Outline:
    content, text = parse_yaml(text, where), text.removesuffix("\n") + "\n"
    root: Any = yaml.compose(text, yaml.SafeLoader)
    if (
        not isinstance(content, Lined)
        or root.flow_style
        or not isinstance(content.get("steps"), list)
    ):
        raise BadInput(f"{where}: has no plain list under `steps:`, so open it in a text editor")
    node, lines = _entry(root, "steps")[1], re.findall(r".*\n", text)
    title = content["title"] if isinstance(content.get("title"), str) else ""
    if node.flow_style:
        start, end = node.start_mark.index, node.end_mark.index
        if re.search(r"[#&*]", text[start:end]):
            raise BadInput(f"{where}: its steps are in brackets, so open it in a text editor")
        items = [
            text[step_node.start_mark.index : step_node.end_mark.index] for step_node in node.value
        ]
        steps = ["- " + step.replace("\n", "\n  ") for step in items]
        return Outline(
            title, steps, text[:start].rstrip() + "\n", text[end:].lstrip(" ").removeprefix("\n")
        )
    first, end = node.start_mark.line, node.end_mark.line
    indent = next(
        len(line) - len(line.lstrip()) for line in lines[first:] if line.lstrip().startswith("-")
    )
    dashes = [n for n in range(first, end) if re.match(rf" {{{indent}}}-\s", lines[n])]
    edges = [_with_comments_above(lines, n, indent) for n in (*dashes, end)]
    steps = [
        "".join(re.sub(rf"^ {{0,{indent}}}", "", line) for line in lines[start:stop])
        for start, stop in itertools.pairwise(edges)
    ]
    return Outline(title, steps, "".join(lines[: edges[0]]), "".join(lines[edges[-1] :]), indent)


def step_text(step: dict[str, Any]) -> str:
    return yaml.safe_dump([json.loads(json.dumps(step))], sort_keys=False, allow_unicode=True)


def in_one_line(step: str) -> str:
    def words(value: Any) -> str:
        if isinstance(value, dict):
            bare = ("paradigm", "parameters")
            return ", ".join(
                (f"{key}: " if key not in bare else "") + words(inner)
                for key, inner in value.items()
            )
        return f"[{'; '.join(map(words, value))}]" if isinstance(value, list) else str(value or "")

    with contextlib.suppress(BadInput, TypeError, KeyError):
        step = words(parse_yaml(step, "")[0])
    return " ".join(step.split())


def _with_comments_above(lines: list[str], number: int, indent: int) -> int:
    while re.match(rf" {{0,{indent}}}#", lines[number - 1]):
        number -= 1
    return number


def _entry(root: Any, key: str) -> Any:
    return next((entry for entry in root.value if str(entry[0].value).strip().lower() == key), None)


def _titled(text: str, title: str) -> str:
    if not isinstance(parse_yaml(text, "The protocol"), Lined):
        return text
    root: Any = yaml.compose(text, yaml.SafeLoader)
    quoted = json.dumps(title, ensure_ascii=False)
    if not (entry := _entry(root, "title")):
        at, line = root.start_mark.index, f"title: {quoted}\n{' ' * root.start_mark.column}"
        return text[:at] + (line if title else "") + text[at:]
    key, node = entry
    if node.value == title:
        return text
    line_end = "\n" if text[: node.end_mark.index].endswith("\n") else ""
    return f"{text[: key.end_mark.index]}: {quoted}{line_end}{text[node.end_mark.index :]}"
