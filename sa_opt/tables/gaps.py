"""The times between the events of a log."""

import numpy as np

from sa_opt.errors import InputError
from sa_opt.tables.amounts import read_amounts
from sa_opt.tables.cells import is_blank, quoted
from sa_opt.tables.numbers import looks_numeric
from sa_opt.tables.options import SECONDS_IN, Options
from sa_opt.tables.records import Floats
from sa_opt.tables.stamps import DAY_COUNTS, Stamp, looks_like_date, looks_like_day_count, read_stamps
from sa_opt.tables.table import Table

_MOST_TIES = 0.25


def read_gaps(table: Table, column: int, rows: list[int], options: Options, notes: list[str]) -> Floats:
    """The differences between the sorted time stamps of `rows`."""
    first = next((table.rows[row][column] for row in rows if not is_blank(table.rows[row][column])), "")
    if options.date is None and looks_numeric(first) and ":" not in first and not looks_like_date(first):
        advice = f" {DAY_COUNTS}" if looks_like_day_count(first) else ""
        notes.append(f"the time stamps are plain numbers, so the gaps are in whatever unit they are.{advice}")
        gaps = np.diff(sorted(read_amounts(table, column, rows, options, notes).values()))
    else:
        gaps = np.diff(np.sort(_seconds(table, column, rows, options, notes))) / SECONDS_IN[options.unit or "seconds"]
    if not gaps.size:
        raise InputError(f"{table.place(column)}: gaps need at least two time stamps.")
    if (ties := np.mean(gaps == 0)) > _MOST_TIES:
        notes.append(f"{ties:.0%} of the gaps are 0. The time stamps may be too coarse to show the gaps.")
    return gaps


def _seconds(table: Table, column: int, rows: list[int], options: Options, notes: list[str]) -> list[float]:
    """Each stamp in seconds from the first one's midnight, which keeps the fractions of a second exact."""
    stamps = _stamps(table, column, rows, options)
    if not stamps:
        return []
    first_row, first = next(iter(stamps.items()))
    seconds = []
    for row, stamp in stamps.items():
        if (stamp.day is None, stamp.offset is None) != (first.day is None, first.offset is None):
            part = "date" if (stamp.day is None) != (first.day is None) else "time zone"
            raise InputError(
                f"{table.place(column, row)}: only one of {quoted(table.rows[row][column])} and the stamp "
                f"on line {table.lines[first_row]} has a {part}. Write all stamps the same way."
            )
        days = (stamp.day - first.day).days if stamp.day and first.day else 0
        seconds.append(days * 86400 + (stamp.seconds or 0.0) - (stamp.offset or 0))
    if first.day is None:
        _check_single_day(table, column, list(stamps))
        if sorted(seconds) not in (seconds, seconds[::-1]):
            notes.append("the times have no date and are not in order. They were sorted as times of one day.")
    return seconds


def _stamps(table: Table, column: int, rows: list[int], options: Options) -> dict[int, Stamp]:
    """The stamps that are not blank, with the day taken from the `date` column if there is one."""
    times = read_stamps(table, column, options.dayfirst)
    date_column = column if options.date is None else table.column(options.date)
    dates = read_stamps(table, date_column, options.dayfirst)
    stamps = {}
    for row in rows:
        time, date = times[row], dates[row]
        if time == Stamp():
            continue
        if problem := time.problem or date.problem:
            raise InputError(problem)
        if options.date is not None and date.day is None:
            raise InputError(f"{table.place(date_column, row)}: this row has a time but no date.")
        stamps[row] = time._replace(day=date.day)
    return stamps


def _check_single_day(table: Table, column: int, rows: list[int]) -> None:
    """Sorting the times of many days as one would shrink every gap, so refuse if a column shows several dates."""
    for other, cell in enumerate(table.rows[rows[0]]):
        if looks_like_date(cell) and any(table.rows[row][other] != cell for row in rows):
            raise InputError(
                f"{table.place(column)}: these times have no date, and the rows are from several days. "
                f"Add date={quoted(table.header[other])}."
            )
