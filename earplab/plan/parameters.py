"""Defines the base model for a paradigm's parameters, and the parameter types."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationInfo
from pydantic_core import to_jsonable_python

from earplab.errors import BadInput
from earplab.files.accents import either_spelling
from earplab.files.validation import Forgiving, choices, refuse, validated
from earplab.plan.plausibility import implausible, without_units
from earplab.plan.plugin_errors import plugin_fault
from earplab.sound.source import below_nyquist

_T = TypeVar("_T")
_FOLDER_LITTER = ("thumbs.db", "desktop.ini")
_PERSONAL, _COUNTERBALANCED = "personal", "counterbalanced"


@dataclass(frozen=True)
class Surroundings:
    """Holds the sample rate and the folders against which parameters are validated."""

    rate_hz: int
    folders: tuple[Path, ...]  # where a relative file name is looked for, in order


class Parameters(Forgiving):
    """Subclass this to declare a paradigm's parameters, each a `Field` with default and limits."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_default=True, allow_inf_nan=False
    )


def _as_pair(value: Any) -> Any:
    pair = list(value) if isinstance(value, list | tuple) else [value, value]
    if len(pair) != 2:
        raise ValueError(f"must be one number, or two as in [500, 700], not {len(pair)}")
    return pair


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] <= pair[1]:
        raise ValueError(f"must be [low, high] with 0 <= low <= high, not {list(pair)}")
    return pair


def _found(path: Path, info: ValidationInfo) -> Path:
    folders = info.context.folders if info.context else (Path.cwd(),)
    for folder in folders:
        if (found := either_spelling(folder, path.expanduser())).is_file():
            return found.absolute()
    places = "" if path.is_absolute() else f" in {', '.join(map(str, folders))}"
    raise ValueError(f"no file {str(path)!r}{places}")


def _listed(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | Path):
        return value
    for folder in info.context.folders if info.context else (Path.cwd(),):
        if (found := either_spelling(folder, Path(value).expanduser())).is_dir():
            files = [path for path in sorted(found.glob("[!.]*")) if path.is_file()]
            files = [path for path in files if path.name.casefold() not in _FOLDER_LITTER]
            if not files:
                raise ValueError(f"the folder {found} holds no files")
            return files
    return [value]


def _playable(hz: float, info: ValidationInfo) -> float:
    if info.context:
        below_nyquist(hz, info.context.rate_hz, "a frequency")
    return hz


Range = Annotated[tuple[float, float], BeforeValidator(_as_pair), AfterValidator(_ordered)]
"""A low and a high value, neither negative. One number stands for both."""

File = Annotated[Path, AfterValidator(_found)]
"""An existing file. A relative name is looked for in the study's `stimuli/` first."""

Files = Annotated[list[File], BeforeValidator(_listed)]
"""A list of files, one file, or a folder, which stands for its files in order of name."""

AudioHz = Annotated[float, Field(gt=0), AfterValidator(_playable)]
"""A frequency below the rig's Nyquist frequency."""

Personal = Annotated[_T, _PERSONAL]
"""`Personal[str]`: the value is kept out of every record, log and cache."""

Counterbalanced = Annotated[_T, _COUNTERBALANCED]
"""`Counterbalanced[Literal[...]]`: unless set, the choices take turns by participant number."""


def personal_keys(model: type[Parameters]) -> set[str]:
    return {key for key, field in model.model_fields.items() if _PERSONAL in field.metadata}


def counterbalanced_keys(model: type[Parameters]) -> set[str]:
    return {key for key, field in model.model_fields.items() if _COUNTERBALANCED in field.metadata}


def default_values(model: type[Parameters]) -> dict[str, Any]:
    """Return the default of each parameter that has one, in JSON types."""
    return {
        key: to_jsonable_python(field.get_default(call_default_factory=True))
        for key, field in model.model_fields.items()
        if not field.is_required()
    }


def parse_parameters(
    model: type[Parameters],
    values: Mapping[str, Any],
    where: str,
    surroundings: Surroundings,
    participant_number: int = 1,
) -> Parameters:
    turns = {
        key: options[(participant_number - 1) % len(options)]
        for key in counterbalanced_keys(model)
        if (options := choices(model.model_fields[key].annotation))
    }
    names = {name.lower(): name for name in model.model_fields}
    values = {names.get(key.lower(), key): value for key, value in values.items()}
    refuse(
        where,
        implausible(
            model, {k: value for k, value in values.items() if k not in personal_keys(model)}
        ),
    )
    values = {key: without_units(key, value) for key, value in values.items()}
    try:
        return validated(model, {**turns, **values}, where, surroundings, personal_keys(model))
    except BadInput:
        raise
    except Exception as error:  # from a validator of the author's own
        file = getattr(sys.modules.get(model.__module__), "__file__", None)
        raise BadInput(plugin_fault(Path(file or where), error)) from error


def files_in(value: Any) -> list[Path]:
    """Return every file path in a dumped parameter value."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [path for item in value for path in files_in(item)]
    return [value] if isinstance(value, Path) else []
