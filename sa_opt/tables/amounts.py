"""The quantities or durations in a column's chosen rows."""

from sa_opt.errors import InputError
from sa_opt.tables.cells import DASHES, quoted
from sa_opt.tables.options import SECONDS_IN, Options
from sa_opt.tables.table import Table


def read_amounts(table: Table, column: int, rows: list[int], options: Options, notes: list[str]) -> dict[int, float]:
    """The value of each row that is not blank, with durations in the unit asked for."""
    numbers = table.numbers(column, decimal=options.decimal, clock=options.clock)
    unit = SECONDS_IN[options.unit or "seconds"]
    amounts = {}
    for row in rows:
        value, problem, is_duration = numbers[row]
        if problem:
            raise InputError(problem)
        if value is None:
            continue
        if value < 0:
            raise InputError(
                f"{table.place(column, row)}: {quoted(table.rows[row][column])} is negative, "
                "which no demand or time can be. Correct it or leave the cell blank."
            )
        amounts[row] = value / unit if is_duration else value
    if options.unit and any(amounts.values()) and not any(numbers[row].is_duration for row in amounts):
        notes.append("unit has no effect on plain numbers. To convert them, multiply or divide the distribution.")
    if not options.period and all(amounts.values()) and any(table.rows[row][column].strip() in DASHES for row in rows):
        notes.append("cells with a dash were skipped as blanks, and no cell is 0. If a dash means none, write 0.")
    return amounts
