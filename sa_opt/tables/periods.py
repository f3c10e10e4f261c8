"""Totals per day, week or month from a file with one row a sale."""

import datetime as dt
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sa_opt.errors import InputError
from sa_opt.tables.amounts import read_amounts
from sa_opt.tables.cells import is_blank
from sa_opt.tables.options import Options
from sa_opt.tables.records import Floats
from sa_opt.tables.stamps import read_stamps
from sa_opt.tables.table import Table

_LONG_SILENCE = 30  # Periods.


class _Calendar(NamedTuple):
    """The period of each dated row, counted from the file's first."""

    periods: dict[int, int]
    length: int
    notes: list[str]


def read_totals(table: Table, column: int, time: int, rows: list[int], options: Options, notes: list[str]) -> Floats:
    """The sum of `column` in each period that the whole file spans. If it is the `time` column, the count of rows."""
    if column == time:
        amounts = {row: 1.0 for row in rows if not is_blank(table.rows[row][column])}
    else:
        amounts = read_amounts(table, column, rows, options, notes)
    if blank := [row for row in rows if row not in amounts]:
        notes.append(f"rows with no value add nothing to their period; the first is on line {table.lines[blank[0]]}.")
    stamps = read_stamps(table, time, options.dayfirst)
    for row in amounts:
        if stamps[row].day is None:
            raise InputError(stamps[row].problem or f"{table.place(time, row)}: this row has no date.")
    calendar = _calendar(table, time, options.period, options.dayfirst)
    notes.extend(calendar.notes)
    periods = np.array([calendar.periods[row] for row in amounts], dtype=np.intp)
    totals = np.bincount(periods, list(amounts.values()), calendar.length).astype(np.float64)
    if not np.isfinite(totals).all():
        raise InputError(f"{table.place(column)}: the values are too large to add up.")
    return totals


@lru_cache(maxsize=8)
def _calendar(table: Table, time: int, period: str, dayfirst: bool | None) -> _Calendar:
    stamps = read_stamps(table, time, dayfirst)
    numbers = {row: _period_number(stamp.day, period) for row, stamp in enumerate(stamps) if stamp.day}
    problem = next(
        (stamp.problem for row, stamp in enumerate(stamps) if stamp.problem and row not in table.summaries), ""
    )
    if not numbers:
        raise InputError(problem or f"{table.place(time)}: there are no dates.")
    notes = [f"the file's span leaves out dates that cannot be read. The first: {problem}"] if problem else []
    used = sorted(set(numbers.values()))
    length = used[-1] - used[0] + 1
    silence, resumed = max(((later - earlier - 1, later) for earlier, later in pairwise(used)), default=(0, 0))
    if silence > max(_LONG_SILENCE, length / 2):
        line = next(table.lines[row] for row, number in numbers.items() if number == resumed)
        notes.append(
            f"the file has no rows at all for the {silence} {period}s before the date on line {line}. "
            "They count as 0, so check for a mistyped year."
        )
    return _Calendar({row: number - used[0] for row, number in numbers.items()}, length, notes)


def _period_number(day: dt.date, period: str) -> int:
    if period == "month":
        return day.year * 12 + day.month
    return (day.toordinal() - 1) // (7 if period == "week" else 1)  # The first ordinal is a Monday.
