"""Describes a run's stimuli. Lengths and counts are those of the recording, and not of the plan."""

import contextlib
import re
from pathlib import PureWindowsPath
from typing import Any

from earplab.analysis.verdicts.runs.run_result import RunResult
from earplab.grammar import counted, listed
from earplab.plan.responses.played import Played
from earplab.plan.responses.response_kind import shipped_paradigm
from earplab.talk.fields import field_label

_LONGEST_VALUE = 40


def stimulus_sentence(run: RunResult) -> str:
    played = Played(run.parameters, run.record, run.played_s, run.marker_counts)
    shipped, clause = shipped_paradigm(run.paradigm), ""
    if shipped.describe and run.parameters and run.played_s:
        # A study's own paradigm of that name may have other parameters.
        with contextlib.suppress(KeyError, TypeError, ValueError):
            clause = shipped.describe(played)
    if clause:
        return f"For the {shipped.response}, {clause}." if shipped.response else f"{clause}."
    lasted = f"lasted {played.length}" if run.played_s else "was run"
    stated = [text for key, value in run.parameters.items() if (text := _parameter(key, value))]
    if not stated:
        return f"The paradigm “{run.title}” {lasted}; the recording does not state its stimuli."
    return f"The paradigm “{run.title}” {lasted}, and was set to: {'; '.join(stated)}."


def _parameter(key: str, value: Any) -> str:
    """Write a parameter with its unit. Texts are left out, as they may hold a name."""
    name, _, unit = field_label(key, {}).lower().removesuffix(")").partition(" (")
    unit = field_label(key, {})[len(name) + 2 : -1] if unit else ""
    if isinstance(value, bool):
        return f"{name} {'on' if value else 'off'}"
    values = value if isinstance(value, list) else [value]
    if values and all(isinstance(item, str) and PureWindowsPath(item).root for item in values):
        return f"{name} from {counted(len(values), 'file')}"
    texts = [
        value.replace("_", " ") if isinstance(value, str) else f"{value:g}"
        for value in values
        if isinstance(value, int | float)
        or (isinstance(value, str) and re.fullmatch(rf"[\w#+-]{{1,{_LONGEST_VALUE}}}", value))
    ]
    return f"{name} {listed(texts)} {unit}".strip() if texts else ""
