"""Queues and networks with slots, against an exact periodic solution, a plain simulation and worked examples."""

import heapq
import math
import pickle

import numpy as np
import pytest

import sa_opt
from benchmarks.exact.cycles import periodic_queue
from sa_opt import InputError, Network, Parameter, Problem, Queue, UnstableError
from tests.support import assert_agrees, assert_gradient, assert_metrics, metrics_of

RATES, STAFF = [1.0, 7.0, 0.0, 2.5], [0, 3, 4, 1]


def rates(values):
    return [f"exponential(rate={value})" for value in values]


def day(**fields):
    usual = {"arrivals": rates(RATES), "service": "exponential(rate=2)", "servers": STAFF}
    return Queue(**{"slots": 4, "slot_length": 1} | usual | fields)


def by_slot(name, values):
    return {f"{name}[{slot}]": value for slot, value in enumerate(values)}


def test_closed_and_overloaded_slots_agree_with_the_exact_solution():
    exact = periodic_queue(RATES, [2] * 4, STAFF, 1, longest=40)
    expected = {name: exact[name].mean() for name in ("jobs", "waiting")} | {"throughput": np.mean(RATES)}
    for name in ("jobs", "waiting", "throughput"):
        expected |= by_slot(name, exact[name])
    expected |= {f"wait_over(0)[{slot}]": exact["delayed"][slot] for slot in (0, 1, 3)}
    expected |= {"wait": exact["waiting"].sum() / sum(RATES), "utilization": sum(RATES) / 2 / sum(STAFF)}
    assert_metrics(day(), expected, steps=6_000_000)


def test_rates_of_service_and_patience_change_at_the_edge():
    speeds, impatience = [3, 0.5, 0, 2], [0.2, 0, 3, 1]
    exact = periodic_queue(RATES, speeds, STAFF, 0.5, impatience)
    expected = by_slot("jobs", exact["jobs"]) | by_slot("throughput", exact["throughput"])
    expected["abandoned"] = exact["waiting"] @ impatience / sum(RATES)
    model = day(service=rates(speeds), patience=[*rates([0.2]), math.inf, *rates([3, 1])], slot_length=0.5)
    assert_metrics(model, expected, steps=4_000_000)


def plain_simulation(cycles, means, patience, limit):
    """Each job in turn finds the first moment at which fewer are busy than the roster allows."""
    random, ends, last, rows = np.random.default_rng(1), [], 0.0, []
    counts = random.poisson(RATES * cycles)
    for arrival in np.sort(np.repeat(np.arange(4 * cycles), counts) + random.random(counts.sum())).tolist():
        now, leaves = max(arrival, last), arrival + random.uniform(0, patience)
        while now <= leaves and sum(end > now for end in ends) >= STAFF[int(now) % 4]:
            now = min([math.floor(now) + 1, *(end for end in ends if end > now)])
        service = math.nan
        if now <= leaves:
            service, last = random.gamma(4, means[int(now) % 4] / 4), now
            ends = heapq.nlargest(max(STAFF), [*ends, now + service])
        served = now <= leaves
        rows.append((int(arrival) % 4, not served, served and now - arrival <= limit, now - arrival + service))
    return np.array(rows, float)


def test_metrics_of_jobs_follow_the_slot_of_arrival_as_in_a_plain_simulation():
    means = [1, 0.4, 0.9, 0.6]
    rows = plain_simulation(12_000, means, 3, 0.4)
    model = day(service=[f"gamma(mean={mean}, cv=0.5)" for mean in means], patience="uniform(0, 3)")
    names = ("abandoned", "service_level(0.4)", "sojourn")
    found = metrics_of(model, [f"{name}[{slot}]" for name in names for slot in (0, 1, 3)], 2_000_000)
    for slot in (0, 1, 3):
        for name, mean in zip(names, np.nanmean(rows[rows[:, 0] == slot, 1:], axis=0), strict=True):
            assert found[f"{name}[{slot}]"].value == pytest.approx(mean, rel=0.02, abs=0.008), (name, slot)


@pytest.mark.parametrize("unit", [1, 60, 1 / 7, 0.1])
def test_ties_at_an_edge_are_settled_alike_in_any_unit(unit):
    """Two jobs come at 0 and 3, and take 3. The second ends as the desk closes, and the third waits from 6 to 12."""
    model = Queue(
        slots=3,
        slot_length=6 * unit,
        arrivals=[3 * unit, 6 * unit, "exponential(rate=0)"],
        service=3 * unit,
        servers=[1, 0, 1],
    )
    expected = by_slot("throughput", np.array([1, 1, 1]) / 6 / unit) | by_slot("waiting", [0, 1, 0])
    expected |= {"wait[0]": 0, "wait[1]": 6 * unit, f"service_level({6 * unit})[1]": 1, f"wait_over({6 * unit})": 0}
    assert_metrics(model, expected, steps=100_000, within=1e-9)


def test_a_network_routes_by_slot_and_counts_journeys_from_their_start():
    """Nobody waits, and the first stop takes one slot. So the jobs of slot k are routed in slot k + 1."""
    stations = {
        "a": {"arrivals": rates([2, 6, 0]), "service": 1, "servers": "inf", "route": {"b": [0.9, 0.25, 1]}},
        "b": {"service": "exponential(mean=2)", "servers": "inf"},
    }
    expected = {"sojourn[0]": 1.5, "sojourn[1]": 3, "b.sojourn[2]": 2, "a.throughput[2]": 6, "b.throughput": 6.5 / 3}
    expected |= by_slot("a.jobs", [1, 4, 3]) | {"throughput": 8 / 3, "sojourn_over(1)[0]": 0.25}
    assert_metrics(Network(stations=stations, slots=3, slot_length=1), expected)


def test_slots_that_are_all_alike_change_nothing():
    stations = {
        "a": {"service": "gamma(mean=1, cv=0.5)", "population": 3, "route": {"b": 1}, "blocking": True},
        "b": {"service": "uniform(0.2, 1.6)", "capacity": 2, "route": {"a": 1}},
    }
    plain = metrics_of(Network(stations=stations), ["a.jobs"], 3_000_000)
    expected = {f"{name}[{slot}]": plain[name].value for name in ("a.jobs", "b.throughput") for slot in (0, 1)}
    found = metrics_of(Network(stations=stations, slots=2, slot_length=3.3), expected, 2_000_000)
    assert {name: found[name].value for name in expected} == pytest.approx(expected, rel=0.01)


def test_a_closed_door_turns_everyone_away():
    model = day(capacity=[0, "inf", "inf", 0], servers=9)
    assert_metrics(model, {"blocked[0]": 1, "blocked[1]": 0, "blocked": 3.5 / 10.5, "service_level(5)[3]": 0})


@pytest.mark.parametrize("estimator", ["cv", "y-star", "finite-difference"])
def test_slopes_in_a_price_and_a_speed_for_each_slot(estimator):
    def exact(early, late, slow, fast):
        found = periodic_queue([4 - early, 6 - late], [slow, fast], [1, 2], 0.6, [1, 1], longest=14)
        return found["jobs"].mean() + found["waiting"][1]

    model = Queue(
        slots=2,
        slot_length=0.6,
        arrivals=rates(["4 - early", "6 - late"]),
        service=rates(["slow", "fast"]),
        servers=[1, 2],
        patience="exponential(rate=1)",
    )
    at = {"early": 2.0, "late": 2.5, "slow": 1.5, "fast": 2.0}
    assert_gradient(model, "jobs + waiting[1]", exact, at, estimator, steps=12_000_000)


def test_estimators_that_would_be_wrong_refuse():
    arrivals = ["gamma(mean=gap, cv=0.5)", 1, 1, 1]
    problem = Problem(model=day(arrivals=arrivals), parameters={"gap": Parameter(0.5, 2, start=1)}, minimize="jobs")
    for estimator in ("pathwise", "residual", "y-star"):
        with pytest.raises(InputError, match="slot"):
            sa_opt.gradient(problem, estimator=estimator)


def test_a_promise_on_a_closed_slot_holds_without_a_warning():
    promises = ["service_level(9)[slot] >= 0.8", "wait[k] <= 5 for k in [2]"]
    problem = pickle.loads(pickle.dumps(Problem(model=day(), minimize="jobs", subject_to=promises)))
    found = sa_opt.evaluate(problem, steps=500_000, n_jobs=1)
    slacks = {each.text: each.slack.low for each in found.constraints}
    assert slacks["service_level(9)[2] >= 0.8"] == pytest.approx(0.2) and slacks["wait[2] <= 5"] == 5
    assert len(slacks) == 5 and found.warnings == []
    assert math.isnan(found.by_slot.metrics["wait"][2].value)
    assert found.by_slot.metrics["wait"][1].value == pytest.approx(
        metrics_of(day(), ["wait[1]"], 500_000)["wait[1]"].value, rel=0.05
    )


def test_a_change_of_staff_leaves_far_slots_exactly_as_they_were():
    model = Queue(slots=6, slot_length=1, arrivals=rates([20, 0, 0, 20, 0, 0]), service=0.1, servers="staff")
    problem = Problem(model=model, parameters={"staff": Parameter(1, 9, size=6, integer=True)}, minimize="wait[3]")
    simulator, waits = problem.simulator, []
    for staff in (2, 5):
        setting = simulator.configure(problem.point({"staff": 3, "staff[0]": staff}))
        rows = simulator.run(setting, simulator.start(setting), 0, 1, 20_000, False)[0].counters[0]
        sides = (simulator.standard_metrics()["wait"].in_slot(slot).numerator for slot in (0, 3))
        waits.append([rows[simulator.counters(side)].sum() for side in sides])
    assert waits[0][0] > 5 * waits[1][0] and waits[0][1] == pytest.approx(waits[1][1], rel=1e-9)


def test_jobs_in_hand_can_clear_more_than_the_rostered_hours():
    """The work is 1.1 times the hours on the roster. But a job that begins at all is finished."""
    model = Queue(slots=2, slot_length=1, arrivals="exponential(rate=0.55)", service="exponential(1)", servers=[1, 0])
    exact = periodic_queue([0.55] * 2, [1, 1], [1, 0], 1, longest=90)["jobs"].mean()
    assert_agrees(metrics_of(model, ["jobs"], 10_000_000)["jobs"], exact, 0.05)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"servers": [0, 1, 1, 0]}, "model.servers, over the whole cycle: the load is 2.1"),
        ({"servers": 0}, "over the whole cycle: the load is unbounded"),
        ({"servers": [2, 1, 2, 1]}, "keeps growing"),
    ],
)
def test_work_that_can_never_clear(fields, cause):
    model = day(**fields, arrivals=rates([1, 7, 0, 2.5] if "load" in cause else [3, 7, 0, 3.6]))
    with pytest.raises(UnstableError, match=cause):
        sa_opt.evaluate(Problem(model=model, minimize="jobs"))


@pytest.mark.parametrize(
    ("fields", "objective", "cause"),
    [
        ({"servers": [1, 2]}, "jobs", "model.servers: has 2 entries, but needs one for each of the 4 slots"),
        ({"servers": [1, 2, -1, 1]}, "jobs", "model.servers, slot 2: must be a whole number from 0"),
        ({"servers": [1, 2, None, 1]}, "jobs", "servers: slot 2: must be a number"),
        ({"service": "exponential(rate=2 - slot)"}, "jobs", "model.service, slot 3: rate must be zero or more"),
        ({"arrivals": [1, 0, 1, 1]}, "jobs", r"arrivals, slot 1: the mean time .* write exponential\(rate=0\)"),
        ({}, "jobs[4]", "the index 4 of 'jobs' is out of range.*from 0 to 3"),
        ({}, "wait_over(1)[-1]", r"the index -1 of wait_over\(1\)"),
        ({}, "job[1]", "Did you mean 'jobs'"),
        ({}, "jobs[slot]", r"write sum\(... for slot in range\(slots\)\)"),
        ({"slots": None, "slot_length": None, "servers": [1, 2]}, "jobs", "a list needs model.slots"),
        ({"slots": None}, "jobs", "model.slot_length: needs model.slots"),
        ({"slots": 2.5}, "jobs", "model.slots: must be a whole number"),
        ({"slot_length": None}, "jobs", "model.slot_length: is required"),
        ({"slot_length": 0}, "jobs", "model.slot_length: must be above zero"),
        ({"slot_length": 1e9}, "jobs", "a cycle has about 2e.10 events"),
    ],
)
def test_bad_input_names_the_field_and_the_slot(fields, objective, cause):
    with pytest.raises(InputError, match=cause):
        sa_opt.evaluate(Problem(model=day(**fields), minimize=objective), steps=1000)


@pytest.mark.parametrize(("servers", "expected"), [("staff", [0, 22, 22, 0]), ("shifts(staff, 2)", [0, 22, 0, 0])])
def test_the_first_roster_follows_the_load(servers, expected):
    model = day(arrivals=rates([0, 1600, 0, 0]), service="exponential(rate=100)", servers=servers)
    problem = Problem(model=model, parameters={"staff": Parameter(0, 99, size=4, integer=True)}, minimize="jobs")
    found = problem.simulator.suggest(problem.point({"staff": 50}), problem.low, problem.high)
    assert list(found.values()) == pytest.approx(expected, abs=0.2)
