"""The values that a recording was made with, where it does not state them all."""

from collections.abc import Mapping
from typing import Any

from earplab.plan.paradigm import Paradigm
from earplab.plan.parameters import default_values

# What earlier releases and other programs played, where that is not today's default.
_UNLESS_STATED = {"assr": {"invert_carrier": False}, "efr": {"invert_carrier": False}}


def unstated_values(paradigm: Paradigm) -> dict[str, Any]:
    """Return the values that hold in place of a default, for a recording that lacks their keys."""
    earlier = _UNLESS_STATED.get(paradigm.name, {})
    return {key: value for key, value in earlier.items() if key in paradigm.model.model_fields}


def recorded_values(paradigm: Paradigm, stated: Mapping[str, Any]) -> dict[str, Any]:
    return {**default_values(paradigm.model), **unstated_values(paradigm), **stated}
