"""Find the prices of the constraints, and have each row's curve extended until its best point at them is known."""

import math
from collections.abc import Mapping

import numpy as np

from sa_opt.batch.totals.book import Book
from sa_opt.batch.totals.limits import Limits
from sa_opt.batch.totals.row import Row
from sa_opt.batch.totals.settings import FOR_CURVES
from sa_opt.batch.totals.visits import Errand, Rows

_MOST_PASSES = 25
_FAR, _ROUGHLY = 0.1, 8
"""While the prices still move by the first share, the curves may be in so many times more doubt."""
_LENIENCE = 1.5
"""By what factor a row's doubt may pass its share before it is visited again."""


class NoRowsError(Exception):
    """Every row has a fault."""


class Pricing:
    """`book`, `market` and `priced` are those of the curves as they stand. `prices` are of the cost and the terms."""

    def __init__(self, rows: Rows, limits: Limits, tolerance: float) -> None:
        self._rows, self._limits, self._tolerance = rows, limits, tolerance
        self.margin = np.zeros(len(limits))
        """By which the constraints are to be met."""
        self.pressure = 1.0
        """The share of the tolerance that noise may take. It falls when a claim fails for no other reason."""
        self.is_settled = False
        self._visited_at: dict[str, np.ndarray] = {}

    def send(self, errands: Mapping[str, Errand]) -> bool:
        """False if there are none."""
        if errands:
            self._rows.visit(errands)
            self.read()
        return bool(errands)

    def settle(self) -> None:
        self.read()
        rough = not self._visited_at
        for _ in range(_MOST_PASSES):
            finest = _ROUGHLY if self.priced.out_of_reach else 1
            errands, before = (rough and self._refinements(_ROUGHLY)) or self._refinements(finest), self.priced.prices
            self._visited_at |= dict.fromkeys(errands, before)
            self.is_settled = not self.send(errands)
            if self.is_settled:
                return
            rough = _moved(before, self.priced.prices) > _FAR

    def read(self) -> None:
        if not self._rows.states:
            raise NoRowsError
        self.book = Book(self._rows.states, self._limits)
        self.market, self.priced, self.weights = self.book.priced(self.margin)
        self.prices = np.append(1, self.priced.prices @ self.weights)
        self.allowance = self._tolerance * self.book.scale(self.priced.leaders)
        """The tolerance, in the objective's own units."""
        if self.priced.out_of_reach:  # All that matters then is whether that is truly so.
            self.allowance = max(self.allowance, 2.5 * (self.priced.bound - self.market.cost_of(self.priced.leaders)))

    def _refinements(self, looseness: float) -> dict[str, Errand]:
        book, prices = self.book, self.prices
        doubts = np.array([s.standing.doubts(prices, s.progress.leader).max() for s in book.states if s.standing])
        budget = FOR_CURVES * self.allowance * self.pressure * looseness
        allowed = _shared_out(budget, np.where(book.exact, doubts, np.inf), (book.spreads @ np.abs(prices)) ** (2 / 3))
        allowed = np.where(book.exact, allowed, allowed / 2)  # The rest is for what lies between the points.
        gains = self.market.behind(self.priced.prices)[book.leaders]
        wanting = np.where(book.exact, ~book.closed[self.priced.leaders], gains > allowed)
        wanting |= np.maximum(doubts, [state.residual for state in book.states]) > _LENIENCE * allowed
        errands = {}
        for key, state, wants, doubt in zip(book.keys, book.states, wanting, allowed.tolist(), strict=True):
            drift = _moved(self._visited_at[key], self.priced.prices) if key in self._visited_at else math.inf
            # What a row loses by keeping its point is about the square of the change in the prices.
            is_stale = drift > (2 * _FAR if state.is_exact else math.sqrt(self._tolerance) / 3)
            if is_stale or (wants and not state.progress.exhausted):
                errands[key] = Errand(Row.refine, (prices, doubt))
        return errands


def _moved(before: np.ndarray, after: np.ndarray) -> float:
    """The largest change of a price, as a share."""
    return float((np.abs(after - before) / np.maximum(np.maximum(before, after), 1e-300)).max())


def _shared_out(budget: float, needs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Allowances in proportion to `weights`, such that what the rows need of them adds up to `budget`."""
    weights = np.maximum(weights / (weights.max() or 1), 1e-6)
    order = np.argsort(needs / weights, kind="stable")
    taken = np.append(0, np.cumsum(needs[order])[:-1])
    levels = (budget - taken) / np.cumsum(weights[order][::-1])[::-1]
    return np.minimum(levels.max() * weights, budget)
