"""Open a table file of any supported kind, once for each version of it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from sa_opt.errors import InputError, located, suggest
from sa_opt.tables.cells import fold
from sa_opt.tables.delimited import read_delimited
from sa_opt.tables.names import Name, NameIndex, spell
from sa_opt.tables.sheet import Sheet
from sa_opt.tables.table import Table
from sa_opt.tables.text import decode, read_bytes, version_of

_CACHED_FILES = 16
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class _File:
    sheets: list[Sheet]
    encoding_doubt: str = ""
    tables: dict[tuple[Sheet, int], Table] = field(default_factory=dict)


def read_table(
    path: Path, expected: Iterable[Name] = (), *, sheet: Name | None = None, encoding: str | None = None
) -> Table:
    """The table in a CSV, TSV or xlsx file.

    `expected` lists column names that the caller hopes for. None is required: they help to find the header under a
    title, and the right sheet of a workbook. `sheet` is a sheet's name, or its number counted from 1.
    """
    with located(path):
        file = _parse(path, os.path.abspath(path), version_of(path), encoding)
        names = [fold(spell(name)) for name in expected]
        chosen = _best_sheet(file.sheets, names) if sheet is None else _named_sheet(file.sheets, sheet)
        header_at, _ = chosen.find_header(names)
    if (chosen, header_at) not in file.tables:
        file.tables[chosen, header_at] = Table(path, chosen, header_at, file.encoding_doubt)
    return file.tables[chosen, header_at]


@lru_cache(maxsize=_CACHED_FILES)
def _parse(path: Path, absolute: str, version: tuple[int, int], encoding: str | None) -> _File:
    """`absolute` and `version` are here only to be part of the cache's key."""
    data = read_bytes(path)
    if data.startswith(_OLD_OFFICE):
        raise InputError("this is an xls workbook, or one with a password. Save it as plain xlsx or as CSV.")
    if data.startswith(_ZIP):
        from sa_opt.tables.workbook import read_workbook  # openpyxl is slow to import.

        return _File(read_workbook(data))
    text, doubt = decode(data, encoding)
    return _File([read_delimited(text)], doubt and f"{doubt} Or name its encoding, as in encoding='cp1250'.")


def _best_sheet(sheets: list[Sheet], expected: list[str]) -> Sheet:
    filled = [sheet for sheet in sheets if sheet.rows and not sheet.hidden]
    if not filled:
        raise InputError("the file is empty.")
    if len(filled) == 1:
        return filled[0]
    counts = [sheet.find_header(expected)[1] for sheet in filled]
    best = [sheet for sheet, count in zip(filled, counts, strict=True) if count == max(counts)]
    if len(best) > 1:
        names = ", ".join(repr(sheet.name) for sheet in best)
        cause = "all have the columns asked for" if max(counts) else "hold data, but no column that was asked for"
        raise InputError(f"the sheets {names} {cause}. Choose one, as in sheet={best[0].name!r}, or hide the others.")
    return best[0]


def _named_sheet(sheets: list[Sheet], name: Name) -> Sheet:
    names = [sheet.name for sheet in sheets if sheet.name is not None]
    if not names:
        raise InputError("only an xlsx workbook has sheets. Leave out sheet.")
    if found := NameIndex(names).find(name):
        sheet = sheets[found[0]]
    elif name in range(1, len(sheets) + 1):
        sheet = sheets[int(name) - 1]
    else:
        raise InputError(f"no sheet {spell(name)!r}.{suggest(spell(name), names)}")
    if not sheet.rows:
        raise InputError(f"the sheet {sheet.name!r} is empty.")
    return sheet
