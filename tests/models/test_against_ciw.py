"""Where no formula exists, networks against Ciw."""

import ciw
import numpy as np
import pytest

from sa_opt import JobClass, Network, Station, Visit
from tests.support import metrics_of

WARM_UP, END = 100, 20_000


def records_of(**description):
    ciw.seed(0)
    simulation = ciw.Simulation(ciw.create_network(**description))
    simulation.simulate_until_max_time(END)
    return [record for record in simulation.get_all_records() if record.arrival_date > WARM_UP]


def assert_like(estimate, observations, label):
    """Within four standard errors of Ciw's mean, by batch means; and those are small enough to tell."""
    means = [np.mean(batch) for batch in np.array_split(np.array(observations, dtype=float), 30)]
    error = np.hypot(np.std(means, ddof=1) / np.sqrt(30), (estimate.high - estimate.low) / 4)
    assert estimate.value == pytest.approx(np.mean(means), abs=4 * error), label
    assert error < 0.05 * estimate.value, label


def in_time(records):
    return sorted(records, key=lambda record: record.arrival_date)


def test_blocking_and_general_service():
    records = records_of(
        arrival_distributions=[ciw.dists.Exponential(1.2), None, None],
        service_distributions=[ciw.dists.Gamma(2, 0.5), ciw.dists.Uniform(0.2, 1.2), ciw.dists.Weibull(1, 1.5)],
        number_of_servers=[2, 1, 1],
        queue_capacities=[3, 1, 1],
        routing=[[0.0, 0.7, 0.3], [0.0, 0.0, 0.6], [0.0, 0.0, 0.0]],
    )
    stations = {
        "n1": Station(
            arrivals="exponential(1.2)",
            service="gamma(shape=2, scale=0.5)",
            servers=2,
            capacity=5,
            blocking=True,
            route={"n2": 0.7, "n3": 0.3},
        ),
        "n2": Station(service="uniform(0.2, 1.2)", capacity=2, blocking=True, route={"n3": 0.6}),
        "n3": Station(service="weibull(1.5, 1)", capacity=2),
    }
    found = metrics_of(Network(stations=stations), ["jobs"], 2_000_000)
    for node in (1, 2, 3):
        served = in_time(r for r in records if r.node == node and r.record_type == "service")
        assert_like(found[f"n{node}.wait"], [r.waiting_time for r in served], f"wait at {node}")
        assert_like(found[f"n{node}.sojourn"], [r.exit_date - r.arrival_date for r in served], f"sojourn at {node}")
    assert_like(found["n1.blocked"], [r.record_type == "rejection" for r in in_time(records) if r.node == 1], "blocked")


def test_priorities_with_impatience_at_several_servers():
    records = records_of(
        arrival_distributions={"high": [ciw.dists.Exponential(0.8)], "low": [ciw.dists.Gamma(0.5, 2)]},
        service_distributions={"high": [ciw.dists.Deterministic(1)], "low": [ciw.dists.Uniform(0.5, 2)]},
        reneging_time_distributions={"high": [ciw.dists.Uniform(0, 2)], "low": [ciw.dists.Deterministic(1.5)]},
        priority_classes={"high": 0, "low": 1},
        number_of_servers=[2],
    )
    visits = {
        "high": Visit(arrivals="exponential(0.8)", service=1, patience="uniform(0, 2)"),
        "low": Visit(arrivals="gamma(shape=0.5, scale=2)", service="uniform(0.5, 2)", patience=1.5),
    }
    model = Network(
        stations={"desk": Station(servers=2, classes=visits)}, classes={"high": JobClass(), "low": JobClass(priority=1)}
    )
    found = metrics_of(model, ["jobs"], 2_000_000)
    for name in visits:
        own = in_time(r for r in records if r.customer_class == name)
        assert_like(found[f"desk.{name}.abandoned"], [r.record_type == "renege" for r in own], f"{name} abandoned")
        assert_like(found[f"desk.{name}.wait"], [r.waiting_time for r in own if r.record_type == "service"], name)
