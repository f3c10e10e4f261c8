"""Jobs as people write them give the right value, or a warning with the cure. Sound jobs get none."""

import math

import pytest

import sa_opt
from benchmarks.exact import queues
from sa_opt import Inventory, JobClass, Network, Parameter, Problem, Queue, Station, Visit
from tests.support import assert_metrics

CALLS = {"arrivals": "exponential(rate=10)", "service": "exponential(rate=1)"}


def warnings_of(model, goal, **job):
    return " ".join(Problem(model=model, minimize=goal, **job).warnings)


@pytest.mark.parametrize(
    ("service", "mean", "variance"),
    [
        ("1.5 + exponential(mean=3)", 4.5, 9),
        ("uniform(1, 2) + gamma(4, 0.5)", 5.5, 1 / 12 + 4),
        ("(exponential(mean=2) + exponential(mean=4) + 4) / 2", 5, 5),
        ("uniform(3, 9) - 2", 4, 3),
        ("lognormal(mean=5, sd=3)", 5, 9),
        ("gamma(5, sd=2)", 5, 4),
    ],
)
def test_shifts_sums_and_standard_deviations(service, mean, variance):
    exact = queues.pollaczek_khinchine(0.1, mean, math.sqrt(variance) / mean)
    model = Queue(arrivals="exponential(mean=10)", service=service)
    assert_metrics(model, {name: exact[name] for name in ("wait", "utilization")})


def test_a_shift_below_zero_is_refused():
    with pytest.raises(sa_opt.InputError, match="its least value"):
        Problem(model=Queue(arrivals=9, service="exponential(1) - 1"), minimize="wait")


@pytest.mark.parametrize("servers", ["inf", math.inf])
def test_unlimited_servers(servers):
    model = Queue(arrivals="exponential(rate=3)", service="gamma(7, 0.5)", servers=servers)
    assert_metrics(model, {"jobs": 21, "wait": 0, "sojourn": 7}, steps=500_000)


@pytest.mark.parametrize(("servers", "count"), [("ceil(6 * 0.7)", 5), ("floor(0.7 / 0.1)", 7), ("round(4.5)", 5)])
def test_rounded_staff(servers, count):
    model = Queue(arrivals="exponential(rate=3)", service="exponential(rate=1)", servers=servers)
    assert_metrics(model, {"utilization": 3 / count}, steps=500_000)


def test_shares_of_times_in_m_m_1():
    """The sojourn is exponential at the rate that is to spare, and so is the wait of those who wait."""
    exact = {"sojourn_over(2)": math.exp(-1.2), "service_level(1)": 1 - math.exp(-0.6) / 1.6}
    assert_metrics(Queue(arrivals="exponential(1)", service="exponential(1.6)"), exact)


def test_the_sojourn_of_a_tandem_is_a_sum_of_two_exponentials():
    first = Station(arrivals="exponential(1)", service="exponential(2)", route={"b": 1})
    model = Network(stations={"a": first, "b": Station(service="exponential(2)")})
    assert_metrics(model, {"sojourn_over(3)": 4 * math.exp(-3), "b.sojourn_over(1)": math.exp(-1)})


def test_those_who_give_up_or_are_turned_away_count_against_the_service_level():
    weights = [1.0]
    for present in range(1, 11):
        weights.append(weights[-1] * 10 / (min(present, 7) + 6 * max(present - 7, 0)))
    served = sum(min(present, 7) * weight for present, weight in enumerate(weights)) / sum(weights) / 10
    exact = {"service_level(0)": sum(weights[:7]) / sum(weights), "service_level(99)": served}
    assert_metrics(Queue(**CALLS, servers=7, capacity=10, patience="exponential(rate=6)"), exact)


@pytest.mark.parametrize(
    ("model", "goal", "cure"),
    [
        (Queue(arrivals="poisson(10)", service=0.01), "wait", "exponential(rate=10)"),
        (Queue(arrivals="negative_binomial(10, 1) / 60", service=0.01), "wait", "exponential(rate=...)"),
        (Queue(arrivals="discrete([0, 1, 2], [0.2, 0.5, 0.3])", service=0.01), "wait", "exponential(rate=...)"),
        (Network(stations={"a": Station(arrivals="poisson(4)", service=1)}), "jobs", "exponential(rate=4)"),
        (Queue(arrivals=9000, service="lognormal(1350, 2400)"), "wait", "sd=2400"),
        (Inventory(demand="gamma(100, 30)", order_up_to=150), "on_hand", "sd=30"),
        (Queue(**CALLS, patience=2), "wait_over(1)", "service_level(t)"),
        (Queue(**CALLS, servers=12), "(sojourn > 2)", "sojourn_over(2)"),
        (Inventory(demand=5, lead_time="uniform(0.25, 0.45)", order_up_to=9), "backorders", "from 0.35 to 0.00"),
        (Inventory(demand=5, lead_time="normal(1.5, 0.05)", order_up_to=9), "backorders", "from 0.05 to 0.50"),
    ],
)
def test_a_slip_is_named_with_its_cure(model, goal, cure):
    assert cure in warnings_of(model, goal)


@pytest.mark.parametrize(
    ("model", "goal"),
    [
        (Queue(arrivals="1 + poisson(10)", service="lognormal(5, 1.5)"), "wait_over(1)"),
        (Queue(**CALLS, patience=2), "service_level(1)"),
        (Inventory(demand="gamma(0.2, cv=3)", lead_time="gamma(6, 0.3)", order_up_to=9), "backorders"),
        (Inventory(demand="poisson(10)", lead_time="poisson(0.3)", order_up_to=9), "backorders"),
    ],
)
def test_sound_jobs_are_quiet(model, goal):
    assert warnings_of(model, goal) == ""


def test_a_class_that_never_leaves_has_no_sojourn():
    doctor = Station(service=2, classes={"new": Visit(arrivals="exponential(0.1)", route={"test": 1})})
    stations = {"doctor": doctor, "test": Station(service=5, route={"doctor:back": 1})}
    model = Network(classes={"new": JobClass(), "back": JobClass()}, stations=stations)
    with pytest.raises(sa_opt.InputError, match="never leaves the network as 'new'"):
        Problem(model=model, minimize="jobs", subject_to="new.sojourn <= 9")
    found = sa_opt.evaluate(Problem(model=model, minimize="jobs"), steps=20_000).metrics
    assert math.isnan(found["new.sojourn"].value) and found["back.sojourn"].value > 9


def starved(most=8, **job):
    """Three jobs of the first priority keep up to three servers to themselves."""
    visits = {
        "own": Visit(population=3, route={"desk": 1}),
        "guest": Visit(arrivals="exponential(0.5)", patience="exponential(0.2)"),
    }
    model = Network(
        classes={"own": JobClass(priority=1), "guest": JobClass(priority=2)},
        stations={"desk": Station(servers="n", service="exponential(1)", classes=visits)},
    )
    return Problem(model=model, parameters={"n": Parameter(1, most, integer=True)}, **job)


def test_a_class_that_is_never_served_has_no_wait():
    found = sa_opt.evaluate(starved(minimize="n", subject_to="desk.guest.wait <= 2"), {"n": 2}, steps=20_000)
    assert math.isnan(found.metrics["desk.guest.wait"].value) and math.isnan(found.constraints[0].slack.value)
    assert "so it is unknown" in found.warnings[0]


@pytest.mark.parametrize(
    "job", [{"minimize": "n", "subject_to": "desk.guest.wait <= 2"}, {"minimize": "10 * n + desk.guest.wait"}]
)
def test_a_search_does_not_profit_from_a_class_that_is_never_served(job):
    found = sa_opt.minimize(starved(**job), tolerance=0.01)
    assert (found.status, found.x, found.warnings) == ("converged", {"n": 3}, [])


def test_a_search_in_which_a_class_is_never_served_says_so():
    with pytest.raises(sa_opt.InputError, match=r"desk\.guest\.wait is unknown"):
        sa_opt.minimize(starved(most=2, minimize="n + desk.guest.wait"))


def test_a_search_keeps_promises_on_rare_and_on_closed_slots():
    """By Erlang C, 5 servers give a wait of 0.55 and 6 give 0.14. Those left over at closing time add as much again."""
    arrivals = ["exponential(rate=4)", "exponential(rate=0)", "exponential(rate=0.0005)"]
    day = Queue(arrivals=arrivals, service="exponential(1)", servers=["a", 0, "b"], slots=3, slot_length=20)
    staff = {name: Parameter(1, 8, integer=True) for name in "ab"}
    promises = ["wait[0] <= 0.5", "wait[1] <= 0.5", "wait[2] <= 5"]
    found = sa_opt.minimize(Problem(model=day, parameters=staff, minimize="a + b", subject_to=promises), tolerance=0.01)
    assert (found.status, found.x) == ("converged", {"a": 6, "b": 1})
