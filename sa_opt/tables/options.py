"""The options of `empirical(...)`, checked before any file is read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

from sa_opt.errors import InputError, suggest
from sa_opt.tables.names import Name
from sa_opt.tables.numbers import CLOCKS, DECIMAL_MARKS

SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}

_CHOICES: dict[str, Collection[str]] = {
    "unit": SECONDS_IN,
    "period": ("day", "week", "month"),
    "decimal": DECIMAL_MARKS,
    "clock": CLOCKS,
}
_SWITCHES = ("gaps", "dayfirst")
_PARTNERS = {
    "where": ("equals", "where='part', equals='A7'"),
    "equals": ("where", "where='part', equals='A7'"),
    "time": ("period", "time='date', period='week'"),
    "period": ("time", "time='date', period='week'"),
}


@dataclass(frozen=True)
class Options:
    """Which rows to take, what to make of them, and how the file is written."""

    where: Name | None = None
    equals: Name | None = None
    gaps: bool = False
    date: Name | None = None
    unit: str | None = None
    time: Name | None = None
    period: str | None = None
    sheet: Name | None = None
    decimal: str | None = None
    clock: str | None = None
    dayfirst: bool | None = None
    encoding: str | None = None


_NAMES = [field.name for field in fields(Options)]


def check_options(given: Mapping[str, str | float | bool]) -> Options:
    """The options as typed values, or an error for one that is unknown, misspelt or lacks its partner."""
    options = Options(**{name: _checked(name, value) for name, value in given.items()})
    for name, (partner, example) in _PARTNERS.items():
        if name in given and partner not in given:
            raise InputError(f"{name} needs {partner} as well, as in {example}.")
    if options.gaps and options.period:
        raise InputError("give either gaps=True or time and period, not both.")
    if options.date is not None and not options.gaps:
        raise InputError("date goes with gaps=True. For totals per period, write time='date', period='week'.")
    return options


def _checked(name: str, value: str | float | bool) -> Any:
    if name not in _NAMES:
        raise InputError(f"unknown option {name!r}.{suggest(name, _NAMES)}")
    if not isinstance(value, str | float | int):
        raise InputError(f"{name} must be one text or number, not {value!r}.")
    if name in _SWITCHES:
        if value not in (0, 1):
            raise InputError(f"{name} must be True or False, not {value!r}.")
        return bool(value)
    if name in _CHOICES and value not in _CHOICES[name]:
        raise InputError(f"{name} must be one of {', '.join(map(repr, _CHOICES[name]))}, not {value!r}.")
    if name == "encoding" and not isinstance(value, str):
        raise InputError(f"encoding must be a name such as 'cp1252', not {value!r}.")
    return value
