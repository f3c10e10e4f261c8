"""Intervals that allow for a history's length, against sampling theory and against the law behind the history."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sa_opt
from benchmarks.exact.stock import base_stock_gamma
from sa_opt.models.sampling.scenario import Scenario


def doubt(model, minimize, steps=3 * 10**6, **job):
    return sa_opt.evaluate(sa_opt.Problem(model=model, minimize=minimize, **job), steps=steps, n_jobs=1).with_data


def gamma(count, seed=0, mean=20, cv=0.6):
    return np.random.default_rng(seed).gamma(1 / cv**2, mean * cv**2, count)


def width(estimate):
    return estimate.high - estimate.low


def test_a_mean_has_its_standard_error_and_a_promise_its_normal_chance():
    demand = gamma(1000)
    error = stats.sem(demand)
    promises = [f"sales <= {demand.mean() + error}", f"sales >= {demand.mean() + error / 2}", "sales == 20"]
    found = doubt(sa_opt.Inventory(demand=demand, order_up_to=50), "sales", 10**7, subject_to=promises)
    assert width(found.objective) == pytest.approx(3.92 * error, rel=0.2)
    chances = [each.chance for each in found.constraints]
    assert chances[:2] == pytest.approx(stats.norm.cdf([1, -0.5]), abs=0.08) and chances[2] is None
    assert found.chance == chances[1] and found.about == promises[1]


@pytest.mark.parametrize("count", [500, 5000])
def test_a_wait_has_the_error_that_the_delta_method_gives_pollaczek_khinchine(count):
    service, rate = gamma(count, mean=1), 0.5
    spare, square = 1 - rate * service.mean(), np.mean(service**2)
    influence = rate * service**2 / (2 * spare) + rate**2 * square * service / (2 * spare**2)
    found = doubt(sa_opt.Queue(arrivals=f"exponential(rate={rate})", service=service), "wait", 8 * 10**6)
    assert width(found.objective) == pytest.approx(3.92 * stats.sem(influence), rel=0.3)


def test_intervals_hold_the_true_fill_rate_where_those_of_the_simulation_do_not():
    truth, held = base_stock_gamma(85, 20, 0.6, lead=2)["fill_rate"], []
    for seed in range(60):
        model = sa_opt.Inventory(demand=gamma(52, seed), lead_time=2, order_up_to=85)
        found = sa_opt.evaluate(sa_opt.Problem(model=model, minimize="fill_rate"), steps=10**6, seed=seed, n_jobs=1)
        held.append([each.low <= truth <= each.high for each in (found.objective, found.with_data.objective)])
        assert found.with_data.steps <= found.steps and found.with_data.objective.value == found.objective.value
    plain, wide = np.mean(held, axis=0)
    assert plain < 0.2 and wide >= 0.87


def test_each_history_has_its_share_of_the_variance():
    """The load is a ratio of two means, so each adds its squared cv over its length."""
    gaps, service = gamma(800, 1, mean=2), gamma(200, 2, mean=1)
    parts = [stats.variation(values) ** 2 / len(values) for values in (service, gaps)]
    found = doubt(sa_opt.Queue(arrivals=pd.Series(gaps), service=list(service)), "utilization", 5 * 10**6)
    assert [(each.place, each.count) for each in found.histories] == [("model.service", 200), ("model.arrivals", 800)]
    assert found.histories[0].share == pytest.approx(parts[0] / sum(parts), abs=0.12)
    assert width(found.objective) == pytest.approx(3.92 * found.objective.value * math.sqrt(sum(parts)), rel=0.2)


def test_one_history_in_two_places_is_one_doubt():
    """Its errors then cancel in the load."""
    queue = sa_opt.Queue(arrivals="2 * empirical(times)", service="0.1 + empirical(times) * 0.9")
    found = doubt(queue, "utilization", constants={"times": list(gamma(50, mean=1))})
    assert len(found.histories) == 1 and width(found.objective) < 0.03 < width(found.metrics["throughput"])


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Twenty days of four slots, whose busy days are busy throughout."""
    random, path = np.random.default_rng(0), tmp_path_factory.mktemp("log") / "log.csv"
    counts = random.poisson(np.outer(random.gamma(25, 1 / 25, 20), [10, 30, 20, 10]))
    stamps = np.repeat(np.arange(counts.size), counts.ravel()) + random.uniform(0.001, 0.999, counts.sum())
    path.write_text("time\n" + "\n".join(f"{stamp:.5f}" for stamp in np.sort(stamps)))
    return path.as_posix(), counts


@pytest.mark.parametrize("call", ["profile", "replay"])
def test_arrivals_from_a_log_have_the_error_of_its_days(log, call):
    path, counts = log
    queue = sa_opt.Queue(slots=4, slot_length=1, arrivals=f"{call}('{path}')", service="exponential(10)", servers=6)
    found = doubt(queue, "throughput", 5 * 10**6)
    assert (found.histories[0].count, found.histories[0].unit) == (20, "cycles")
    assert width(found.objective) == pytest.approx(2 * 2.093 * stats.sem(counts.mean(axis=1)), rel=0.2)


@pytest.mark.parametrize("call", ["profile", "replay"])
def test_the_doubt_in_one_slot_comes_from_the_arrivals_in_that_slot(tmp_path, call):
    """The number present is the slot's rate times the mean service. The busy slots say nothing of that rate."""
    random, service = np.random.default_rng(1), gamma(300, mean=0.01)
    counts = random.poisson([25, 5, 25, 25], (20, 4))
    stamps = np.repeat(np.arange(counts.size), counts.ravel()) + random.uniform(0.001, 0.8, counts.sum())
    (tmp_path / "log.csv").write_text("time\n" + "\n".join(f"{stamp:.5f}" for stamp in np.sort(stamps)))
    queue = sa_opt.Queue(slots=4, slot_length=1, arrivals=f"{call}('log.csv')", service=service, servers=20)
    chief = doubt(queue, "jobs[1]", 5 * 10**6, folder=tmp_path).histories[0]
    parts = [stats.variation(values) ** 2 / len(values) for values in (counts[:, 1], service)]
    parts[0] = max(parts[0], 1 / counts[:, 1].sum()) if call == "profile" else parts[0]
    assert chief.place == "model.arrivals" and chief.share == pytest.approx(parts[0] / sum(parts), abs=0.15)


def test_a_scenario_scales_a_profile_and_its_scores_as_the_job_itself_would(log):
    def blocks(divisor, factor):
        arrivals = f"profile('{log[0]}') / ({divisor} * pace)"
        queue = sa_opt.Queue(slots=4, slot_length=1, arrivals=arrivals, service="exponential(10)", servers=6)
        simulator = sa_opt.Problem(model=queue, parameters={"pace": (0.5, 2)}, minimize="wait").simulator
        scenario = Scenario(factors={(simulator.inputs.laws[0].log, False): np.full(4, factor)})
        setting = simulator.inputs.under(scenario).at({"pace": 1.0})
        return simulator.run(setting, simulator.start(setting), 0, 3, 1, True)[0]

    for written, scaled in zip(blocks(1.25, 1), blocks(1, 1.25), strict=True):
        assert scaled == pytest.approx(written) and written.any()


def lindley(w, service, gap):
    return max(w + service - gap, 0.0)


@pytest.mark.parametrize("kind", ["queue", "chain"])
def test_a_queue_that_plausible_data_would_overload_has_no_upper_bound(kind):
    service = gamma(30, mean=1)
    gap = f"exponential(mean={service.mean() / 0.9})"
    queue = sa_opt.Queue(arrivals=gap, service=service)
    chain = sa_opt.Chain(state={"w": 0}, draws={"service": service, "gap": gap}, update=lindley)
    model, wait = (queue, "wait") if kind == "queue" else (chain, "mean(w)")
    found = doubt(model, wait, subject_to=f"{wait} <= 1e6")
    beyond_full_load = stats.norm.sf(service.mean() / 0.9, service.mean(), stats.sem(service))
    assert found.objective.high == math.inf and 0 < found.objective.low < found.objective.value
    assert beyond_full_load / 2 < found.overloaded < 3 * beyond_full_load
    assert found.chance == pytest.approx(1 - found.overloaded, abs=0.02)
    assert kind == "chain" or (found.metrics["utilization"].high <= 1 and found.metrics["throughput"].high < 2)


@pytest.mark.parametrize(
    ("demand", "steps", "said"),
    [([3, 1, 4, 1, 5], 10**5, "only 5 values"), ([0] * 30, 10**5, "only zeros"), (gamma(52), 1000, "too short")],
)
def test_what_cannot_be_known_has_no_bounds_and_no_chance(demand, steps, said):
    model = sa_opt.Inventory(demand=demand, order_up_to="S", lead_time=2)
    job = {"minimize": "on_hand", "subject_to": ["fill_rate >= 0.5", "S <= 10"], "parameters": {"S": (0, 20)}}
    outcome = sa_opt.evaluate(sa_opt.Problem(model=model, **job), {"S": 9}, steps=steps)
    found = outcome.with_data
    assert said in found.unknown and "cannot be known" in str(outcome)
    assert (width(found.objective), width(found.metrics["fill_rate"])) == (math.inf, 1)
    assert [each.chance for each in found.constraints] == [None, 1]


def test_a_closed_slot_is_no_history_of_zeros():
    model = sa_opt.Inventory(slots=2, demand=[gamma(30), np.zeros(30)], order_up_to=30)
    found = doubt(model, "sales")
    assert [each.place for each in found.histories] == ["model.demand, slot 0"]
    assert width(found.objective) == pytest.approx(3.92 * stats.sem(gamma(30)) / 2, rel=0.35)


def test_a_job_without_a_history_has_no_such_key():
    problem = sa_opt.Problem(model=sa_opt.Inventory(demand=stats.beta(2, 3), order_up_to=1), minimize="on_hand")
    found = sa_opt.evaluate(problem, steps=10**4)
    assert found.with_data is None and "with_data" not in found.to_dict() and "allowing" not in str(found)


def test_the_numbers_do_not_depend_on_the_workers():
    problem = sa_opt.Problem(model=sa_opt.Inventory(demand=gamma(52), order_up_to=40), minimize="on_hand")
    one, two = (sa_opt.evaluate(problem, steps=2 * 10**7, n_jobs=n_jobs).with_data for n_jobs in (1, 2))
    assert one == two


def test_the_best_level_moves_as_far_as_a_sample_quantile_does():
    demand = gamma(400)
    model = sa_opt.Inventory(demand=demand, order_up_to="S")
    problem = sa_opt.Problem(model=model, parameters={"S": (0, 100)}, minimize="on_hand", subject_to="backorders <= 1")
    result = sa_opt.minimize(problem, tolerance=0.01, n_jobs=1)
    level, (low, high) = result.x["S"], result.with_data.parameters["S"]
    error = stats.sem(np.maximum(demand - level, 0)) / np.mean(demand > level)
    assert low < level < high and high - low == pytest.approx(3.92 * error, rel=0.35)
    assert result.with_data.steps <= result.steps and 0.3 < result.with_data.chance < 0.7
