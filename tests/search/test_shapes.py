"""Plateaus, holes in the grid, rare events and large stations."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

import sa_opt
from benchmarks.exact import queues, stock
from sa_opt import Chain, Inventory, Parameter, Queue, Stage, SupplyChain


def solve(model, parameters, seed=0, tolerance=None, **goals):
    problem = sa_opt.Problem(model=model, parameters=parameters, **goals)
    result = sa_opt.minimize(problem, seed=seed, tolerance=tolerance, n_jobs=1)
    assert result.status == "converged", result.message
    return result


def unchanged(count, life):
    return count


def test_a_users_chain_is_led_off_a_plateau():
    """Replacement at an age. No part lives to the middle of the bounds, so the slope there and its noise are 0."""
    model = Chain(state={"count": 0}, draws={"life": "weibull(shape=2.5, scale=10)"}, update=unchanged)
    goal = "(1 + 7 * mean(life < age)) / mean(min(life, age))"
    result = solve(model, {"age": Parameter(0.5, 200, start=100)}, minimize=goal)

    def cost(age):
        return (8 - 7 * math.exp(-((age / 10) ** 2.5))) / integrate.quad(
            lambda t: math.exp(-((t / 10) ** 2.5)), 0, age
        )[0]

    assert cost(result.x["age"]) <= 1.001 * optimize.minimize_scalar(cost, bounds=(0.5, 15)).fun


def test_levels_that_start_hidden_behind_their_suppliers():
    leads, holding, pmf = [2, 1, 1], [1, 2, 3], stock.poisson_pmf(40)
    stages = {
        "a": Stage(order_up_to="x", lead_time=2),
        "b": Stage(order_up_to="y", lead_time=1, supplier="a"),
        "c": Stage(order_up_to="z", lead_time=1, supplier="b", demand="poisson(40)"),
    }
    bounds = {name: Parameter(0, 900, start=start) for name, start in zip("xyz", (300, 600, 800), strict=True)}
    result = solve(
        SupplyChain(stages=stages), bounds, minimize="a.on_hand + 2 * b.on_hand + 3 * c.on_hand + 20 * backorders"
    )
    levels = [round(level) for level in result.x.values()]
    assert (
        stock.serial_cost(levels, leads, pmf, holding, 20) <= 1.003 * stock.serial_optimum(leads, pmf, holding, 20)[1]
    )


def test_a_reorder_point_without_effect_is_named_and_is_not_above_the_level():
    model = Inventory(demand="poisson(30)", reorder_point="s", order_up_to="S")
    bounds = {"s": Parameter(0, 100, integer=True), "S": Parameter(0, 100, integer=True)}
    result = solve(model, bounds, minimize="on_hand + 9 * backorders")
    assert result.x["S"] == 37 and result.x["s"] <= 37
    assert any(warning.startswith("No effect at the answer: s (") for warning in result.warnings)


def test_skipped_points_are_reported_with_the_cure():
    def staffed(servers):
        model = Queue(arrivals="exponential(rate=8)", service="exponential(rate=1)", servers=servers)
        return solve(model, {"staff": Parameter(10, 40, integer=True)}, minimize="staff", subject_to=["wait <= 0.1"])

    fewest = next(c for c in range(9, 30) if queues.markovian(8, 1, c)["wait"] <= 0.1)
    holed, mended = staffed("staff * 0.7"), staffed("floor(staff * 0.7)")
    assert holed.x == {"staff": 20} and any("skipped" in warning and "floor" in warning for warning in holed.warnings)
    assert mended.x == {"staff": math.ceil(fewest / 0.7)} and not any("skipped" in text for text in mended.warnings)


@pytest.mark.parametrize(("load", "limit"), [(9.8, 1e-3), (4, 1e-4)])
def test_the_fewest_lines_for_a_rare_loss(load, limit):
    model = Queue(arrivals=f"exponential(rate={load})", service="exponential(rate=1)", servers="c", capacity="c")
    result = solve(model, {"c": Parameter(1, 60, integer=True)}, minimize="c", subject_to=[f"blocked <= {limit}"])
    assert result.x["c"] == next(c for c in range(1, 60) if queues.markovian(load, 1, c, c)["blocked"] <= limit)


def test_the_most_demand_for_a_large_ward_is_met_in_the_fresh_check():
    model = Queue(arrivals="exponential(rate=rate)", service="lognormal(13500, 1.8)", servers=434)
    goals = {"maximize": "rate", "subject_to": ["wait_over(720) <= 0.05"]}
    result = solve(model, {"rate": Parameter(0.01, 0.04)}, seed=1, tolerance=0.005, **goals)
    assert 0 <= result.constraints[0].slack.low < 0.02


class Median(sa_opt.Optimizer):
    name = "median"

    def automatic_gain(self, share):
        return share**0.6

    def answer(self, iterates, efforts):
        self.asked = True
        return np.median(iterates[len(iterates) // 2 :], axis=0)


def test_a_users_optimizer_tunes_the_continuous_part_of_a_mixed_job():
    model = Queue(arrivals="exponential(rate=6)", service="exponential(rate=mu)", servers="c")
    bounds = {"c": Parameter(1, 12, integer=True), "mu": Parameter(0.5, 10)}
    problem, rule = sa_opt.Problem(model=model, parameters=bounds, minimize="jobs + c * (0.5 + 0.3 * mu**2)"), Median()
    result = sa_opt.minimize(problem, optimizer=rule, n_jobs=1)

    def cost(mu, c):
        return queues.markovian(6, mu, c)["jobs"] + c * (0.5 + 0.3 * mu**2)

    best = min(optimize.minimize_scalar(cost, bounds=(6.1 / c, 10), args=(c,)).fun for c in range(1, 13))
    assert rule.asked and (result.status, result.optimizer) == ("converged", "median")
    assert cost(**result.x) <= 1.001 * best
