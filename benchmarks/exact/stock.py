"""Periodic-review inventories.

Each period: order, receive the order placed `lead` periods ago, meet demand, read the metrics. So net
stock is the position after ordering less lead + 1 periods of demand. `pmf[k]` is the probability of a
demand of k in one period. `sales` is the demand that is not lost, whether it is served at once or later.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
from scipy import special, stats

from benchmarks.exact.chains import stationary_law

Metrics = dict[str, float]


def poisson_pmf(mean: float) -> np.ndarray:
    """Poisson probabilities, cut where the tail is below 1e-14."""
    pmf = stats.poisson.pmf(np.arange(stats.poisson.isf(1e-14, mean) + 1), mean)
    return pmf / pmf.sum()


def base_stock_gamma(level: float, mean: float, cv: float, lead: int = 0) -> Metrics:
    """Order up to `level` every period, with gamma demand and backorders.

    Demand over n periods is gamma with shape a = n / cv² and scale b = mean·cv², and
    E(D − S)⁺ = ab Q(a + 1, S/b) − S Q(a, S/b), with Q the upper regularized gamma function.
    """

    def short(periods: int) -> float:
        if periods == 0 or level <= 0:
            return max(periods * mean - level, 0.0)
        shape, z = periods / cv**2, level / (mean * cv**2)
        return float(periods * mean * special.gammaincc(shape + 1, z) - level * special.gammaincc(shape, z))

    return _backorder_metrics(level, short, mean, lead, orders=1.0)


def base_stock_gamma_optimum(mean: float, cv: float, lead: int, holding: float, shortage: float) -> float:
    """The newsvendor level: the shortage / (shortage + holding) quantile of lead + 1 periods of demand."""
    return float(stats.gamma.ppf(shortage / (shortage + holding), (lead + 1) / cv**2, scale=mean * cv**2))


def base_stock(level: int, pmf: np.ndarray, lead: int = 0) -> Metrics:
    """Order up to `level` every period, with whole demand and backorders."""
    return s_S(level - 1, level, pmf, lead)


def s_S(s: int, S: int, pmf: np.ndarray, lead: int = 0) -> Metrics:
    """Order up to S when the position is at or below s (and below S), with backorders.

    Between two orders the position is S − j for m(j) periods on average, where m is the renewal density
    of demand.
    """
    visits = _renewal_density(pmf, max(S - s, 1))
    cycle = float(visits.sum())
    return _from_positions(S - np.arange(len(visits)), visits / cycle, pmf, lead, orders=1 / cycle)


def s_S_optimum(
    pmf: np.ndarray, holding: float, shortage: float, setup: float, lead: int = 0
) -> tuple[int, int, float]:
    """The best (s, S, cost), by trying every pair that can be optimal.

    With G(y) one period's cost at position y, c(s, S) = (setup + Σ m(j) G(S − j)) / Σ m(j) over j < S − s.
    Some optimal pair has G(s + 1) and G(S) at most the optimal cost, which
    is at most setup + min G.
    """
    demand = _total(pmf, lead + 1)
    positions = np.arange(-math.ceil(setup / shortage) - 1, len(demand) + math.ceil(setup / holding) + 1)
    period_cost = holding * (positions - _mean(demand)) + (holding + shortage) * _short(positions, demand)
    possible = period_cost <= setup + period_cost.min()
    positions, period_cost = positions[possible], period_cost[possible]
    visits = _renewal_density(pmf, len(positions))
    best = (0, 0, math.inf)
    for top, S in enumerate(positions.tolist()):
        costs = (setup + np.cumsum(visits[: top + 1] * period_cost[top::-1])) / np.cumsum(visits[: top + 1])
        if costs.min() < best[2]:
            best = (S - int(costs.argmin()) - 1, S, float(costs.min()))
    return best


def r_Q(r: int, Q: int, pmf: np.ndarray, lead: int = 0) -> Metrics:
    """Order the least multiple of Q that lifts the position above r; several batches at once are one order.

    The position after ordering is uniform on r + 1, ..., r + Q.
    """
    if math.gcd(Q, *np.flatnonzero(pmf).tolist()) > 1:
        raise ValueError("Q and every demand share a factor, so the long run depends on the first position")
    orders = float(np.minimum(np.arange(len(pmf)), Q) @ pmf) / Q
    return _from_positions(r + 1 + np.arange(Q), np.full(Q, 1 / Q), pmf, lead, orders)


def crossing_orders(at_lead: Callable[[int], Metrics], lead_pmf: Sequence[float]) -> Metrics:
    """Base stock with backorders and independent lead times, P(L = k) = `lead_pmf[k]`, so that orders may cross.

    The order placed k periods ago is still out with probability P(L > k), and each order is one period's
    demand. Given N orders out, the metrics are `at_lead(N)`, those of a fixed lead time N.
    """
    still_out = 1 - np.cumsum(lead_pmf)[:-1]
    law = reduce(np.convolve, ([1 - p, p] for p in still_out), np.ones(1))
    given = [at_lead(count) for count in range(len(law))]
    return {key: float(law @ [metrics[key] for metrics in given]) for key in given[0]}


def by_markov_chain(
    S: int,
    pmf: np.ndarray,
    lead: int = 0,
    s: int | None = None,
    max_order: int | None = None,
    lost_sales: bool = False,
    depth: int = 1000,
) -> Metrics:
    """Any order-up-to policy with a reorder point, an order cap or lost sales, from its stationary law.

    With backorders the state is the position, cut off `depth` below S. With lost sales it is the shelf
    and the orders under way, so the number of states grows like S^(lead + 1).
    """

    def order(position: int) -> int:
        if position >= S or (s is not None and position > s):
            return 0
        return S - position if max_order is None else min(S - position, max_order)

    if lost_sales:
        return _lost_sales_chain(S, order, pmf, lead)

    def moves(position: int) -> Iterator[tuple[int, float]]:
        raised = position + order(position)
        return ((max(raised - demand, S - depth), p) for demand, p in enumerate(pmf.tolist()))

    law = stationary_law(S, moves)
    if law.get(S - depth, 0.0) > 1e-10:
        raise ValueError(f"the position falls {depth} below S: the cap is too tight, or `depth` too small")
    positions, weights = np.array(list(law)), np.array(list(law.values()))
    sizes = np.array([order(position) for position in law])
    return _from_positions(positions + sizes, weights, pmf, lead, orders=float(weights @ (sizes > 0)))


def _lost_sales_chain(S: int, order: Callable[[int], int], pmf: np.ndarray, lead: int) -> Metrics:
    """A state is (shelf, oldest order, ..., newest order) at the start of a period."""

    def receive(state: tuple[int, ...]) -> tuple[int, list[int]]:
        shelf, due, *later = (*state, order(sum(state)))
        return shelf + due, later

    def moves(state: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], float]]:
        shelf, later = receive(state)
        yield from (((shelf - demand, *later), p) for demand, p in enumerate(pmf[:shelf].tolist()))
        yield (0, *later), float(pmf[shelf:].sum())

    law = stationary_law((S,) + (0,) * lead, moves)
    weights = np.array(list(law.values()))
    shelves = np.array([receive(state)[0] for state in law])
    lost = float(weights @ _short(shelves, pmf))
    sales = _mean(pmf) - lost
    return {
        "on_hand": float(weights @ shelves) - sales,
        "backorders": 0.0,
        "lost": lost,
        "sales": sales,
        "orders": sum(p for state, p in law.items() if order(sum(state)) > 0),
        "fill_rate": sales / _mean(pmf),
    }


def serial_line(levels: Sequence[int], leads: Sequence[int], pmf: np.ndarray) -> tuple[list[float], list[float], float]:
    """(on hand at each stage, in transit to each stage, backorders) under echelon levels, upstream first.

    Each period every stage orders. Then, from upstream down, each receives what was shipped to it `lead`
    periods ago and ships what it can of what it owes. Then demand comes and stock is read. So a stage
    can raise its echelon to Y_j = min(S_j, Y_{j−1} − D_{j−1}), where D_j is the demand over stage j's
    lead time, and over one more period at the last stage.
    """
    echelon = np.array([levels[0]])
    law: np.ndarray = np.ones(1)
    on_hand = []
    for stage, demand in enumerate(_exposures(leads, pmf)):
        law = np.convolve(law, demand)
        echelon = echelon[0] - np.arange(len(law))
        passed_on = levels[stage + 1] if stage + 1 < len(levels) else 0
        on_hand.append(float(law @ np.maximum(echelon - passed_on, 0)))
        echelon = np.minimum(echelon, passed_on)
        law = np.bincount(echelon[0] - echelon, weights=law)
        echelon = echelon[0] - np.arange(len(law))
    return on_hand, [lead * _mean(pmf) for lead in leads], float(law @ -echelon)


def serial_cost(
    levels: Sequence[int], leads: Sequence[int], pmf: np.ndarray, holding: Sequence[float], shortage: float
) -> float:
    """Σ holding_j · on hand_j + shortage · backorders. Stock in transit does not depend on the levels, and is free."""
    on_hand, _, backorders = serial_line(levels, leads, pmf)
    return float(np.dot(holding, on_hand)) + shortage * backorders


def serial_optimum(
    leads: Sequence[int], pmf: np.ndarray, holding: Sequence[float], shortage: float
) -> tuple[list[int], float]:
    """The best echelon levels, upstream first, and their `serial_cost`. Holding costs must rise downstream.

    From G(x) = (shortage + h_last) x⁻ and going upstream: C_j(y) = E[(h_j − h_{j−1})(y − D_j) + G(y − D_j)],
    S_j = argmin C_j, and then G(x) = C_j(min(x, S_j)).
    """
    exposures = _exposures(leads, pmf)
    reach = sum(len(demand) - 1 for demand in exposures)
    grid = np.arange(-reach, reach + 1)
    cost = (shortage + holding[-1]) * np.maximum(-grid, 0)
    levels: list[int] = []
    for added, demand in zip(np.diff(holding, prepend=0)[::-1], exposures[::-1], strict=True):
        cost = np.convolve(added * grid + cost, demand, mode="valid")
        grid = grid[len(demand) - 1 :]
        best = int(cost.argmin())
        cost[best:] = cost[best]
        levels.insert(0, int(grid[best]))
    return levels, serial_cost(levels, leads, pmf, holding, shortage)


def _exposures(leads: Sequence[int], pmf: np.ndarray) -> list[np.ndarray]:
    return [_total(pmf, periods) for periods in (*leads[:-1], leads[-1] + 1)]


def _from_positions(positions: np.ndarray, weights: np.ndarray, pmf: np.ndarray, lead: int, orders: float) -> Metrics:
    """The metrics with backorders, from the law of the position after ordering."""

    def short(periods: int) -> float:
        return float(weights @ _short(positions, _total(pmf, periods)))

    return _backorder_metrics(float(weights @ positions), short, _mean(pmf), lead, orders)


def _backorder_metrics(
    position: float, short: Callable[[int], float], mean: float, lead: int, orders: float
) -> Metrics:
    """`short(n)` is E(demand over n periods − position)⁺. A period's unfilled demand is its rise in backorders."""
    backorders = short(lead + 1)
    return {
        "on_hand": position - (lead + 1) * mean + backorders,
        "backorders": backorders,
        "lost": 0.0,
        "sales": mean,
        "orders": orders,
        "fill_rate": 1 - (backorders - short(lead)) / mean,
    }


def _renewal_density(pmf: np.ndarray, size: int) -> np.ndarray:
    """m(0), ..., m(size − 1), where m(j) = [j = 0] + Σ_k pmf[k] m(j − k)."""
    visits = np.zeros(size)
    for j in range(size):
        steps = pmf[1 : j + 1]
        visits[j] = ((j == 0) + steps @ visits[j - len(steps) : j][::-1]) / (1 - pmf[0])
    return visits


def _total(pmf: np.ndarray, periods: int) -> np.ndarray:
    return reduce(np.convolve, [pmf] * periods, np.ones(1))


def _short(levels: np.ndarray, pmf: np.ndarray) -> np.ndarray:
    return np.maximum(np.arange(len(pmf)) - levels[:, None], 0) @ pmf


def _mean(pmf: np.ndarray) -> float:
    return float(np.arange(len(pmf)) @ pmf)
