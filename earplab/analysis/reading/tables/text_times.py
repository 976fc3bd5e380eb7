"""Finds each row's time in a table, from its timestamps or from its stated rate and its counter."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from earplab.analysis.arrays import Array
from earplab.analysis.reading.streams import SLOWEST_SIGNAL_HZ
from earplab.analysis.reading.tables.text_cells import unwrapped_s
from earplab.analysis.reading.tables.text_columns import Column
from earplab.errors import BadInput

_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_NAMED_UNITS = {1e-3: r"\b(ms|milli\w*)", 1e-6: r"\b([µμu]s|micro\w*)", 1e-9: r"\b(ns|nano\w*)"}
_NAMED_UNITS |= {1.0: r"\b(s|secs?|seconds)"}
_DAY_S = 86_400.0  # a spreadsheet counts days
# Rates from here up to a thousand times as much tell one unit of time from the next.
_SLOWEST_GUESSED_HZ = 40
_COARSE_S = 0.1  # timestamps in such steps cannot show a lost packet
_MOST_UNSTAMPED, _RATE_WITHIN = 0.1, 0.005
# An amplifier may state twice or four times its rate. Beyond that, the guessed unit is in doubt.
_MOST_OFF_THE_RATE, _FASTEST_GUESSED_HZ, _FASTEST_HZ = 4.5, 5000, 200_000
_FAR_BACK_S = 0.5
_MOST_FAR_BACK = {"time": 0.05, "clock": 0.001}  # a share of the rows
_ADD_THE_RATE = 'add a first line such as "Sample rate = 250 Hz", with the rate of your amplifier'


def row_times_s(
    path: Path,
    stamps: Mapping[Column, Array],
    counters: Sequence[Array],
    rate_hz: float,
    count: int,
) -> tuple[Array, list[str]]:
    """Return the seconds since the first row, and a sentence on each guess.

    `stamps` are the columns that hold times, and `rate_hz` is the stated rate or 0.
    """
    if 0 < rate_hz < SLOWEST_SIGNAL_HZ:
        raise BadInput(f"{path}: it states a sample rate of {rate_hz:g} Hz, too slow for EEG")
    rounded: dict[str, Array] = {}
    for column, values in sorted(stamps.items(), key=lambda pair: pair[0].role == "clock"):
        times_s, notes = _in_seconds(path, column, values, rate_hz)
        _check_order(path, column, times_s)
        if _is_rounded(times_s):
            rounded[column.title] = times_s
        elif (measured_hz := 1 / _usual_step(times_s)) < SLOWEST_SIGNAL_HZ:
            raise BadInput(
                f"{path}: by its column {column.title} it has {measured_hz:.3g} rows a second, too "
                "few for EEG. Record every sample. In Mind Monitor, that is the recording "
                "interval Constant."
            )
        elif measured_hz > _FASTEST_HZ:
            raise BadInput(
                f"{path}: by its column {column.title} it has {measured_hz:.0f} rows a second, too "
                "many for EEG. Check the unit in that column's name."
            )
        else:
            return times_s - times_s[0], notes
    lacking = "It has no timestamps"
    if rounded:
        lacking = f"The timestamps in column {next(iter(rounded))} are rounded, as by a spreadsheet"
    if not rate_hz:
        raise BadInput(
            f"{path}: {lacking}, and no sample rate is stated. "
            + ("Use the file as it was recorded, or " if rounded else "In a text editor, ")
            + f"{_ADD_THE_RATE}."
        )
    steps = next((found for found in map(_counter_steps, counters) if found is not None), None)
    even_s = np.append(0, np.cumsum(np.ones(count - 1) if steps is None else steps)) / rate_hz
    for name, times_s in rounded.items():
        ticks_s = np.diff(np.unique(times_s))
        slack_s = 1.5 * ticks_s.min(initial=np.inf) + 0.5 + _RATE_WITHIN * even_s[-1]
        if np.ptp(times_s - even_s) > slack_s and not _may_be_minutes(times_s, even_s):
            raise BadInput(
                f"{path}: {lacking}. They span {np.ptp(times_s):.0f} s in column {name}, but the "
                f"samples last {even_s[-1]:.0f} s at {rate_hz:g} Hz. Use the file as it was "
                "recorded."
            )
    return even_s, [
        f"{lacking}, so the samples are taken to come evenly at the stated {rate_hz:g} Hz. "
        + ("Lost samples cannot be seen." if steps is None else "Its counter shows lost samples.")
    ]


def _check_order(path: Path, column: Column, times_s: Array) -> None:
    """Refuse rows that were sorted by another column, and clock times that lack their zeros."""
    far_back = np.count_nonzero(np.diff(times_s) < -_FAR_BACK_S)
    is_reversed = _usual_step(times_s) < 0 and np.mean(np.diff(times_s) > 0) < 0.5
    if is_reversed or far_back > max(10, _MOST_FAR_BACK[column.role] * len(times_s)):
        raise BadInput(
            f"{path}: the times in column {column.title} keep going back. If the rows were "
            "sorted, use the file as it was recorded."
            + (
                " Milliseconds need three digits, as in 12:00:01.004."
                if column.role == "clock"
                else ""
            )
        )


def _may_be_minutes(times_s: Array, even_s: Array) -> bool:
    """Return whether times such as 14:56 fit as hours and minutes, which a spreadsheet writes."""
    return bool(np.ptp(60 * times_s - even_s) < 90)


def _in_seconds(
    path: Path, column: Column, values: Array, rate_hz: float
) -> tuple[Array, list[str]]:
    stamped, notes = np.isfinite(values), []
    if stamped.mean() < 1 - _MOST_UNSTAMPED:
        raise BadInput(f"{path}: {np.sum(~stamped)} rows have no time in column {column.title}")
    known = unwrapped_s(values[stamped]) if column.role == "clock" else values[stamped]
    if not stamped.all():
        notes.append(f"Rows without a timestamp: {np.sum(~stamped)}. They are kept in their order.")
        known = np.interp(np.arange(len(values)), np.flatnonzero(stamped), known)
    if column.role == "clock":
        return known, notes
    words = re.sub(r"[\W_]+", " ", f"{column.title} {column.unit}").casefold()
    unit_s = next(
        (unit for unit, name in _NAMED_UNITS.items() if re.search(name + r"\b", words)), 0
    )
    if not unit_s:
        unit_s = _guessed_unit_s(path, column, known, rate_hz)
        if unit_s != 1 and not 1e9 < known[0] * unit_s < 4e9:
            _check_guess(path, column, _usual_step(known) * unit_s, rate_hz)
            unit = "days" if unit_s == _DAY_S else _UNITS.get(unit_s, "samples")
            notes.append(f"Column {column.title} is taken to count {unit}.")
    return known * unit_s, notes


def _check_guess(path: Path, column: Column, step_s: float, rate_hz: float) -> None:
    """Refuse a guessed unit that gives an unlikely rate. A board may count ticks of 1/32768 s."""
    most_hz = _MOST_OFF_THE_RATE * rate_hz or _FASTEST_GUESSED_HZ
    if step_s > 0 and not rate_hz / _MOST_OFF_THE_RATE < 1 / step_s < most_hz:
        stated = f", where {rate_hz:g} Hz is stated" if rate_hz else ""
        raise BadInput(
            f"{path}: the unit of column {column.title} is not clear. The likeliest would give "
            f'{1 / step_s:.0f} samples a second{stated}. Name the unit, as in "time (ms)". If the '
            "column counts a clock's ticks, convert it to seconds."
        )


def _guessed_unit_s(path: Path, column: Column, values: Array, rate_hz: float) -> float:
    step, middle = _usual_step(values), float(np.median(values))
    for unit_s in _UNITS:
        # A board's count of microseconds also passes 10⁹, but in large steps.
        if 1e9 < middle * unit_s < 3e9 and step * unit_s < 10:
            return unit_s
    if 3e4 < middle < 7e4 and 0 < step < 1e-6:
        return _DAY_S
    if np.mean(np.diff(values) == 1) > 0.95:
        if rate_hz:
            return 1 / rate_hz
        raise BadInput(
            f"{path}: column {column.title} rises by 1 in each row, so it may count samples or "
            f'milliseconds. Call it "time (ms)" if that is its unit, or {_ADD_THE_RATE}.'
        )
    return next((unit for unit in _UNITS if step * unit <= 1 / _SLOWEST_GUESSED_HZ), 1.0)


def _usual_step(values: Array) -> float:
    """Return the step from row to row over long distances, so that packets do not matter."""
    lag = max(1, len(values) // 8)
    return float(np.median(values[lag:] - values[:-lag])) / lag or float(
        np.ptp(values) / len(values)
    )


def _is_rounded(times_s: Array) -> bool:
    # The last are the largest, and so the first to lose their decimals.
    last_s = times_s[-max(2, len(times_s) // 4) :]
    ticks = np.unique(last_s) / _COARSE_S
    return 2 * len(ticks) <= len(last_s) and bool(np.abs(ticks - ticks.round()).max() < 1e-3)


def _counter_steps(counter: Array) -> Array | None:
    """Return the samples from each row to the next, if the counter counts each sample."""
    known = np.flatnonzero(np.isfinite(counter))
    moves = np.diff(counter[known])
    usual = np.median(moves) if len(moves) else 0
    if usual < 1 or np.mean(moves == usual) < 0.85:
        return None
    # A count that is in step with neither neighbour is damaged, and shows no loss.
    in_step = np.pad(moves == usual, 1)
    known = known[in_step[1:] | in_step[:-1]]
    moves = np.diff(counter[known])
    if np.count_nonzero(moves < 0) > 1:  # it wraps around, and has not just started again
        moves = np.where(moves < 0, moves + np.ptp(counter[known]) + usual, moves)
    steps = np.ones(len(counter) - 1)
    steps[known[1:] - 1] += np.maximum(np.round(moves / usual) - np.diff(known), 0)
    return steps
