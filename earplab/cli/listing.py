"""What `list` prints."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from earplab.plan.paradigm import Catalogue, Paradigm
from earplab.validation import choices


def parameters_of(paradigm: Paradigm) -> dict[str, Any]:
    """Each parameter's JSON Schema, which holds its default, limits and description."""
    return paradigm.model.model_json_schema().get("properties", {})


def print_json(paradigms: list[Paradigm]) -> None:
    listed = [
        {
            "name": paradigm.name,
            "title": paradigm.title,
            "summary": paradigm.summary,
            "group": paradigm.group,
            "source": paradigm.source,
            "parameters": parameters_of(paradigm),
        }
        for paradigm in paradigms
    ]
    print(json.dumps(listed, indent=2))


def print_names(catalogue: Catalogue, protocols: Iterable[str]) -> None:
    width = max(map(len, catalogue.paradigms), default=0)
    for group, paradigms in catalogue.groups().items():
        print(group)
        for paradigm in paradigms:
            print(f"  {paradigm.name:<{width}}  {paradigm.title}")
    print("Protocols")
    print("\n".join(f"  {name}" for name in protocols))
    print("\n`earplab list NAME` shows a paradigm's parameters.")


def parameter_rows(paradigm: Paradigm) -> list[tuple[str, str, str]]:
    """Name, default and meaning."""
    rows = []
    for name, schema in parameters_of(paradigm).items():
        options = ", ".join(map(str, choices(paradigm.model.model_fields[name].annotation)))
        meaning = ". ".join(filter(None, [options, schema.get("description")]))
        default = json.dumps(schema["default"]) if "default" in schema else "(required)"
        rows.append((name, default, meaning))
    return rows


def print_parameters(paradigm: Paradigm) -> None:
    print(f"{paradigm.name}: {paradigm.title}\n{paradigm.summary}\n")
    for name, default, meaning in parameter_rows(paradigm):
        print(f"  {name} = {default}\n      {meaning}")


def print_broken(catalogue: Catalogue) -> None:
    for fault in catalogue.broken.values():
        print(f"Broken plugin: {fault}", file=sys.stderr)
