"""Chains that users write in Python."""

import dataclasses
import importlib
import pickle
import random
import sys
from fractions import Fraction

import joblib
import numpy as np
import pytest

import sa_opt
from benchmarks.exact.queues import markovian
from sa_opt import CTMC, Chain, Event, Network, Parameter, Problem, Queue, Station
from tests.support import around, assert_agrees, assert_gradient, assert_metrics

ESTIMATORS = ["y-star", "finite-difference"]


def lindley(wait, service, gap):
    return max(wait + service - gap, 0.0)


def thin(n, born, survive):
    return born + survive


def move(n, up):
    return n + 1 if up else n - 1


def two_stocks(total, last, fresh, keep):
    return keep * total + fresh, fresh


LINDLEY = Chain(state={"wait": 0}, draws={"service": "exponential(mu)", "gap": "exponential(lam)"}, update=lindley)
JUMPS = Chain(
    state={"n": 0},
    define={"rate": "1 + mu * (n > 0)"},
    draws={"stay": "exponential(rate)", "up": "discrete([1, 0], [1 / rate, 1 - 1 / rate])"},
    update=move,
    duration="stay",
)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_one_variable(estimator):
    assert_gradient(LINDLEY, "mean(wait)", lambda lam, mu: markovian(lam, mu)["wait"], {"lam": 1, "mu": 1.8}, estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_draws_that_depend_on_the_state_and_on_each_other(estimator):
    """The mean m solves m = inflow + share (m + inflow)."""
    draws = {"born": "poisson(inflow)", "survive": "poisson(share * (n + born))"}
    model = Chain(state={"n": 0}, draws=draws, update=thin)

    def exact(inflow, share):
        return inflow * (1 + share) / (1 - share) + share * inflow

    assert_gradient(model, "mean(n + share * born)", exact, {"inflow": 1.5, "share": 0.4}, estimator, 2_000_000)


def test_several_variables_and_a_constant():
    model = Chain(state={"total": 0, "last": 0}, draws={"fresh": "gamma(2, 0.5)"}, update=two_stocks)
    exact = {"mean(total)": 4, "mean(last)": 2, "mean(total**2)": 16 + 1 / 0.75, "mean(total * last)": 9}
    assert_metrics(model, exact, steps=1_000_000, within=0.01, constants={"keep": 0.5})


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_steps_of_random_duration(estimator):
    assert_gradient(JUMPS, "mean(n)", lambda mu: 1 / (mu - 1), {"mu": 1.8}, estimator)


def test_a_parameter_that_comes_through_a_fixed_draw_is_differenced():
    model = Chain(state={"wait": 0}, draws={"service": "deterministic(time)", "gap": "exponential(1)"}, update=lindley)
    arguments = model, "mean(wait)", lambda time: time**2 / (2 - 2 * time), {"time": 0.5}
    assert_gradient(*arguments, "auto", 1_000_000)
    with pytest.raises(sa_opt.InputError, match="'time'"):
        assert_gradient(*arguments, "y-star")


@pytest.mark.parametrize(
    ("model", "jobs"),
    [
        (Queue(arrivals="exponential(1)", service="exponential(mu)"), "jobs"),
        (Network(stations={"desk": Station(arrivals="exponential(1)", service="exponential(mu)")}), "desk.jobs"),
        (
            CTMC(state={"n": 0}, events=[Event(rate=1, change={"n": 1}), Event(rate="mu * (n > 0)", change={"n": -1})]),
            "mean(n)",
        ),
        (JUMPS, "mean(n)"),
    ],
    ids=["queue", "network", "ctmc", "chain"],
)
def test_one_problem_in_four_forms_has_one_optimum(model, jobs):
    problem = Problem(model=model, minimize=f"{jobs} + mu", parameters={"mu": Parameter(1.2, 5)})
    mu = sa_opt.minimize(problem, n_jobs=1).x["mu"]
    assert 1 / (mu - 1) + mu == pytest.approx(3, rel=0.002)


def test_what_numba_cannot_compile_runs_in_processes_with_one_warning():
    def update(wait, service, gap):
        return max(wait + service - gap, float(Fraction(0)))

    model, at = Chain(state=LINDLEY.state, draws=LINDLEY.draws, update=update), {"lam": 1, "mu": 2.5}
    problem = Problem(model=model, minimize="mean(wait)", parameters=around(at))
    alone, shared = (sa_opt.gradient(problem, at, estimator="y-star", steps=60_000, n_jobs=n) for n in (1, 2))
    assert not problem.simulator.releases_gil
    assert shared.gradient == alone.gradient
    assert sum("plain Python" in warning for warning in shared.warnings) == 1
    assert_agrees(shared.gradient["lam"], 1 / 1.5**2, 0.4)


@pytest.mark.parametrize("packed", [lambda a, b, d: [a / 2 + d, b], lambda a, b, d: np.sort(np.array([b, a / 2 + d]))])
def test_an_update_that_makes_lists_or_arrays_is_compiled(packed):
    model = Chain(state={"a": 0, "b": 1000}, draws={"d": "exponential(1)"}, update=packed)
    assert Problem(model=model, minimize="mean(a)").warnings == []
    assert_metrics(model, {"mean(a)": 2, "mean(b)": 1000}, steps=200_000)


def test_an_object_can_be_the_update():
    @dataclasses.dataclass
    class Decay:
        keep: float

        def __call__(self, x):
            return np.array([self.keep * x + 1])

    problem = Problem(model=Chain(state={"x": 2}, draws={}, update=Decay(0.5)), minimize="mean(x)")
    assert sa_opt.evaluate(problem, steps=5000, n_jobs=1).objective.value == pytest.approx(2)


def test_a_changed_closure_is_compiled_again():
    level = 1.0

    def update(x):
        return level

    for level in (1.0, 3.0):
        problem = Problem(model=Chain(state={"x": level}, draws={}, update=update), minimize="mean(x)")
        assert sa_opt.evaluate(problem, steps=5000, n_jobs=1).objective.value == level


SETTINGS = """
import numba, numpy as np
from numba.extending import register_jitable

keep, table = 0.5, np.full(200_000, 0.5)
compiled = numba.njit(lambda: keep)
declared = numba.njit("float64(int64)")(lambda n: n * keep)
vectorized = numba.vectorize(lambda n: n * keep)

@register_jitable
def registered():
    return keep

def plain(x, d):
    return float(str(keep)) * x + d

class Decay:
    keep = 0.5

    def __call__(self, x, d):
        return self.keep * x + d
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    """A module that a worker process can import too."""
    (tmp_path / f"{tmp_path.name}.py").write_text(SETTINGS)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module(tmp_path.name)
    del sys.modules[tmp_path.name]


def decay(update):
    """x ← keep·x + 1 settles at 1 / (1 − keep)."""
    return Problem(model=Chain(state={"x": 0}, draws={"d": 1}, update=update), minimize="mean(x)")


def level_of(problem):
    return sa_opt.evaluate(problem, steps=20_000, n_jobs=1).objective.value


@pytest.mark.parametrize(
    "keep",
    [
        "(config.keep + sum([config.keep for _ in range(2)]) + config.table[-1]) / 4",
        "(config.compiled() + config.declared(1.5) + config.vectorized(1.0) + config.registered()) / 4",
        "config.compiled() + float(Fraction(0))",
    ],
    ids=["values", "helpers", "a helper of plain Python"],
)
def test_a_change_in_what_the_function_reads_is_never_missed(config, keep):
    update = eval(f"lambda x, d: ({keep}) * x + d", {"config": config, "Fraction": Fraction})
    problem = decay(update)
    assert bool(problem.warnings) == ("Fraction" in keep)
    assert (update(1, 0), level_of(problem)) == pytest.approx((0.5, 2), rel=1e-3)
    config.keep = config.table[-1] = 0.9
    assert level_of(problem) == level_of(decay(update)) == pytest.approx(10, rel=1e-3)
    config.keep = config.table[-1] = 0.5
    assert level_of(problem) == pytest.approx(2, rel=1e-3)


def test_a_worker_sees_what_was_set_after_an_import(config):
    config.keep = config.Decay.keep = 0.9
    problems = [decay(config.plain), decay(config.Decay())]
    with joblib.externals.loky.ProcessPoolExecutor(1) as pool:
        levels = [pool.submit(sa_opt.evaluate, problem, steps=20_000, n_jobs=1) for problem in problems]
        assert [level.result().objective.value for level in levels] == pytest.approx([10, 10], rel=1e-3)
    saved, config.keep = pickle.dumps(problems[0]), 0.75
    assert level_of(pickle.loads(saved)) == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("unit", [1, 60, 1440, 7])
def test_ties_do_not_depend_on_the_unit(unit):
    """The wait is a walk in steps of ten minutes, up half as often as down: it is over k steps for 2^-(k+1)."""
    draws = {"service": "discrete([10 / unit, 20 / unit, 30 / unit], [0.4, 0.4, 0.2])", "gap": "20 / unit"}
    exact = {"mean(wait > 0)": 0.5, "mean(wait > 10 / unit)": 0.25, "mean(wait == 20 / unit)": 0.125}
    model = Chain(state={"wait": 0}, draws=draws, update=lindley)
    assert_metrics(model, exact, steps=2_000_000, within=0.02, constants={"unit": unit})


GENERATOR, GAUSS = np.random.default_rng(0), random.gauss


def noise():
    return GAUSS(0, 1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"update": lambda x, mu: x * mu}, r"model.update: takes the parameter 'mu'.*deterministic\(mu\)"),
        ({"update": lambda x, mu=1: x}, "takes the parameter 'mu'"),
        ({"update": lambda x, step: x}, "takes 'step', which is no state variable"),
        ({"update": lambda *values: 0}, "must take each argument by name"),
        ({"update": max}, "must be a function with named arguments"),
        ({"update": "x + 1"}, "update: must be a function"),
        ({"update": lambda x: np.random.rand()}, "random numbers of its own"),
        ({"update": lambda x: GENERATOR.normal()}, "random numbers of its own"),
        ({"update": lambda x: GAUSS(0, 1)}, "random numbers of its own"),
        ({"update": lambda x: noise()}, "two answers to the same arguments"),
        ({"update": lambda x, y, d: (x, y) if d < 2 else (x, y, d), "state": {"x": 0, "y": 0}}, "too many values"),
        ({"update": lambda x: None}, "must return one number, but returned None"),
        ({"update": lambda x: "1"}, "must return one number"),
        ({"update": lambda x: (x, x)}, "must return one number"),
        ({"update": lambda x: x, "state": {"x": 0, "y": 0}}, r"must return a tuple \(x, y\)"),
        ({"update": lambda x: np.sqrt(x - 2)}, "returned NaN"),
        ({"update": lambda x: {0: 1}[int(Fraction(x))]}, r"raised KeyError\(1\) in the state x = 1"),
        ({"update": lambda x: 2 * x + 1}, "the state keeps growing"),
        ({"duration": "1 / mu"}, "model.duration: may not use the parameter 'mu'"),
        ({"duration": 0}, "model.duration: must be above zero"),
        ({"draws": {"d": "poisson(e)", "e": 1}}, "model.draws.d: uses 'e', which is not drawn before it"),
        ({"draws": {"d": "poisson(x - 1)"}}, "model.draws.d: mean must be zero or more.* x = 0"),
        ({"draws": {"x": 1}}, "model.draws: the name 'x' is already in use"),
        ({"state": {"x": 0, "on hand": 0}}, "model.state: 'on hand' cannot be a name"),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(sa_opt.InputError, match=message):
        model = Chain(**{"state": {"x": 0}, "draws": {"d": "exponential(mu)"}, "update": lambda x: x} | fields)
        problem = Problem(model=model, minimize="mean(x)", parameters={"mu": Parameter(1, 2)})
        sa_opt.evaluate(problem, {"mu": 1}, steps=10_000, n_jobs=1)
