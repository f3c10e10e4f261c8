"""Networks against product forms, priority formulas and chains solved outright."""

import numpy as np
import pytest

import sa_opt
from benchmarks.exact.chains import stationary_law
from benchmarks.exact.networks import expectation, gordon_newell, jackson, truncated_ctmc
from benchmarks.exact.queues import cobham, markovian, pollaczek_khinchine
from sa_opt import JobClass, Network, Parameter, Problem, Station, Visit
from tests.support import assert_gradient, assert_metrics

ESTIMATORS = ["y-star", "finite-difference", "residual"]


def network(routing, services, servers, arrivals=(), population=None):
    stations = {}
    for k, row in enumerate(routing):
        stations[f"s{k}"] = Station(
            arrivals=f"exponential({arrivals[k]})" if k < len(arrivals) else None,
            service=f"exponential({services[k]})",
            servers=servers[k],
            route={f"s{target}": chance for target, chance in enumerate(row) if chance},
            population=None if k else population,
        )
    return Network(stations=stations)


def test_jackson():
    routing, services, servers = [[0.1, 0.5, 0.3], [0, 0, 0.6], [0.2, 0.1, 0]], [2.5, 0.9, 2.2], [1, 2, 1]
    exact = jackson([1, 0.3, 0], routing, services, servers)
    assert_metrics(network(routing, services, servers, [1, 0.3]), exact, steps=4_000_000)


def test_wait_over_at_each_station_of_a_tandem():
    exact = {f"s0.{name}": value for name, value in markovian(1, 1.7, over=[0.5]).items()}
    exact |= {f"s1.{name}": value for name, value in markovian(1, 0.8, 2, over=[0.5, 1]).items()}
    assert_metrics(network([[0, 1], [0, 0]], [1.7, 0.8], [1, 2], [1]), exact, steps=4_000_000)


def test_gordon_newell():
    routing, services, servers = [[0, 0.7, 0.3], [1, 0, 0], [0.5, 0.25, 0.25]], [2, 0.6, 1], [1, 3, 1]
    assert_metrics(network(routing, services, servers, population=6), gordon_newell(6, routing, services, servers))


def test_rounded_chances_do_not_let_a_closed_population_leak():
    model = network([[0.3333333333] * 3] * 3, [1] * 3, [1] * 3, population=2)
    inputs = Problem(model=model, minimize="jobs").simulator.inputs
    outcomes = [
        node.value
        for law, place in zip(inputs.laws, inputs.places, strict=True)
        if place.endswith("route")
        for node in law.args[4:]
    ]
    assert set(outcomes) == {0, 1, 2}


def priority_desk(means):
    visits = {
        "gold": Visit(arrivals="exponential(0.3)", service=f"gamma({means[0]}, 0.5)"),
        "plain": Visit(arrivals="exponential(0.4)"),
        "bulk": Visit(arrivals="exponential(0.2)", service=means[2]),
    }
    classes = {"bulk": JobClass(priority=5), "gold": JobClass(priority=-1), "plain": JobClass()}
    return Network(stations={"desk": Station(service=f"exponential(mean={means[1]})", classes=visits)}, classes=classes)


def test_cobham():
    each = dict(zip(("gold", "plain", "bulk"), cobham([0.3, 0.4, 0.2], [0.8, 0.5, 1], [0.5, 1, 0]), strict=True))
    exact = {f"desk.{name}.{metric}": value for name, metrics in each.items() for metric, value in metrics.items()}
    exact |= {f"{name}.{metric}": each[name][metric] for name in each for metric in ("jobs", "sojourn", "throughput")}
    exact["desk.wait"] = sum(metrics["waiting"] for metrics in each.values()) / 0.9
    assert_metrics(priority_desk([0.8, 0.5, 1]), exact, steps=4_000_000)


def test_classes_of_equal_priority_share_one_line():
    visits = {
        "short": Visit(arrivals="exponential(0.5)", service=0.2),
        "long": Visit(arrivals="exponential(0.5)", service=1),
    }
    model = Network(stations={"desk": Station(classes=visits)}, classes={"short": JobClass(), "long": JobClass()})
    wait = pollaczek_khinchine(1, 0.6, 0.4 / 0.6)["wait"]
    assert_metrics(model, {"desk.short.wait": wait, "desk.long.wait": wait})


def test_class_switching():
    """Each job is made, checked and, one time in three, made again but not checked again. The product form holds."""
    make = Station(
        service="exponential(2.5)",
        classes={"new": Visit(arrivals="exponential(1)", route={"check": 1}), "redo": Visit(route={})},
    )
    check = Station(service="exponential(2)", route={"make:redo": "1 / 3"})
    model = Network(stations={"make": make, "check": check}, classes={"new": JobClass(), "redo": JobClass()})
    making = markovian(4 / 3, 2.5)["jobs"]
    exact = {"make.jobs": making, "make.redo.jobs": making / 4, "check.jobs": 1, "sojourn": making + 1}
    assert_metrics(model, exact | {"redo.throughput": 1 / 3, "new.throughput": 2 / 3, "throughput": 1})


def test_open_and_closed_classes_together():
    """With one rate at the shared desk the product form holds: closed jobs see it slowed by the open load."""
    desk = Station(
        service="exponential(2)",
        classes={"walk_in": Visit(arrivals="exponential(0.8)"), "staff": Visit(route={"away": 1})},
    )
    away = Station(service="exponential(0.5)", servers=3, classes={"staff": Visit(population=3, route={"desk": 1})})
    model = Network(stations={"desk": desk, "away": away}, classes={"walk_in": JobClass(), "staff": JobClass()})
    closed = gordon_newell(3, [[0, 1], [1, 0]], [1.2, 0.5], [1, 3])
    exact = {"desk.staff.jobs": closed["s0.jobs"], "staff.jobs": 3, "walk_in.jobs": (1 + closed["s0.jobs"]) * 0.8 / 1.2}
    assert_metrics(model, exact)


def lossy_tandem(first, second):
    """Room for 3 and then for 2. A job that finds either station full is lost."""
    events = [
        (lambda a, b: 1.5, (1, 0)),
        (lambda a, b: first * (b < 2), (-1, 1)),
        (lambda a, b: first * (b == 2), (-1, 0)),
        (lambda a, b: second, (0, -1)),
    ]
    law = truncated_ctmc((0, 0), events, (3, 2))
    passed, finished = first * expectation(law, lambda a, b: a > 0), second * expectation(law, lambda a, b: b > 0)
    return {
        "a.blocked": 1 - passed / 1.5,
        "b.blocked": 1 - finished / passed,
        "throughput": finished,
        "b.sojourn": expectation(law, lambda a, b: b) / finished,
        "jobs": expectation(law, lambda a, b: a + b),
    }


def tandem(first, second, blocking=False):
    a = Station(
        arrivals="exponential(1.5)", service=f"exponential({first})", capacity=3, route={"b": 1}, blocking=blocking
    )
    return Network(stations={"a": a, "b": Station(service=f"exponential({second})", capacity=2)})


def test_losses_between_stations():
    assert_metrics(tandem(2, 1.4), lossy_tandem(2, 1.4))


def blocking_tandem(first, second):
    def moves(state):
        a, b, held = state
        yield (a + 1, b, held), 1.5 * (a < 3)
        yield ((a - 1, b + 1, False) if b < 2 else (a, b, True)), first * (a > 0 and not held)
        yield ((a - 1, b, False) if held else (a, b - 1, False)), second * (b > 0)

    law = stationary_law((0, 0, False), moves)
    throughput, jobs = second * expectation(law, lambda a, b, held: b > 0), expectation(law, lambda a, b, held: a + b)
    return {
        "throughput": throughput,
        "sojourn": jobs / throughput,
        "a.sojourn": expectation(law, lambda a, b, held: a) / throughput,
        "a.utilization": expectation(law, lambda a, b, held: a > 0),
        "a.blocked": 1 - throughput / 1.5,
        "b.blocked": 0,
    }


def test_blocking_after_service():
    assert_metrics(tandem(2, 1.4, blocking=True), blocking_tandem(2, 1.4))


@pytest.mark.parametrize("bystander", [False, True])
def test_deadlock_names_its_stations(bystander):
    stations = {
        "a": Station(arrivals="exponential(1)", service="exponential(2)", capacity=2, blocking=True, route={"b": 1}),
        "b": Station(service="exponential(2)", capacity=1, blocking=True, route={"a": 0.5}),
    }
    stations |= {"c": Station(arrivals="exponential(1)", service=0.5)} if bystander else {}
    with pytest.raises(sa_opt.UnstableError, match="deadlock: a, b are full"):
        sa_opt.evaluate(Problem(model=Network(stations=stations), minimize="jobs"), steps=100_000, n_jobs=1)


def test_a_station_that_no_route_leads_to_is_warned_of():
    problem = Problem(model=network([[0, 1, 0], [0, 0, 0], [0, 1, 0]], [2] * 3, [1] * 3, [1]), minimize="jobs")
    assert problem.warnings == ["model.stations.s2: no job gets here; is a route missing?"]


def test_an_overloaded_station_is_named():
    problem = Problem(model=network([[0, 1], [0.5, 0]], [3, 1.9], [1, 1], [1]), minimize="jobs")
    with pytest.raises(sa_opt.UnstableError, match=r"model\.stations\.s1: the load is 1\.05"):
        sa_opt.evaluate(problem, n_jobs=1)


def test_an_overload_behind_a_loss_is_seen_to_grow():
    a = Station(arrivals="exponential(2)", service="exponential(2)", capacity=3, route={"b": 1})
    problem = Problem(model=Network(stations={"a": a, "b": Station(service="exponential(1)")}), minimize="jobs")
    with pytest.raises(sa_opt.UnstableError, match=r"model\.stations\.b: the queue keeps growing"):
        sa_opt.evaluate(problem, steps=3_000_000, n_jobs=1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("metric", ["sojourn", "s1.wait", "s0.throughput"])
def test_open_gradients(metric, estimator):
    def exact(lam, mu, p):
        return jackson([lam, 0], [[0, p], [0.4, 0]], [2.6, mu], [1, 2])[metric] + mu

    model = network([[0, "p"], [0.4, 0]], [2.6, "mu"], [1, 2], ["lam"])
    assert_gradient(model, f"{metric} + mu", exact, {"lam": 1, "mu": 0.7, "p": 0.6}, estimator, within=0.25)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("metric", ["s0.throughput", "s1.jobs", "s1.sojourn"])
def test_closed_gradients(metric, estimator):
    def exact(mu, p):
        return gordon_newell(4, [[0, p, 1 - p], [1, 0, 0], [1, 0, 0]], [2, mu, 1.5], [1, 1, 2])[metric]

    model = network([[0, "p", "1 - p"], [1, 0, 0], [1, 0, 0]], [2, "mu", 1.5], [1, 1, 2], population=4)
    assert_gradient(model, metric, exact, {"mu": 1, "p": 0.6}, estimator, steps=2_000_000)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("metric", ["b.blocked", "throughput"])
def test_gradients_with_losses(metric, estimator):
    at = {"first": 2, "second": 1.4}
    assert_gradient(tandem(*at), metric, lambda **rates: lossy_tandem(**rates)[metric], at, estimator, 12_000_000, 0.25)


@pytest.mark.parametrize("estimator", ESTIMATORS[:2])
def test_gradient_with_blocking(estimator):
    at = {"first": 2, "second": 1.4}
    assert_gradient(tandem(*at, True), "sojourn", lambda **rates: blocking_tandem(**rates)["sojourn"], at, estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS[:2])
def test_gradient_with_priorities(estimator):
    def wait(gold, plain):
        return cobham([0.3, 0.4, 0.2], [gold, plain, 1], [0.5, 1, 0])[1]["wait"]

    model = priority_desk(["gold", "plain", 1])
    assert_gradient(model, "desk.plain.wait", wait, {"gold": 0.8, "plain": 0.5}, estimator)


def test_a_thousand_stations_give_a_gradient():
    """A ring in which every station has flow 2, so each slope of the jobs is −2 / (μ − 2)²."""
    stations = {
        f"s{k}": Station(arrivals="exponential(1)", service=f"exponential(mu{k})", route={f"s{(k + 1) % 1000}": 0.5})
        for k in range(1000)
    }
    parameters = {f"mu{k}": Parameter(3, 6, start=4) for k in range(1000)}
    problem = Problem(model=Network(stations=stations), minimize="jobs", parameters=parameters)
    found = sa_opt.gradient(problem, steps=10_000_000, n_jobs=1).gradient
    assert np.mean([slope.value for slope in found.values()]) == pytest.approx(-0.5, abs=0.06)
    assert np.mean([slope.low <= -0.5 <= slope.high for slope in found.values()]) > 0.88
