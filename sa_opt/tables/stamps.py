"""Read dates and times of day, with the day or the month first."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from sa_opt.tables.cells import fold, is_blank, quoted
from sa_opt.tables.table import Table

_TIME = re.compile(
    r"(?:^|,? |(?<=\d)t)(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:(z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?)$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_YEAR, _NUMBER, _WORD = r"(?P<year>\d{4}|\d\d)", r"\d\d?", r"(?P<month>[a-z]{3,9})\.?"
_DAY = rf"(?P<day>{_NUMBER})(?:st|nd|rd|th|\.)?"
_SURE_DATES = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>{_NUMBER})(?:[-/.]{_DAY})?",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<month>{_NUMBER})[-/](?P<year>\d{{4}})",
        rf"{_DAY}[-/ ]?{_WORD},?[-/ ]?{_YEAR}",
        rf"{_WORD}[-/ ]{_DAY},?[-/ ]{_YEAR}",
        rf"{_WORD}[-/ ](?P<year>\d{{4}})",
    )
]
_EITHER_ORDER = re.compile(rf"({_NUMBER})([-/.]) ?({_NUMBER})\2 ?{_YEAR}")
_DAY_COUNT = re.compile(r"[345]\d{4}(?:[.,]\d+)?")

DAY_COUNTS = "Spreadsheets keep dates as such counts of days: if these are dates, format them so and save again."


class Stamp(NamedTuple):
    """One cell as a moment. Whatever the cell does not say is None, so a blank has nothing at all."""

    day: dt.date | None = None
    seconds: float | None = None  # Since midnight.
    offset: int | None = None  # Seconds ahead of UTC.
    problem: str | None = None


@lru_cache(maxsize=8)
def read_stamps(table: Table, column: int, dayfirst: bool | None) -> tuple[Stamp, ...]:
    """One column as moments, row by row. Without `dayfirst`, a date such as 25/01/2024 settles the order for all."""
    cells = table.cells(column)
    split = {cell: _split(cell) for cell in set(cells)}
    if dayfirst is None:
        dayfirst = _order_shown({date for date, _ in split.values()})
    parsed = {cell: _stamp(cell, date, time, dayfirst) for cell, (date, time) in split.items()}
    stamps = [parsed[cell] for cell in cells]
    for row, stamp in enumerate(stamps):
        if row in table.overflowing:
            stamps[row] = Stamp(problem=table.overflowing[row])
        elif stamp.problem:
            stamps[row] = Stamp(problem=f"{table.place(column, row)}: {stamp.problem}")
    return tuple(stamps)


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date in either order."""
    return bool(_readings(_split(cell)[0]))


def looks_like_day_count(cell: str) -> bool:
    """Whether a cell could be a date from 1982 to 2064 that lost its format. It could be seconds of the day too."""
    return bool(_DAY_COUNT.fullmatch(fold(cell)))


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", fold(cell))
    time = _TIME.search(text)
    return (text[: time.start()] if time else text), time


def _order_shown(dates: set[str]) -> bool | None:
    orders = {next(iter(readings)) for readings in map(_readings, dates) if len(readings) == 1}
    if not orders and all("." in date for date in dates if _EITHER_ORDER.fullmatch(date)):
        return True  # Where dates are written with dots, the day comes first.
    return orders.pop() if len(orders) == 1 else None


def _stamp(cell: str, date: str, time: re.Match[str] | None, dayfirst: bool | None) -> Stamp:
    if is_blank(cell):
        return Stamp()
    readings = _readings(date)
    if looks_like_day_count(cell):
        return Stamp(problem=f"{quoted(cell)} is not a date or time. {DAY_COUNTS}")
    if date and not readings:
        return Stamp(problem=f"{quoted(cell)} is not a date or time. Write it like 2024-01-31 14:05:00.")
    if date and dayfirst is not None and dayfirst not in readings:
        return Stamp(problem=f"{quoted(cell)} is not a date with the {'day' if dayfirst else 'month'} first.")
    if dayfirst is None and readings.get(True) != readings.get(False):
        return Stamp(problem=f"{quoted(cell)} {_doubt(readings)}")
    day = readings.get(bool(dayfirst))
    if time is None:
        return Stamp(day)
    hour, minute, second, half, utc, sign, zone_hours, zone_minutes = time.groups("")
    if int(hour) > (12 if half else 23):
        return Stamp(problem=f"{quoted(cell)} is not a time of day.")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = hours * 3600 + int(minute) * 60 + float(second.replace(",", ".") or 0)
    if sign:
        return Stamp(day, seconds, int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60))
    return Stamp(day, seconds, 0 if utc else None)


def _doubt(readings: dict[bool, dt.date]) -> str:
    if len(readings) == 2:
        return f"could be {readings[True]} or {readings[False]}. Give dayfirst=True or dayfirst=False."
    return "is in a column where some dates have the day first and others the month. Write them all one way."


@lru_cache(maxsize=4096)
def _readings(date: str) -> dict[bool, dt.date]:
    """The date that a text names if days come first (True) and if months do (False), where it names one."""
    for pattern in _SURE_DATES:
        if match := pattern.fullmatch(date):
            day = _date(match["year"], match["month"], match.groupdict().get("day") or "1")
            return {True: day, False: day} if day else {}
    if match := _EITHER_ORDER.fullmatch(date):
        first, _, second, year = match.groups()
        days = {True: _date(year, second, first), False: _date(year, first, second)}
        return {order: day for order, day in days.items() if day}
    return {}


def _date(year: str, month: str, day: str) -> dt.date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    with suppress(ValueError):
        return dt.date(century + int(year), int(month) if month.isdigit() else next(named, 0), int(day))
    return None
