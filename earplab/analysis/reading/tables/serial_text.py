"""Turns what an Arduino's Serial Monitor shows into plain rows.

It puts `12:00:01.004 -> ` before each line, and for the Serial Plotter, each value has its name.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

_TIME = re.compile(r"(\d\d:\d\d:\d\d[.:]\d{3}) -> ?")
_NAME = r"[^\W\d][\w.]* ?[:=] ?"
_VALUE = r"[-+]?\d+(?:\.\d+)?"
_ROW = re.compile(rf"(?:(?:{_NAME})?{_VALUE}(?:[,;\s]+|$))+")
_WORD = re.compile(r"[A-Za-z]{2,}")
_CELL = re.compile(rf"({_NAME})?({_VALUE})")


def is_serial_text(lines: Sequence[str]) -> bool:
    marked = sum(
        bool(_TIME.match(line) or (_ROW.fullmatch(line) and _names(line))) for line in lines
    )
    return 2 * marked > len(lines)


def plain_lines(lines: Iterable[str], usual: str) -> Iterator[str]:
    """Yield a line for each line, with tabs between the cells. `usual` is a whole row.

    The first whole row gives way to the header, since the rows before it are often cut off.
    """
    usual_time, usual_cells = _parted(usual)
    names, has_begun = _names(usual_cells), False
    width = len(_CELL.findall(usual_cells))
    for line in lines:
        time, rest = _parted(line)
        values = [value for _, value in _CELL.findall(rest)] if _ROW.fullmatch(rest) else []
        is_whole = len(values) == width and _names(rest) == names and bool(time) == bool(usual_time)
        if is_whole and not has_begun:
            has_begun = True
            headings = names if len(names) == width else [f"Ch{n + 1}" for n in range(width)]
            yield "\t".join(["time", *headings] if time else headings)
        elif is_whole:
            yield "\t".join([time, *values] if time else values)
        elif has_begun and rest and not _is_message(rest, names):  # a sample that is missing
            yield "\t".join([time or "nan", *["nan"] * width] if usual_time else ["nan"] * width)
        else:
            yield f"# {rest}" if rest else ""


def _is_message(line: str, names: Sequence[str]) -> bool:
    """Return whether a line is the program's own remark, and not what is left of a row."""
    first = _WORD.match(line.lstrip("#[*> "))
    return bool(first and not any(first[0] in name or name in line for name in names))


def _parted(line: str) -> tuple[str, str]:
    found = _TIME.match(line)
    return (found[1], line[found.end() :].strip()) if found else ("", line.strip())


def _names(row: str) -> list[str]:
    return [name.rstrip(" :=") for name, _ in _CELL.findall(row) if name]
