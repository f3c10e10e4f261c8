import dataclasses
import math

import matplotlib
import pytest

import sa_opt
from sa_opt import Estimate
from sa_opt.results import Baseline, Iteration, Result, Settings

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def queue():
    """M/M/1 with the cost 1 / (mu - 1) + price * mu, which is least at mu = 1 + 1 / √price."""
    return sa_opt.Problem(
        model=sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)"),
        parameters={"mu": sa_opt.Parameter(0.5, 5, start=3)},
        minimize="jobs + price * mu",
        constants={"price": 4.0},
    )


@pytest.fixture(scope="session")
def solved(queue):
    return sa_opt.minimize(queue, n_jobs=1)


@pytest.fixture
def made():
    """Builds a result without simulating. Parameter k ends at k + 1, and the later ones move more on the way."""

    def make(count=1, sense="minimize", goal="cost", start=(12.0, 0.4), feasible=True, **fields):
        x = {f"p{k}": k + 1.0 for k in range(count)}
        history = []
        for power in range(3, 7):
            at = {name: value * (1 + value / count / power**2) for name, value in x.items()}
            bands = {name: (value - 0.1, value + 0.1) for name, value in at.items()}
            history.append(Iteration(10**power, at, bands, Estimate(9 + 1 / power, 8.5, 9.5 + 1 / power)))
        value, half = start
        result = Result(
            steps=2 * 10**6,
            warnings=[],
            settings=Settings("", sense, goal, {}, {"seed": 0}, "0.1.0"),
            x=x,
            objective=Estimate(9.0, 8.7, 9.3),
            metrics={"jobs": Estimate(2.0, 1.9, 2.1)},
            constraints=[],
            status="converged",
            message="Done.",
            parameters={name: Estimate(value, value - 0.1, value + 0.1) for name, value in x.items()},
            gap=0.0001,
            estimator="cv",
            estimators=dict.fromkeys(x, "cv"),
            optimizer="polyak",
            baseline=Baseline(dict.fromkeys(x, 5.0), Estimate(value, value - half, value + half), feasible),
            history=history,
        )
        return dataclasses.replace(result, **fields)

    return make


@pytest.fixture
def unstable(made):
    nothing = Estimate(math.nan, math.nan, math.nan)
    return made(status="unstable", objective=nothing, metrics={}, parameters={}, baseline=None, history=[])
