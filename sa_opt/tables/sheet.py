"""A grid of cells as a file holds it, and the search for its header."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sa_opt.tables.cells import fold
from sa_opt.tables.numbers import looks_numeric

Row = tuple[str, ...]

_SEARCHED_ROWS = 50


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty, and the line on which each starts. A workbook's sheet has a `name`."""

    rows: list[Row]
    lines: list[int]
    name: str | None = None
    delimiter: str | None = None
    hidden: bool = False

    def find_header(self, expected: Sequence[str]) -> tuple[int, int]:
        """The header's position in `rows`, and how many of the folded names in `expected` it has."""
        likeliest = self._header_by_shape
        best, most = likeliest, sum(name in self._candidates[likeliest] for name in expected)
        if most < len(expected):
            words = [name for name in expected if not looks_numeric(name)]  # A number may just as well be data.
            for position, names in self._candidates.items():
                count = sum(name in names for name in (expected if position < likeliest else words))
                # A title such as "Sales" may repeat a heading, so a row of one cell yields to a wider one.
                if count > most or (count == most > 0 and best != likeliest and len(self._candidates[best]) == 1):
                    best, most = position, count
        return best, most

    @cached_property
    def _header_by_shape(self) -> int:
        """The first row that is as wide as the table. Titles and notes are narrower."""
        top = self.rows[:_SEARCHED_ROWS]
        extents = [_extent(row) for row in top]
        width = statistics.median_high(extents[len(extents) // 3 :])
        wide = (at for at, row in enumerate(top) if extents[at] >= width and 2 * _filled(row) >= width)
        first = next(wide, 0)
        if first and _has_number(top[first]) and not _has_number(top[first - 1]) and 2 * extents[first - 1] > width:
            return first - 1  # A header whose last columns have no names.
        return first

    @cached_property
    def _candidates(self) -> dict[int, frozenset[str]]:
        """The names in each row that could be the header. Below the likeliest, a row with numbers is data."""
        return {
            at: frozenset(map(fold, row)) - {""}
            for at, row in enumerate(self.rows[:_SEARCHED_ROWS])
            if at <= self._header_by_shape or not _has_number(row)
        }


def is_empty(row: Sequence[str]) -> bool:
    """Whether a row has nothing in it but spaces."""
    return not "".join(row).strip()


def _extent(row: Row) -> int:
    return max(at for at, cell in enumerate(row, 1) if cell.strip())


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _has_number(row: Row) -> bool:
    return any(map(looks_numeric, row))
