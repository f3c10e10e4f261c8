"""Supply chains against the Clark-Scarf recursion, and against a plain simulation."""

from collections import Counter, deque

import numpy as np
import pytest

import sa_opt
from benchmarks.exact import stock
from sa_opt import Stage, SupplyChain
from tests.support import assert_agrees, assert_gradient, assert_metrics, metrics_of


def line(levels, leads, demand):
    """Written downstream first, since the order of the stages must not matter."""
    stages = {
        "shop": Stage(order_up_to=levels[2], lead_time=leads[2], supplier="depot", demand=demand),
        "depot": Stage(order_up_to=levels[1], lead_time=leads[1], supplier="plant"),
        "plant": Stage(order_up_to=levels[0], lead_time=leads[0]),
    }
    return SupplyChain(stages=stages)


@pytest.mark.parametrize(
    ("levels", "leads"), [((26, 17, 10), (2, 1, 1)), ((12, 9, 5), (1, 0, 0)), ((20, 22, 9), (0, 3, 1))]
)
def test_serial_line(levels, leads):
    on_hand, in_transit, backorders = stock.serial_line(levels, leads, stock.poisson_pmf(4))
    exact = {"backorders": backorders, "on_hand": sum(on_hand), "in_transit": sum(in_transit), "sales": 4}
    for name, held, coming in zip(("plant", "depot", "shop"), on_hand, in_transit, strict=True):
        exact |= {f"{name}.on_hand": held, f"{name}.in_transit": coming}
    exact["orders"] = 3 * (1 - np.exp(-4))
    assert_metrics(line(levels, leads, "poisson(4)"), exact, steps=1_000_000)


def test_one_stage_is_an_inventory():
    exact = stock.base_stock_gamma(33, 10, 0.6, 2)
    del exact["lost"]
    model = SupplyChain(stages={"shop": Stage(order_up_to=33, lead_time=2, demand="gamma(10, 0.6)")})
    assert_metrics(model, exact, steps=1_000_000)


def plain_warehouse(total_level, supply_lead, levels, leads, demands):
    """Mean metrics of stores 0, 1, ... that share a warehouse's stock in proportion to what each is owed."""
    stores = range(len(levels))
    shelf, supply = 0.0, deque([0.0] * supply_lead)
    net, owed, coming = [0.0 for _ in stores], [0.0 for _ in stores], [deque([0.0] * lead) for lead in leads]
    sums = Counter()
    for period, demand in enumerate(demands):
        supply.append(total_level - shelf - sum(supply) - sum(net) - sum(map(sum, coming)))
        shelf += supply.popleft()
        owed = [levels[k] - net[k] - sum(coming[k]) for k in stores]
        share = min(shelf / sum(owed), 1)
        shelf -= share * sum(owed)
        now = {"hub.on_hand": shelf, "hub.backorders": (1 - share) * sum(owed)}
        for k in stores:
            coming[k].append(share * owed[k])
            net[k] += coming[k].popleft()
            now[f"s{k}.fill_rate"] = min(demand[k], max(net[k], 0))
            net[k] -= demand[k]
            now |= {f"s{k}.on_hand": max(net[k], 0), f"s{k}.backorders": max(-net[k], 0)}
        if period >= 100:
            sums.update(now)
    means = {name: total / (len(demands) - 100) for name, total in sums.items()}
    return means | {f"s{k}.fill_rate": means[f"s{k}.fill_rate"] / np.mean(demands, axis=0)[k] for k in stores}


def test_warehouse_with_stores():
    demands = np.random.default_rng(0).gamma([4, 1], [2.5, 5], size=(60_000, 2)).tolist()
    plain = plain_warehouse(72, 2, [26, 17], [1, 2], demands)
    stages = {
        "hub": Stage(order_up_to=72, lead_time=2),
        "s0": Stage(order_up_to=26, lead_time=1, supplier="hub", demand="gamma(shape=4, scale=2.5)"),
        "s1": Stage(order_up_to=17, lead_time=2, supplier="hub", demand="exponential(mean=5)"),
    }
    found = metrics_of(SupplyChain(stages=stages), plain, 1_000_000)
    assert {name: found[name].value for name in plain} == pytest.approx(plain, rel=0.04)


@pytest.mark.parametrize("estimator", ["y-star", "finite-difference"])
def test_gradient_in_the_mean_demand(estimator):
    def backorders(mean):
        return stock.serial_line((22, 15, 9), (2, 1, 1), stock.poisson_pmf(mean))[2]

    model = line((22, 15, 9), (2, 1, 1), "poisson(mean)")
    assert_gradient(model, "backorders", backorders, {"mean": 4}, estimator, steps=1_000_000)


def test_gradient_in_whole_levels():
    at, leads = {"a": 20, "b": 14, "c": 8}, (2, 1, 1)
    parameters = {name: sa_opt.Parameter(0, 40, integer=True) for name in at}
    cost = "plant.on_hand + 2 * depot.on_hand + 3 * shop.on_hand + 20 * backorders"
    problem = sa_opt.Problem(model=line("abc", leads, "poisson(4)"), minimize=cost, parameters=parameters)
    found = sa_opt.gradient(problem, at, steps=2_000_000, n_jobs=1).gradient
    for name, step in zip(at, np.eye(3, dtype=int), strict=True):
        up, down = (
            stock.serial_cost(list(at.values()) + change, leads, stock.poisson_pmf(4), (1, 2, 3), 20)
            for change in (step, -step)
        )
        assert_agrees(found[name], (up - down) / 2, 0.15, name)
