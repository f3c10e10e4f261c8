"""All the rows' curves in one table, and the markets that can be made of it."""

from collections.abc import Mapping, Sequence

import numpy as np

from sa_opt.batch.totals.limits import Limits
from sa_opt.batch.totals.market import Market, Priced
from sa_opt.batch.totals.row import State
from sa_opt.batch.totals.settings import PROBABLY, UNSEEN

_MOST_TANGENTS = 6


class Book:
    """A *choice* has a position in the table for each row. Columns of `values` are the cost and then the terms."""

    def __init__(self, states: Mapping[str, State], limits: Limits) -> None:
        self.keys, self.states, self._limits = list(states), list(states.values()), limits
        standings = [state.standing for state in self.states if state.standing]
        self.values, self.errors, self.usable, self.undecided = map(
            np.concatenate, list(zip(*standings, strict=True))[:4]
        )
        self.closed = np.concatenate([state.closed for state in self.states if state.closed is not None])
        self.feasible = np.array([standing.feasible for standing in standings])
        sizes = np.array([len(standing.usable) for standing in standings])
        self.starts, self.owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
        self.leaders = self.starts + [state.progress.leader for state in self.states]
        self.spreads = np.array([state.progress.spread[: self.values.shape[1]] for state in self.states])
        self.exact = np.array([state.is_exact for state in self.states])
        self._offset = np.zeros(self.values.shape[1])
        """What the rows' checks say that their curves are off by."""
        for start, state in zip(self.starts, self.states, strict=True):
            if state.checked and state.progress.levels[state.checked.place] >= 0:
                self._offset += state.checked.figures[0] - self.values[start + state.checked.place]

    def name(self, at: int) -> tuple[str, int]:
        """The key of a position's row, and its place on that row's curve."""
        return self.keys[self.owners[at]], int(at - self.starts[self.owners[at]])

    def sums(self, choice: np.ndarray) -> np.ndarray:
        return self.values[choice].sum(axis=0) + self._offset

    def scale(self, choice: np.ndarray) -> float:
        """What the tolerance is relative to: the rows' costs, but at least a hundredth of their swings."""
        return float(max(np.abs(self.values[choice, 0]).sum(), self.spreads[:, 0].sum() / 100)) or 1.0

    def market(self, near: np.ndarray, margin: np.ndarray, hope: np.ndarray | None = None) -> Market:
        """With the constraints as their tangents at the choice `near`.

        `hope` makes each point better by so much, and admits the undecided.
        """
        sums = self.sums(near)[1:]
        weights = self._limits.weights(sums)
        constant = np.nan_to_num(self._limits.excess(sums)) - weights @ (sums - self._offset[1:]) + margin
        costs, excess, allowed = self.values[:, 0], self.values[:, 1:] @ weights.T, self.usable
        if hope is not None:
            costs, excess = costs - hope[:, 0], excess - hope[:, 1:] @ np.abs(weights).T
            allowed = allowed | (self.undecided & self.feasible[self.owners])
        sizes = np.abs(self.values[near]).sum(axis=0) + self.spreads.sum(axis=0) / 100
        usual = np.abs(weights) @ sizes[1:] + np.abs(constant)
        return Market(
            self.owners,
            self.starts,
            np.where(allowed, costs, np.inf),
            excess,
            constant - self._limits.rounding(sums),
            max(sizes[0], np.abs(self.values[:, 0]).mean() * len(near) / 1000) or 1.0,
            np.where(usual > 0, usual, 1),
        )

    def priced(self, margin: np.ndarray) -> tuple[Market, Priced, np.ndarray]:
        """The market whose tangents suit its own answer, its prices, and the constraints' weights on the terms."""
        near = self.leaders
        for _ in range(_MOST_TANGENTS):
            weights = self._limits.weights(self.sums(near)[1:])
            market = self.market(near, margin)
            priced = market.price()
            near = priced.leaders
            if np.allclose(self._limits.weights(self.sums(near)[1:]), weights, rtol=1e-4, atol=0):
                break
        return market, priced, weights

    def unseen(self, weights: np.ndarray, steps: Sequence[float]) -> np.ndarray:
        """Rows × constraints: what rare events may add to an excess, in runs of so many `steps`."""
        return UNSEEN * self.spreads[:, 1:] @ np.abs(weights).T / np.c_[steps]

    def hope(self, choice: np.ndarray) -> np.ndarray:
        """By how much each point may be better than it looks, beside its row's point in `choice`."""
        hope = PROBABLY * np.hypot(self.errors, self.errors[choice][self.owners])
        hope[choice] = 0
        return hope
