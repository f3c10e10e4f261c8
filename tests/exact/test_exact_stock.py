import itertools
import math

import numpy as np
import pytest
from pytest import approx

from benchmarks.exact import stock

LUMPY = np.array([0.3, 0.3, 0.1, 0.0, 0.3])


@pytest.mark.parametrize(("mean", "cost"), [(10, 35.022), (21, 50.406), (59, 76.679), (75, 79.554)])
def test_zheng_and_federgruen(mean, cost):
    pmf = stock.poisson_pmf(mean)
    s, S, best = stock.s_S_optimum(pmf, holding=1, shortage=9, setup=64)
    metrics = stock.s_S(s, S, pmf)
    assert best == approx(cost, abs=1e-3)
    assert metrics["on_hand"] + 9 * metrics["backorders"] + 64 * metrics["orders"] == approx(best)


def test_exponential_demand():
    metrics = stock.base_stock_gamma(6.0, mean=2.0, cv=1.0, lead=1)
    assert metrics["backorders"] == approx(10 * math.exp(-3))
    assert metrics["fill_rate"] == approx(1 - 4 * math.exp(-3))
    assert stock.base_stock_gamma_optimum(2.0, 1.0, 0, holding=1, shortage=9) == approx(2 * math.log(10))


@pytest.mark.parametrize("lead", [0, 2])
def test_chain_agrees_with_renewal_theory(lead):
    assert stock.by_markov_chain(9, LUMPY, lead, s=2) == approx(stock.s_S(2, 9, LUMPY, lead))
    assert stock.r_Q(5, 1, LUMPY, lead) == approx(stock.base_stock(6, LUMPY, lead))


def test_r_Q_is_s_S_when_demand_comes_singly():
    pmf = np.array([0.4, 0.6])
    assert stock.r_Q(1, 5, pmf, lead=3) == approx(stock.s_S(1, 6, pmf, lead=3))


def test_lost_sales():
    plenty = stock.by_markov_chain(12, LUMPY, lead=2, lost_sales=True)
    assert plenty == approx(stock.base_stock(12, LUMPY, lead=2), abs=1e-9)
    # One unit waits two periods on average for a buyer, and its replacement takes three more.
    single = stock.by_markov_chain(1, np.array([0.5, 0.5]), lead=3, lost_sales=True)
    assert (single["sales"], single["orders"], single["on_hand"], single["fill_rate"]) == approx((0.2, 0.2, 0.2, 0.4))


def test_order_cap_gives_a_geometric_shortfall():
    # After ordering, the shortfall is a walk that rises with probability 1/4 and falls with 3/4: its mean is 1/2.
    pmf = np.array([0.75, 0.0, 0.25])
    metrics = stock.by_markov_chain(3, pmf, max_order=1)
    assert metrics["on_hand"] - metrics["backorders"] == approx(3 - 0.5 - 0.5)
    with pytest.raises(ValueError, match="cap is too tight"):
        stock.by_markov_chain(3, LUMPY, max_order=1)


def test_crossing_orders_match_a_sample_path():
    lead_pmf, periods, rng = [0.3, 0.2, 0.0, 0.5], 400_000, np.random.default_rng(0)
    demand = rng.choice(5, periods, p=LUMPY)
    due = np.arange(1, periods + 1) + rng.choice(4, periods, p=lead_pmf)
    net = 6 + np.cumsum(np.bincount(due, weights=demand)[:periods] - demand)
    exact = stock.crossing_orders(lambda lead: stock.base_stock(6, LUMPY, lead), lead_pmf)
    assert np.maximum(-net, 0).mean() == approx(exact["backorders"], rel=0.02)
    assert np.clip(net + demand, 0, demand).sum() / demand.sum() == approx(exact["fill_rate"], rel=0.01)


def test_serial_line_matches_a_sample_path():
    levels, leads, periods = [13, 9, 6], [2, 0, 1], 40_000
    shelves, owed, pipes = [4, 3, 6], [0, 0, 0], [[0] * lead for lead in leads]
    totals, last_demand = np.zeros(4), 0
    for demand in np.random.default_rng(0).choice(5, periods, p=LUMPY).tolist():
        for stage in range(3):
            owed[stage] += last_demand
            shipped = owed[stage] if stage == 0 else min(owed[stage], shelves[stage - 1])
            owed[stage] -= shipped
            if stage:
                shelves[stage - 1] -= shipped
            pipes[stage].append(shipped)
            shelves[stage] += pipes[stage].pop(0)
        shelves[2] -= demand
        last_demand = demand
        totals += [shelves[0], shelves[1], max(shelves[2], 0), max(-shelves[2], 0)]
    on_hand, in_transit, backorders = stock.serial_line(levels, leads, LUMPY)
    assert totals / periods == approx([*on_hand, backorders], abs=0.04)
    assert in_transit == approx([3.4, 0, 1.7])


def test_clark_scarf_finds_the_best_levels():
    line = ([2, 1, 1], LUMPY, [0.5, 1.0, 2.0], 9.0)
    _, cost = stock.serial_optimum(*line)
    tried = itertools.product(range(8, 17), range(5, 13), range(3, 10))
    assert cost == approx(min(stock.serial_cost(levels, *line) for levels in tried))
