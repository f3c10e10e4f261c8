"""The plan of a search: screen the region, and hand over to the strategy that applies."""

from collections.abc import Iterator
from typing import Protocol

from sa_opt.search import continuous, few_whole, fixed, many_whole
from sa_opt.search.evidence import Evidence
from sa_opt.search.region import Region
from sa_opt.search.screening import Screening, screen
from sa_opt.search.search import Search


class Strategy(Protocol):
    def applies(self, region: Region) -> bool: ...

    def solve(self, search: Search, screening: Screening) -> Iterator[Evidence]:
        """Yield an answer. Being resumed means that the fresh check disagreed, and `search.standards` know how."""


STRATEGIES: list[Strategy] = [fixed, continuous, few_whole, many_whole]


def solve(search: Search) -> Iterator[Evidence]:
    """Raises `DeadEnd` if there is no usable point."""
    strategy = next(strategy for strategy in STRATEGIES if strategy.applies(search.region))
    yield from strategy.solve(search, screen(search))
