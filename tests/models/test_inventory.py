"""Every metric of one stock point, and its gradients, against exact results."""

from functools import partial

import numpy as np
import pytest

import sa_opt
from benchmarks.exact import stock
from sa_opt import Inventory
from tests.support import assert_gradient, assert_metrics

POISSON = stock.poisson_pmf(4)
ESTIMATORS = ["y-star", "finite-difference"]


@pytest.mark.parametrize(("level", "lead"), [(12, 0), (33.5, 2), (0, 1), (-5, 0)])
def test_base_stock(level, lead):
    model = Inventory(demand="gamma(10, 0.6)", order_up_to=level, lead_time=lead)
    assert_metrics(model, stock.base_stock_gamma(level, 10, 0.6, lead), steps=1_000_000)


@pytest.mark.parametrize(("s", "S", "lead"), [(2, 15, 0), (13, 30, 3), (-3, 9, 1), (9, 6, 0)])
def test_reorder_point(s, S, lead):
    model = Inventory(demand="poisson(4)", reorder_point=s, order_up_to=S, lead_time=lead)
    assert_metrics(model, stock.s_S(s, S, POISSON, lead))


@pytest.mark.parametrize(("r", "Q", "lead"), [(3, 10, 0), (11, 3, 2), (-2, 12, 1)])
def test_order_quantity(r, Q, lead):
    model = Inventory(demand="poisson(4)", reorder_point=r, order_quantity=Q, lead_time=lead)
    assert_metrics(model, stock.r_Q(r, Q, POISSON, lead))


@pytest.mark.parametrize(
    ("S", "lead", "s", "cap", "lost_sales"),
    [(12, 1, None, 5, False), (16, 0, 6, 7, False), (5, 0, None, None, True), (11, 2, None, None, True),
     (14, 1, 6, None, True), (10, 1, None, 3, True)],
)  # fmt: skip
def test_caps_and_lost_sales(S, lead, s, cap, lost_sales):
    model = Inventory(
        demand="poisson(4)", order_up_to=S, lead_time=lead, reorder_point=s, max_order=cap, lost_sales=lost_sales
    )
    assert_metrics(model, stock.by_markov_chain(S, POISSON, lead, s, cap, lost_sales, depth=150))


def test_fractions_of_a_unit_do_not_slip_past_the_reorder_point():
    model = Inventory(demand="poisson(4) / 10", reorder_point=0.3, order_up_to=1.1)
    exact = stock.s_S(3, 11, POISSON)
    assert_metrics(model, {"orders": exact["orders"], "on_hand": exact["on_hand"] / 10})


@pytest.mark.parametrize(
    ("lead_time", "lead_pmf"),
    [
        ("discrete([0, 1, 4], [0.3, 0.5, 0.2])", [0.3, 0.5, 0, 0, 0.2]),
        ("poisson(1.5)", stock.poisson_pmf(1.5)),
        ("uniform(0, 2)", [0.25, 0.5, 0.25]),
    ],
)
def test_random_lead_times(lead_time, lead_pmf):
    exact = stock.crossing_orders(partial(stock.base_stock_gamma, 28, 10, 0.5), lead_pmf)
    assert_metrics(Inventory(demand="gamma(10, 0.5)", order_up_to=28, lead_time=lead_time), exact)


def test_no_demand():
    model = Inventory(demand="poisson(0)", order_up_to=3, lead_time=2)
    assert_metrics(model, {"on_hand": 3, "orders": 0, "sales": 0, "fill_rate": 1}, steps=10_000)


def test_a_cap_below_the_mean_demand_is_unstable():
    problem = sa_opt.Problem(model=Inventory(demand="poisson(4)", order_up_to=9, max_order=4), minimize="backorders")
    with pytest.raises(sa_opt.UnstableError, match=r"model\.max_order: the load is 1"):
        sa_opt.evaluate(problem, n_jobs=1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("metric", ["on_hand", "backorders", "fill_rate"])
def test_gradients_in_level_and_demand(metric, estimator):
    def exact(level, mean, cv):
        return stock.base_stock_gamma(level, mean, cv, 1)[metric]

    model = Inventory(demand="gamma(mean, cv)", order_up_to="level", lead_time=1)
    assert_gradient(model, metric, exact, {"level": 24, "mean": 10, "cv": 0.5}, estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_gradient_of_lost_sales_in_the_mean_demand(estimator):
    def cost(mean):
        metrics = stock.by_markov_chain(12, stock.poisson_pmf(mean), 1, s=6, lost_sales=True)
        return metrics["lost"] + metrics["orders"]

    model = Inventory(demand="poisson(mean)", order_up_to=12, reorder_point=6, lead_time=1, lost_sales=True)
    assert_gradient(model, "lost + orders", cost, {"mean": 4}, estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_gradient_in_the_chance_of_a_late_order(estimator):
    def backorders(late):
        at_lead = partial(stock.base_stock_gamma, 20, 10, 0.5)
        return stock.crossing_orders(at_lead, np.array([1 - late, 0, late]))["backorders"]

    model = Inventory(demand="gamma(10, 0.5)", order_up_to=20, lead_time="discrete([0, 2], [1 - late, late])")
    assert_gradient(model, "backorders", backorders, {"late": 0.3}, estimator)
