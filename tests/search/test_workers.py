"""One seed gives the same numbers for any number of workers."""

import joblib
import pytest

import sa_opt
from sa_opt.simulation import experiment
from tests.search import known


@pytest.fixture(autouse=True)
def dispatches(monkeypatch):
    """Hand out even small pieces of work, and count how often."""
    calls, dispatch = [], experiment._dispatch
    monkeypatch.setattr(experiment, "_WORTH_DISPATCH", 2e6)
    monkeypatch.setattr(experiment, "_dispatch", lambda *arguments: calls.append(1) or dispatch(*arguments))
    return calls


@pytest.mark.parametrize("name", ["gamma service", "uniform service", "three-way routing", "servers and room"])
def test_minimize(name, dispatches):
    problem = (known.CONTINUOUS | known.WHOLE)[name].problem()
    one, three = (sa_opt.minimize(problem, seed=5, n_jobs=n).to_dict() for n in (1, 3))
    assert dispatches
    assert one == three
    assert sa_opt.minimize(problem, seed=6, n_jobs=1).objective.value != one["objective"]["value"]


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.parametrize("estimator", ["y-star", "residual", "finite-difference"])
def test_gradient_on_threads_and_processes(estimator, backend, dispatches):
    options = {"at": {"mu": 1.4}, "estimator": estimator, "steps": 2_000_000}
    alone = sa_opt.gradient(known.MM1.problem(), n_jobs=1, **options)
    with joblib.parallel_config(backend=backend):
        shared = sa_opt.gradient(known.MM1.problem(), n_jobs=2, **options)
    assert dispatches
    assert shared.to_dict() == alone.to_dict()
