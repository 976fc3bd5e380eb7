"""The values that a recording was made with, where it does not state them all."""

from collections.abc import Mapping
from typing import Any

from earplab.plan.paradigm import Paradigm
from earplab.plan.parameters import default_values
from earplab.plan.responses.response_kind import shipped_paradigm


def unstated_values(paradigm: Paradigm) -> dict[str, Any]:
    """Return the values that hold in place of a default, for a recording that lacks their keys."""
    earlier = shipped_paradigm(paradigm.name).unless_stated
    return {key: value for key, value in earlier.items() if key in paradigm.model.model_fields}


def recorded_values(paradigm: Paradigm, stated: Mapping[str, Any]) -> dict[str, Any]:
    return {**default_values(paradigm.model), **unstated_values(paradigm), **stated}
