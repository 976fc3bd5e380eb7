"""Prints the output of `earplab list` and `earplab history`."""

import json
import sys
from collections.abc import Iterable

from earplab.files.validation import choices
from earplab.plan.paradigm import Catalogue, Paradigm
from earplab.study.folder import Study
from earplab.study.history import participants, past_runs, sessions, stray_folders
from earplab.study.verdict_cache import VerdictCache
from earplab.talk.fields import field_help, field_schemas


def print_json(paradigms: list[Paradigm]) -> None:
    listed = [
        {
            "name": paradigm.name,
            "title": paradigm.title,
            "summary": paradigm.summary,
            "group": paradigm.group,
            "source": paradigm.source,
            "parameters": field_schemas(paradigm.model),
        }
        for paradigm in paradigms
    ]
    print(json.dumps(listed, indent=2))


def print_names(catalogue: Catalogue, protocols: Iterable[str], sensors: Iterable[str]) -> None:
    width = max(map(len, catalogue.paradigms), default=0)
    for group, paradigms in catalogue.groups().items():
        print(group)
        for paradigm in paradigms:
            print(f"  {paradigm.name:<{width}}  {paradigm.title}")
    print("Protocols")
    print("\n".join(f"  {name}" for name in protocols))
    print("Sensors")
    print("\n".join(f"  {name}" for name in sensors))
    print("\n`earplab list NAME` shows a paradigm's parameters.")


def parameter_rows(paradigm: Paradigm) -> list[tuple[str, str, str]]:
    """Return the name, default and meaning of each parameter."""
    rows = []
    for name, schema in field_schemas(paradigm.model).items():
        annotation = paradigm.model.model_fields[name].annotation
        options = "" if "items" in schema else ", ".join(map(str, choices(annotation)))
        meaning = ". ".join(filter(None, [options, field_help(schema)]))
        default = json.dumps(schema["default"]) if "default" in schema else "(required)"
        rows.append((name, default, meaning))
    return rows


def print_parameters(paradigm: Paradigm) -> None:
    print(f"{paradigm.name}: {paradigm.title}\n{paradigm.summary}\n")
    for name, default, meaning in parameter_rows(paradigm):
        print(f"  {name} = {default}\n      {meaning}")


def print_history(study: Study, participant: str | None) -> None:
    cache = VerdictCache(study)
    for participant_id in [participant] if participant else participants(study):
        for session in sessions(study, participant_id):
            print(f"{participant_id}, session {session}")
            for run in past_runs(study.session_folder(participant_id, session)):
                columns = run.columns(cache.in_words(run))
                print("  {:<24}{:<18}{:<11}{:<25}{:<12}{:<13} {}".format(*columns).rstrip())
    for folder in stray_folders(study):
        print(
            f"Not listed: {folder}, whose name is not an ID. If it is a copy, move it out of the "
            "study. Otherwise rename it.",
            file=sys.stderr,
        )


def print_broken(catalogue: Catalogue) -> None:
    for fault in catalogue.broken.values():
        print(f"Broken plugin: {fault}", file=sys.stderr)
