import tomllib

import numpy as np
import pytest
from pytest import approx

from benchmarks import cases
from benchmarks.exact import networks


@pytest.mark.parametrize("name", cases.NAMES)
def test_no_neighbour_beats_the_optimum(name):
    case = cases.get(name)
    assert case.bounds.keys() == case.optimum.keys()
    assert all(low < case.optimum[key] < high for key, (low, high) in case.bounds.items())
    for key, value in list(case.optimum.items())[:5]:
        step = 1 if key in case.integers else 1e-3
        assert case.gap(case.optimum | {key: value - step}) > 0
        assert case.gap(case.optimum | {key: value + step}) > 0


@pytest.mark.parametrize("name", ["mm1_speed", "mg1_speed", "jackson_5"])
def test_gradient_is_the_objective_slope(name):
    case = cases.get(name)
    x = {key: 1.2 * value for key, value in case.optimum.items()}
    for key, slope in case.gradient(x).items():
        rise = case.objective(x | {key: x[key] + 1e-6}) - case.objective(x | {key: x[key] - 1e-6})
        assert slope == approx(rise / 2e-6, rel=1e-5)


@pytest.mark.parametrize("size", [1, 2, 20])
def test_network_job_describes_the_solved_network(size, tmp_path):
    case = cases.jackson(size)
    stations = tomllib.loads(case.write(tmp_path).read_text())["model"]["stations"]
    arrivals = [float(each["arrivals"].removeprefix("exponential(rate=")[:-1]) for each in stations.values()]
    routing = [[each.get("route", {}).get(name, 0) for name in stations] for each in stations.values()]
    rates = list(case.optimum.values())
    assert np.count_nonzero(routing) == size * min(2, size - 1)
    assert networks.jackson(arrivals, routing, rates)["jobs"] + 4 * sum(rates) == approx(case.best)
