"""The values that `empirical(path, column, ...)` resamples."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sa_opt.errors import InputError
from sa_opt.tables.amounts import read_amounts
from sa_opt.tables.diagnostics import diagnose
from sa_opt.tables.gaps import read_gaps
from sa_opt.tables.names import Name
from sa_opt.tables.options import Options, check_options
from sa_opt.tables.periods import read_totals
from sa_opt.tables.reader import read_table
from sa_opt.tables.records import History, answer
from sa_opt.tables.selection import select_rows
from sa_opt.tables.table import Table


def history(path: Path, column: Name | None = None, **options: Any) -> History:
    """The values in a column, the gaps between its time stamps (`gaps`), or its totals per `period`.

    `where` and `equals` choose the rows. `sheet`, `decimal`, `clock`, `dayfirst` and `encoding` settle what the file
    leaves open. docs/data.md describes every option.
    """
    if not isinstance(column, str | float | int):
        raise InputError(f"column must be one name, not {column!r}.")
    return answer(path, column, check_options(options), _read)


def _read(path: Path, name: Name, options: Options) -> History:
    expected = [each for each in (name, options.where, options.date, options.time) if each is not None]
    return _extract(read_table(path, expected, sheet=options.sheet, encoding=options.encoding), name, options)


@lru_cache(maxsize=32)  # Every row of a batch may ask for the same long history.
def _extract(table: Table, name: Name, options: Options) -> History:
    column = table.column(name)
    notes: list[str] = []
    rows = select_rows(table, options, notes)
    if options.gaps:
        values = read_gaps(table, column, rows, options, notes)
    elif options.time is not None:
        values = read_totals(table, column, table.column(options.time), rows, options, notes)
    else:
        values = np.array(list(read_amounts(table, column, rows, options, notes).values()), dtype=np.float64)
    if not values.size:
        raise InputError(f"{table.place(column)}: there are no values to resample.")
    return History(values, tuple(f"{table.place(column)}: {note}" for note in (*notes, *diagnose(values))))
