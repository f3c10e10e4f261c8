"""A table of text, with its columns found by name and read as numbers on request."""

import re
from functools import cached_property
from itertools import chain
from pathlib import Path

from sa_opt.errors import InputError, suggest
from sa_opt.tables.cells import fold, quoted, tidy
from sa_opt.tables.names import Name, NameIndex, spell
from sa_opt.tables.numbers import CLOCKS, DECIMAL_MARKS, Number, is_ambiguous, marks_shown, parse_number
from sa_opt.tables.sheet import Row, Sheet

_TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|totaal|totale|average|mean):?")


class Table:
    """Every cell as it was typed. Tables are cached and shared, so treat one as read-only.

    `header` and all `rows` have the same length: short ones are filled with empty texts. `lines[i]` is the line of
    the file on which `rows[i]` starts. Empty rows, and titles above the header, are left out.
    `encoding_doubt` is a sentence for the user if the code page was guessed, and else empty.
    """

    def __init__(self, path: Path, sheet: Sheet, header_at: int, encoding_doubt: str = "") -> None:
        header = sheet.rows[header_at]
        body = range(header_at + 1, len(sheet.rows))
        width = _width(header, sheet.rows[header_at + 1 :])
        self.path = path
        self.delimiter = sheet.delimiter
        self.encoding_doubt = encoding_doubt
        self.header = _fit(header, width)
        self.rows = tuple(_fit(sheet.rows[at], width) for at in body)
        self.lines = tuple(sheet.lines[at] for at in body)
        self._source = str(path) if sheet.name is None else f"{path}, sheet {sheet.name!r}"
        self._header_line = sheet.lines[header_at]
        self._header_width = width if sheet.delimiter is None else len(header)
        self._headings = NameIndex(self.header)
        self._numbers: dict[tuple[int, str | None, str | None], tuple[Number, ...]] = {}
        self._keys: dict[int, NameIndex] = {}

    def find(self, name: Name) -> int | None:
        """The position of the column with this name, whatever its spaces and letter case, or None."""
        found = self._headings.find(name)
        if len(found) > 1:
            found = [at for at in found if tidy(self.header[at]) == tidy(spell(name))] or found
        if len(found) > 1:
            raise InputError(
                f"{self._source}: line {self._header_line}: columns {found[0] + 1} and {found[1] + 1} "
                f"are both named {quoted(spell(name))}. Rename one."
            )
        return found[0] if found else None

    def column(self, name: Name) -> int:
        """As `find`, but a missing column is an error that suggests the nearest name."""
        found = self.find(name)
        if found is None:
            nearest = suggest(spell(name), filter(None, map(tidy, self.header)))
            doubt = f" Also, {self.encoding_doubt}" if self.encoding_doubt else ""
            raise InputError(
                f"{self._source}: no column {quoted(spell(name))} in the header on line {self._header_line}."
                f"{nearest}{doubt}"
            )
        return found

    def cells(self, column: int) -> list[str]:
        """One column's text, row by row."""
        return [row[column] for row in self.rows]

    def rows_with(self, column: int, key: Name) -> list[int]:
        """The positions of the rows that have `key` in `column`. The column is scanned only once."""
        if column not in self._keys:
            self._keys[column] = NameIndex(self.cells(column))
        return list(self._keys[column].find(key))

    def numbers(self, column: int, *, decimal: str | None = None, clock: str | None = None) -> tuple[Number, ...]:
        """One column as numbers, row by row. A bad cell has a `problem` that names its place, and spoils no other."""
        if decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
        if clock not in (None, *CLOCKS):
            raise InputError(f"clock must be 'm:ss' or 'h:mm', not {clock!r}.")
        if (column, decimal, clock) not in self._numbers:
            self._numbers[column, decimal, clock] = self._parse(column, decimal, clock)
        return self._numbers[column, decimal, clock]

    def place(self, column: int, row: int | None = None) -> str:
        """The file, line and column, as a message starts."""
        line = "" if row is None else f"line {self.lines[row]}, "
        heading = quoted(self.header[column]) if self.header[column].strip() else column + 1
        return f"{self._source}: {line}column {heading}"

    @cached_property
    def overflowing(self) -> dict[int, str]:
        """A message for each row with more cells than the header, whose values may stand in the wrong columns."""
        if self._header_width >= len(self.header):
            return {}
        return {
            at: f"{self._source}: line {self.lines[at]} has more cells than the header's {self._header_width}. "
            f"Put quotes around any value that contains {self.delimiter!r}, or name the extra column."
            for at, row in enumerate(self.rows)
            if "".join(row[self._header_width :]).strip()
        }

    @cached_property
    def summaries(self) -> frozenset[int]:
        """The rows that hold no data: those labelled as a total, and repeats of the header."""
        labels = [next(filter(str.strip, row)) for row in self.rows]
        totals = {label for label in set(labels) if _TOTAL.fullmatch(fold(label))}
        repeats = len(self.header) > 1
        return frozenset(
            at for at, row in enumerate(self.rows) if labels[at] in totals or (repeats and row == self.header)
        )

    def _parse(self, column: int, decimal: str | None, clock: str | None) -> tuple[Number, ...]:
        cells = self.cells(column)
        numbers = [parse_number(cell, decimal, clock) for cell in cells]
        unsure = [at for at, number in enumerate(numbers) if number.problem and is_ambiguous(cells[at])]
        if unsure:
            shown = marks_shown(cells) or self._marks_shown
            for at in unsure:
                numbers[at] = parse_number(cells[at], self._decimal_mark(cells[at], shown))
        durations = any(number.is_duration for number in numbers)
        for at, number in enumerate(numbers):
            if at in self.overflowing:
                numbers[at] = Number(problem=self.overflowing[at])
            elif number.problem:
                numbers[at] = Number(problem=f"{self.place(column, at)}: {number.problem}")
            elif durations and number.value and not number.is_duration:
                problem = f"{quoted(cells[at])} has no unit, among durations such as 0:03:25. Write it as they are."
                numbers[at] = Number(problem=f"{self.place(column, at)}: {problem}")
        return tuple(numbers)

    def _decimal_mark(self, cell: str, shown: set[str]) -> str | None:
        if len(shown) == 1:
            return next(iter(shown))
        # Programs that part cells with commas write decimal points.
        return "." if not shown and self.delimiter == "," and "." in cell else None

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The marks that the whole table proves. Headings are names, so they can only cast doubt."""
        shown = marks_shown(chain.from_iterable(self.rows))
        return shown | marks_shown(self.header) if shown else shown


def _width(header: Row, rows: list[Row]) -> int:
    """The number of columns up to the last one that has anything in it."""
    width = 0
    for row in (header, *rows):
        if len(row) > width:
            width = max((at + 1 for at in range(width, len(row)) if row[at].strip()), default=width)
    return width


def _fit(row: Row, width: int) -> Row:
    return row[:width] + ("",) * (width - len(row))
