"""Choose the rows of a table that make up one history."""

from functools import lru_cache

from sa_opt.errors import InputError, suggest
from sa_opt.tables.cells import quoted, tidy
from sa_opt.tables.names import Name, spell
from sa_opt.tables.options import Options
from sa_opt.tables.table import Table

_MOST_KEYS_TO_COMPARE = 300  # Each part that never sold would otherwise be compared with the whole catalogue.


def select_rows(table: Table, options: Options, notes: list[str]) -> list[int]:
    """The positions of the data rows that pass the filter. Anything surprising is added to `notes`."""
    if options.where is None or options.equals is None:
        rows = list(range(len(table.rows)))
    else:
        rows = _filter(table, table.column(options.where), options.equals, bool(options.period), notes)
        if table.summaries.issuperset(rows):  # The totals are what was asked for.
            return rows
    if skipped := sorted(table.summaries.intersection(rows)):
        more = f", as were {len(skipped) - 1} more like it" if len(skipped) > 1 else ""
        notes.append(f"line {table.lines[skipped[0]]} is a total or a repeated header and was left out{more}.")
        return [row for row in rows if row not in table.summaries]
    return rows


def _filter(table: Table, column: int, key: Name, may_be_absent: bool, notes: list[str]) -> list[int]:
    rows = table.rows_with(column, key)
    heading = quoted(table.header[column])
    if not rows:
        keys = _keys(table, column)
        nearest = suggest(spell(key), keys) if not may_be_absent or len(keys) <= _MOST_KEYS_TO_COMPARE else ""
        if table.encoding_doubt and not spell(key).isascii():
            raise InputError(f"{table.place(column)}: no row has {quoted(spell(key))}, but {table.encoding_doubt}")
        if not may_be_absent:
            raise InputError(f"{table.place(column)}: no row has {quoted(spell(key))}.{nearest}")
        notes.append(f"no row has {quoted(spell(key))} under {heading}, so every period counts as 0.{nearest}")
    spellings = sorted({tidy(cell) for cell in {table.rows[row][column] for row in rows}})
    if len(spellings) > 1:
        notes.append(f"{quoted(spellings[0])} and {quoted(spellings[1])} under {heading} were taken to be the same.")
    if spell(key).strip() and (unlabelled := _first_unlabelled(table, column)):
        notes.append(f"rows with nothing under {heading} were left out; the first is on line {unlabelled}.")
    if table.overflowing:
        notes.append(f"a row may have been missed. {next(iter(table.overflowing.values()))}")
    return rows


@lru_cache(maxsize=8)
def _keys(table: Table, column: int) -> list[str]:
    return [key for key in map(tidy, dict.fromkeys(table.cells(column))) if key]


@lru_cache(maxsize=8)
def _first_unlabelled(table: Table, column: int) -> int | None:
    """The line of the first data row without a key, such as the lower part of a merged cell."""
    return next((table.lines[row] for row in table.rows_with(column, "") if row not in table.summaries), None)
