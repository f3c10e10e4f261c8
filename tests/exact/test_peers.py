"""The peers solve the same problems as the exact formulas. A test skips if its peer is not installed."""

import math

import numpy as np
import pytest
from pytest import approx

from benchmarks import cases
from benchmarks.peers import ciw_model, plain_model, speed
from benchmarks.peers.trace import Recorder, gap_at, time_to_gap

QUEUES = ["mm1_speed", "mg1_speed", "pricing", "jackson_5"]
STOCKS = ["base_stock", "reorder"]


def best_system(name):
    case = cases.get(name)
    return case.system(case.optimum)


@pytest.mark.parametrize("name", QUEUES + STOCKS)
def test_plain_loops_reach_the_exact_objective(name):
    case = cases.get(name)
    metrics = plain_model.simulate(best_system(name), 200_000, 100, seed=0)
    assert case.formula(case.optimum, metrics) == approx(case.best, rel=0.015)


@pytest.mark.parametrize("name", QUEUES)
def test_ciw_follows_the_same_path(name):
    run = best_system(name), 1000, 50, 1
    assert ciw_model.simulate(*run) == approx(plain_model.simulate(*run))


@pytest.mark.parametrize("name", STOCKS)
def test_simpy_follows_the_same_path(name):
    pytest.importorskip("simpy")
    from benchmarks.peers import simpy_model

    run = best_system(name), 1000, 50, 1
    assert simpy_model.simulate(*run) == approx(plain_model.simulate(*run))


def test_stockpyl_follows_the_same_path():
    sim = pytest.importorskip("stockpyl.sim")
    from benchmarks.peers import stockpyl_search

    case, centre = cases.get("base_stock"), {"level": 60.0}
    total = sim.simulation(stockpyl_search.network(case, 300, seed=1), 300, progress_bar=False)
    assert total / 300 == approx(case.formula(centre, plain_model.simulate(case.system(centre), 300, 0, seed=1)))


@pytest.mark.parametrize("name", ["SimPy + SPSA", "SimPy + Optuna", "SimOpt ASTRO-DF", "SimOpt Adam"])
def test_searches_improve_on_the_centre(name):
    for module in ("noisyopt", "optuna", "simopt", "simpy", "stockpyl"):
        pytest.importorskip(module)
    from benchmarks.peers.stacks import PEERS

    case = cases.get("base_stock")
    assert gap_at(case, PEERS[name](case, seed=0, seconds=0.5), 0.5) < case.gap({"level": 60}) / 2


def test_bare_loop_is_an_mm1_queue():
    assert speed.bare_loop(np.random.default_rng(0), 2_000_000, 1.0, 1.5) == approx(2, rel=0.02)


def test_passing_through_the_optimum_does_not_count():
    case, recorder = cases.get("mm1_speed"), Recorder(seconds=1000)
    for mu in (1.5, 3.0, 1.55):
        recorder.charge(100)
        recorder.recommend({"mu": mu})
    assert time_to_gap(case, recorder.trace, 0.01) == approx(300, abs=10)
    assert time_to_gap(case, recorder.trace, 0.001) == math.inf
    assert gap_at(case, recorder.trace, 250) == approx(4.5 / 8)
