"""The search across rows: choose a point for each, check the sums afresh, and go on until the claim holds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sa_opt.batch.totals.book import Book
from sa_opt.batch.totals.limits import Limits
from sa_opt.batch.totals.pricing import Pricing
from sa_opt.batch.totals.row import Row
from sa_opt.batch.totals.settings import FOR_CHECK, FOR_CURVES, FOR_LUMPS, MARGIN, PROBABLY
from sa_opt.batch.totals.sums import Sums
from sa_opt.batch.totals.visits import Errand, Rows

_MOST_ATTEMPTS, _MOST_OUT_OF_REACH, _MOST_PASSES = 30, 4, 6
_FIRST_CHECK = 3
"""How much noisier it may be than the last. It mostly serves to show how far the curves' sums are off."""
_STRICT_ATTEMPTS = 5
"""After so many, a choice that would only just meet the totals may go undecided."""
_WIDENED = 60
"""Points, besides the chosen, whose surroundings are tried in one pass."""
_PRECISION = 0.05
"""Of an integer program, in tolerances."""


@dataclass(frozen=True)
class Plan:
    """A choice that has been checked, with the evidence for it."""

    book: Book
    choice: np.ndarray
    sums: Sums
    prices: np.ndarray | None
    gap: float
    """A bound on what any choice that meets the totals with `spare` could save, as a share of the cost."""
    spare: np.ndarray
    out_of_reach: bool = False
    """Whether no choice would meet the totals, even if every error were in its favour."""

    def rank(self) -> tuple[bool, float]:
        return not self.sums.met.all(), self.gap


class Allocation:
    """However `solve` ends, `best` is the best plan so far."""

    def __init__(self, rows: Rows, limits: Limits, tolerance: float) -> None:
        self._rows, self._limits, self._tolerance = rows, limits, tolerance
        self._pricing = Pricing(rows, limits, tolerance)
        self.best: Plan | None = None
        self._asked: dict[str, int] = {}
        """The steps of each row's check. They never fall, so a row that keeps its point keeps its check."""
        self._widened: set[tuple[str, int]] = set()
        self._extra = np.zeros(len(limits))
        """More margin, for constraints that the checks keep refusing."""

    def solve(self) -> None:
        pricing, failures, hopeless, work = self._pricing, 0, 0, None
        self._rows.survey()
        pricing.read()
        pricing.margin = pricing.book.unseen(pricing.weights, [s.least_check for s in pricing.book.states]).max(axis=0)
        for attempt in range(_MOST_ATTEMPTS):
            pricing.settle()
            self._size_the_checks(1 if attempt else _FIRST_CHECK)
            pricing.settle()
            if (choice := self._check(self._choose())) is None:
                continue
            plan, rival = self._judge(choice, lenient=attempt >= _STRICT_ATTEMPTS)
            is_final = plan.out_of_reach or (plan.sums.met.all() and plan.gap <= self._tolerance)
            if is_final or not self.best or self.best.book.keys != plan.book.keys or plan.rank() <= self.best.rank():
                self.best = plan
            hopeless += pricing.priced.out_of_reach
            before, work = work, [state.progress.steps + state.check_steps for state in plan.book.states]
            if is_final or hopeless == _MOST_OUT_OF_REACH or (work == before and pricing.pressure < 0.1):
                return
            if not plan.sums.met.all() and (failures := failures + 1) > 1:
                self._extra += np.where(plan.sums.met, 0, plan.sums.doubt / 8 + self._limits.rounding(plan.sums.terms))
            if attempt and not self._sharpen(rival) and attempt > 1:
                pricing.pressure *= 0.6

    def _size_the_checks(self, looseness: float) -> None:
        """Give each row steps in proportion to its noise, and set the margin that the sums will then need."""
        pricing, book = self._pricing, self._pricing.book
        noise = [state.noise for state in book.states if state.noise is not None]
        variances = np.array([np.square(own[:, 1:] @ pricing.weights.T).sum(axis=0) for own in noise])
        goal = FOR_CHECK * pricing.allowance * pricing.pressure / (MARGIN + PROBABLY)
        prices = pricing.priced.prices
        sizes = np.sqrt(
            variances @ np.square(prices / goal) * np.count_nonzero(prices)
            + [np.square(PROBABLY * own[:, 0] / pricing.allowance).sum() for own in noise]
        )
        needs, steps = sizes * sizes.sum() / looseness**2, []
        # Beyond reach, rare events are worth ruling out only if the constraints leave some room but for the margin.
        shortfall = pricing.priced.bound - pricing.market.cost_of(pricing.priced.leaders)
        room = prices @ pricing.margin - shortfall if pricing.priced.out_of_reach else 2 * goal * looseness
        if room > goal / 100:
            needs = np.maximum(needs, book.unseen(pricing.weights, [1] * len(needs)) @ prices / (room / 2))
        for key, state, wanted in zip(book.keys, book.states, needs, strict=True):
            asked, done = self._asked.get(key, 1), state.checked
            if wanted > 1.25 * max(asked, done.steps if done else 0):
                asked = 2 ** math.ceil(math.log2(min(wanted, 1e15) / 1.25))
            self._asked[key] = asked
            steps.append(done.steps if done and done.asked == asked else max(asked, state.least_check))
        unseen = book.unseen(pricing.weights, steps).max(axis=0)
        pricing.margin = MARGIN * np.sqrt((variances / np.c_[steps]).sum(axis=0)) + unseen + self._extra

    def _choose(self) -> np.ndarray:
        pricing, before = self._pricing, math.inf
        if pricing.priced.out_of_reach:
            return pricing.priced.leaders
        for _ in range(_MOST_PASSES):
            choice = self._pick()
            cost = pricing.market.cost_of(choice)
            lump, gain, before = cost - pricing.priced.bound, before - cost, cost
            if lump <= FOR_LUMPS * pricing.allowance or not self._widen(choice, lump, gain):
                break
            pricing.settle()
        else:
            choice = self._pick()
        for _ in range(_MOST_PASSES):
            if not self._sharpen(choice):
                break
            choice = self._pick()
        return choice

    def _pick(self) -> np.ndarray:
        """A point that has only run briefly counts as a little worse, or mere luck would win."""
        pricing = self._pricing
        wary = replace(pricing.market, costs=pricing.market.costs + pricing.book.errors @ np.abs(pricing.prices) / 2)
        return wary.choose(wary.price(), _PRECISION * pricing.allowance)[0]

    def _widen(self, choice: np.ndarray, lump: float, gain: float) -> bool:
        """Try around the chosen points, and those that are within the `lump` of their rows' best. False if none is new.

        Between continuous points there is always more to try, so those are left once the last pass has gained little.
        """
        pricing, book = self._pricing, self._pricing.book
        behind = pricing.market.behind(pricing.priced.prices)
        near = np.flatnonzero((behind <= lump) & ~book.closed & book.exact[book.owners])
        largest = np.argsort(-np.abs(book.values[choice, 0]), kind="stable")[:_WIDENED]
        if gain < _PRECISION * pricing.allowance:
            largest = largest[book.exact[largest]]
        places: dict[str, list[int]] = {}
        for at in (*choice[largest], *near[np.argsort(behind[near], kind="stable")[:_WIDENED]]):
            if (point := book.name(at)) not in self._widened:
                self._widened.add(point)
                places.setdefault(point[0], []).append(point[1])
        return pricing.send({key: Errand(Row.widen, (own,)) for key, own in places.items()})

    def _sharpen(self, choice: np.ndarray) -> bool:
        """Measure those points of a choice better that are not their rows' leaders. False if none needs it."""
        pricing, book = self._pricing, self._pricing.book
        if pricing.priced.out_of_reach:
            return False
        others = choice[choice != book.leaders]
        doubt = FOR_CURVES * pricing.allowance * pricing.pressure / max(len(others), 1)
        blurred = map(book.name, others[PROBABLY * book.errors[others] @ np.abs(pricing.prices) > doubt])
        errands = {key: Errand(Row.sharpen, (place, pricing.prices, doubt)) for key, place in blurred}
        return pricing.send({key: errands[key] for key in errands if not self._rows.states[key].progress.exhausted})

    def _check(self, choice: np.ndarray) -> np.ndarray | None:
        """The same choice in the book as it then is, or None if a row's check speaks against its point."""
        before, errands = self._pricing.book, {}
        for (key, place), state in zip(map(before.name, choice), before.states, strict=True):
            done = state.checked
            if not (done and (done.place, done.asked) == (place, self._asked[key]) and state.is_check_current):
                errands[key] = Errand(Row.check, (place, self._asked[key]))
        self._pricing.send(errands)
        book = self._pricing.book
        if book.keys != before.keys:
            return None
        choice = choice - before.starts + book.starts
        return choice if book.usable[choice].all() else None

    def _judge(self, choice: np.ndarray, lenient: bool) -> tuple[Plan, np.ndarray]:
        """Bound the gap by the best choice there could be if every error were in its favour. Also returns that one."""
        pricing, book = self._pricing, self._pricing.book
        sums, scale = Sums(book, self._limits), book.scale(choice)
        residual = sum(state.residual for state in book.states) if pricing.is_settled else math.inf
        cost, hope, prices = float(book.values[choice, 0].sum()) + residual, book.hope(choice), pricing.priced.prices
        plan = Plan(book, choice, sums, None if pricing.priced.out_of_reach else prices, math.inf, 0 * prices)
        worth = self._tolerance * np.minimum(scale / np.maximum(prices, 1e-300), pricing.market.usual_excess)
        rivals: list[np.ndarray] = []
        for spare in (0 * worth, worth)[: 1 + lenient]:
            market = book.market(choice, spare - sums.doubt, hope)
            priced = market.price()
            rival, bound = priced.leaders, priced.bound
            if priced.out_of_reach:
                hopeless = not rivals and sums.broken.any() and bound - market.cost_of(rival) > residual
                return replace(plan, out_of_reach=bool(hopeless)), [*rivals, choice][0]
            if cost - bound > self._tolerance * scale:
                rival, bound = market.choose(priced, _PRECISION * self._tolerance * scale)
            rivals.append(rival)
            gap = max(cost - bound, 0) / scale
            if gap <= self._tolerance or not spare.any():
                plan = replace(plan, gap=gap, spare=spare)
            if gap <= self._tolerance:
                break
        return plan, rivals[-1]
