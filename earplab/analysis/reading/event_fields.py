"""Names events that have several fields: a stream's channels, a table's columns or JSON's keys.

One field says what happened, and gives the event its text. Counters and clocks are dropped. Each
other field gives an event of its own, such as `side=left`, so that no two fields' codes are mixed.
Where two fields share codes and their names do not tell which is meant, both are given so.
"""

import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

_SAYS_WHAT = re.compile(
    r".*(value|code|label|marker|name|trial.?type|description|event|trigger|stim(ulus)?)s?.?"
    r"(int|\d*)",
    re.I,
)
_COUNTS = re.compile("trial|block|index|count", re.I)
_IS_AN_ANSWER = re.compile(r"resp|answer|button|(?<![a-z])key", re.I)
_SAYS_MORE = re.compile(r".+type|.*(id|index|number|count(er)?|time.*|duration|trial|block)", re.I)
_FEWEST_TO_COUNT, _FEWEST_TO_DIFFER = 5, 20
_LARGEST_CODE = 2**24


def rank(field: str) -> int:
    """Return 0 if a field's name suggests that it says what happened, 2 if it does not, or 1."""
    if _IS_AN_ANSWER.search(field):
        return 2
    return 0 if _SAYS_WHAT.fullmatch(field) else 2 if _SAYS_MORE.fullmatch(field) else 1


def events_of_rows(labels: Sequence[str], rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return the events in each row, the main one first."""
    if len(labels) == 1 and not any(row[0].lstrip().startswith("{") for row in rows):
        return [[row[0].strip()] for row in rows]
    described = [dict(_fields(dict(zip(labels, row, strict=False)))) for row in rows]
    columns: dict[str, list[str]] = {}
    for fields in described:
        for key, text in fields.items():
            columns.setdefault(key, []).append(text)
    telling = sorted((key for key in columns if not is_uninformative(key, columns[key])), key=rank)
    codes = {key: set(columns[key]) - {"0"} for key in telling}
    unclear = {
        key
        for key, other in itertools.combinations(telling, 2)
        if not _is_plainly_before(key, other)
        and columns[key] != columns[other]
        and codes[key] & codes[other]
    }
    events = []
    for fields in described:
        main, *others = [key for key in telling if key in fields] or list(fields)[:1] or [""]
        first = f"{main}={fields[main]}" if others and main in unclear else fields.get(main, "")
        events.append([first, *(f"{key}={fields[key]}" for key in others)])
    return events


def _is_plainly_before(field: str, other: str) -> bool:
    return rank(field) < rank(other) and (not rank(field) or bool(_COUNTS.search(other)))


def is_uninformative(field: str, texts: Sequence[str]) -> bool:
    """Return whether a field holds a clock, a count of the trials, an ID for each, or only 0."""
    try:
        values = np.array(texts, float)
    except ValueError:
        return len(texts) >= _FEWEST_TO_DIFFER and len(set(texts)) > 0.8 * len(texts)
    moves = np.diff(values)[np.diff(values) != 0]
    is_no_code = ((values % 1 != 0) | (np.abs(values) > _LARGEST_CODE)).any()
    if not values.any() or (is_no_code and len(set(texts)) > len(texts) / 2):
        return True
    return bool(rank(field) and len(moves) >= _FEWEST_TO_COUNT and np.mean(moves > 0) > 0.9)


def _fields(cells: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in cells.items():
        if isinstance(value, str) and value.lstrip().startswith("{"):
            try:
                value = json.loads(value)
            except (ValueError, RecursionError):
                value = value.strip()
        if isinstance(value, dict):
            yield from _fields(value)
        elif text := value.strip() if isinstance(value, str) else json.dumps(value):
            yield key, text
