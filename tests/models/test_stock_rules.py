"""Ordering rules, shelf lives, a second supplier and slots, against exact chains."""

import numpy as np
import pytest
from scipy import stats

import sa_opt
from benchmarks.exact import shelves, stock
from sa_opt import InputError, Inventory, Parameter, Problem, SupplyChain
from tests.support import around, assert_agrees, assert_gradient, assert_metrics, metrics_of

DEMAND, BUSY, SHUT = (0.25, 0.3, 0.3, 0.15), (0.1, 0.1, 0.3, 0.3, 0.2), (1.0,)
LATE = {0: 0.3, 1: 0.4, 3: 0.3}
AMOUNTS = ("order_up_to", "order_quantity", "reorder_point", "max_order", "min_order", "order_multiple", "demand")


def as_job(fields, unit=None):
    """The fields of an exact chain as a job has them, with each amount in some `unit`."""

    def written(key, value):
        if isinstance(value, list):
            return [written(key, entry) for entry in value]
        if key == "expedite":
            return as_job(value, unit)
        if isinstance(value, tuple | dict):
            law = value if isinstance(value, dict) else dict(enumerate(value))
            value = f"discrete({list(law)}, {list(law.values())})"
        return f"({value}) * {unit}" if unit and key in AMOUNTS else value

    return {key: written(key, value) for key, value in fields.items()}


def single(**fields):
    return {"demand": DEMAND, **fields}


INVENTORIES = {
    "plain": single(order_up_to=4, lead_time=1),
    "review": single(order_up_to=7, lead_time=2, review_period=3),
    "review within the lead time": single(order_up_to=7, lead_time=3, review_period=2, lost_sales=True),
    "least order": single(order_up_to=3, lead_time=1, min_order=4),
    "multiples": single(order_up_to=0, order_multiple=3),
    "case packs": single(
        reorder_point=3, order_up_to=6, min_order=5, order_multiple=4, review_period=2, lead_time=1, lost_sales=True
    ),
    "a cap between multiples": single(order_up_to=8, order_multiple=2, max_order=5, review_period=3, lost_sales=True),
    "lots": single(reorder_point=2, order_quantity=3, min_order=4, review_period=2, lead_time=1),
    "one day": single(order_up_to=2, shelf_life=1, lost_sales=True),
    "oldest first": single(order_up_to=6, shelf_life=3, lead_time=1, lost_sales=True),
    "newest first": single(order_up_to=6, shelf_life=4, issue="lifo", lead_time=1, lost_sales=True),
    "perishable backorders": single(order_up_to=5, shelf_life=2, lead_time=1, order_multiple=2, issue="lifo"),
    "perishable and late": single(order_up_to=4, shelf_life=3, lead_time=LATE, review_period=2, lost_sales=True),
    "two suppliers": single(order_up_to=7, lead_time=3, max_order=2, expedite={"order_up_to": 2, "lead_time": 0}),
    "a cap below the demand": single(
        order_up_to=9, lead_time=3, max_order=1, expedite={"order_up_to": 3, "lead_time": 1}
    ),
    "two suppliers, one late": single(
        order_up_to=4, lead_time=LATE, min_order=2, lost_sales=True, expedite={"order_up_to": 3, "lead_time": 1}
    ),
    "everything": single(
        order_up_to=6,
        lead_time=2,
        review_period=2,
        order_multiple=2,
        shelf_life=2,
        expedite={"order_up_to": 2, "lead_time": 0},
    ),
    "seasons": {"slots": 3, "demand": [DEMAND, BUSY, SHUT], "order_up_to": [6, 2, 4], "lead_time": 1},
    "a week": {
        "slots": 4,
        "demand": [DEMAND, BUSY, BUSY, SHUT],
        "order_up_to": [6, 5, 9, 4],
        "max_order": [4, 4, 0, 6],
        "min_order": [2, 0, 2, 3],
        "lead_time": [1, 0, 1, 2],
        "shelf_life": 3,
        "lost_sales": True,
    },
    "reviews that go round the slots": {
        "slots": 3,
        "demand": [DEMAND, BUSY, SHUT],
        "order_up_to": [6, 8, 5],
        "reorder_point": [3, 4, 2],
        "review_period": 2,
        "lead_time": [2, {1: 0.5, 2: 0.5}, 2],
        "expedite": {"order_up_to": [2, 3, 0], "lead_time": [0, 1, 0]},
    },
}
CHAINS = {
    "plain": ({"order_up_to": 6, "lead_time": 2}, single(order_up_to=3, lead_time=1), None),
    "reviews": (
        {"order_up_to": 8, "lead_time": 1, "review_period": 4},
        single(order_up_to=4, lead_time=1, review_period=2),
        None,
    ),
    "lots": (
        {"order_up_to": 8, "reorder_point": 3, "lead_time": 2, "order_multiple": 4},
        single(order_up_to=2, min_order=3, order_multiple=2),
        None,
    ),
    "a cap": ({"order_up_to": 5, "max_order": 3, "lead_time": 1}, single(order_up_to=2, max_order=3), None),
    "seasons": (
        {"order_up_to": [7, 3], "lead_time": [1, 2]},
        {"demand": [DEMAND, BUSY], "order_up_to": [5, 3], "lead_time": 1},
        2,
    ),
}


def chain(hub, shop, slots, unit=None):
    return SupplyChain(slots=slots, stages={"hub": as_job(hub, unit), "shop": as_job(shop, unit) | {"supplier": "hub"}})


@pytest.mark.parametrize("case", INVENTORIES)
def test_every_metric_of_an_inventory(case):
    fields = INVENTORIES[case]
    assert_metrics(Inventory(**as_job(fields)), shelves.inventory(**fields), steps=1_500_000, floor=1e-3)


@pytest.mark.parametrize("case", CHAINS)
def test_every_metric_of_a_supply_chain(case):
    hub, shop, slots = CHAINS[case]
    assert_metrics(chain(hub, shop, slots), shelves.two_stages(hub, shop, slots or 1), steps=1_000_000, floor=1e-3)


def test_the_exact_chain_agrees_with_a_formula():
    found = shelves.inventory(**INVENTORIES["plain"])
    exact = stock.base_stock(4, np.array(DEMAND), 1)
    assert {name: found[name] for name in exact} == pytest.approx(exact)


def test_cycle_service_is_the_chance_of_covering_a_review_and_a_lead_time():
    model = Inventory(demand="gamma(shape=4, scale=2)", order_up_to=70, lead_time=2, review_period=5)
    assert_metrics(
        model, {"cycle_service": stats.gamma.cdf(70, 4 * 7, scale=2), "ordered": 8, "orders": 1 / 5}, within=0.01
    )


def test_a_shelf_that_is_never_filled_keeps_no_promise():
    empty = {"demand": "poisson(2)", "order_up_to": 0, "lost_sales": True}
    assert metrics_of(Inventory(**empty), ["cycle_service"], 10_000)["cycle_service"].value == pytest.approx(
        0, abs=1e-3
    )
    assert_metrics(Inventory(**empty | {"demand": 0}), {"cycle_service": 1}, steps=10_000)


def test_a_run_is_made_of_whole_cycles():
    model = Inventory(slots=7, demand=[1, 2, 3, 4, 5, 6, 0], order_up_to=40, review_period=3)
    assert_metrics(model, {"sales": 3, "orders": 1 / 3, "on_hand": 40 - 2 * 3, "sales[4]": 5}, steps=10_001, within=0)


@pytest.mark.parametrize("unit", [0.1, 1234567.1, 1e-7 / 3])
def test_ties_do_not_depend_on_the_unit(unit):
    names = ["orders", "cycle_service", "fill_rate"]
    builds = [lambda unit, case=case: Inventory(**as_job(INVENTORIES[case], unit)) for case in ("multiples", "lots")]
    builds += [
        lambda unit: Inventory(**as_job(INVENTORIES["everything"], unit)),
        lambda unit: chain(*CHAINS["lots"], unit),
    ]
    for build in builds:
        whole, scaled = (metrics_of(build(each), names, 2_000_000) for each in (None, unit))
        assert [scaled[name].value for name in names] == pytest.approx([whole[name].value for name in names], rel=1e-4)


@pytest.mark.parametrize(
    ("case", "key", "other"),
    [
        ("newest first", "shelf_life", 40),
        ("oldest first", "shelf_life", 1),
        ("oldest first", "order_up_to", 900),
        ("review", "review_period", 5),
        ("a cap below the demand", "order_up_to", 900),
    ],
)
def test_a_run_may_go_on_from_the_state_of_another_policy(case, key, other):
    fields = INVENTORIES[case]
    model = Inventory(**as_job(fields | {key: "x"}))
    problem = Problem(model=model, parameters={"x": Parameter(1, 900, integer=True)}, minimize="on_hand")
    simulator, (on_hand,) = problem.simulator, problem.goals.totals
    for first, second in ((other, fields[key]), (fields[key], other)):
        before, after = (simulator.configure({"x": value}) for value in (first, second))
        state = simulator.run(before, simulator.start(before), 0, 1, 5010, False)[1]
        means = []
        for start in (state, simulator.start(after)):
            rows = simulator.run(after, start, 1, 20, 100, False)[0].counters[1:]
            means.append(rows[:, simulator.counters(on_hand)].sum() / rows[:, 0].sum())
        assert means[0] == pytest.approx(means[1], rel=0.01)


def test_an_old_multiple_leaves_nothing_on_a_suppliers_shelf():
    hub, shop = {"order_up_to": 4, "lead_time": 1}, single(order_up_to=2)
    model = chain(hub | {"order_multiple": "x"}, shop | {"order_multiple": "x"}, None)
    problem = Problem(model=model, parameters={"x": Parameter(1, 9, integer=True)}, minimize="hub.on_hand")
    simulator, state = problem.simulator, None
    for multiple in (7, 5, 3, 4):
        setting = simulator.configure({"x": multiple})
        state = simulator.run(setting, state or simulator.start(setting), 0, 1, 1000, False)[1]
        assert state.stages["shelf"][0] % multiple == 0


def test_a_history_by_slot(tmp_path):
    rows = [("mon", 0), ("mon", 2), ("tue", 1), ("tue", 3), ("tue", 3), ("tue", 0)]
    (tmp_path / "till.csv").write_text("day,units\n" + "".join(f"{day},{units}\n" for day, units in rows))
    demand = [f"empirical('till.csv', 'units', where='day', equals='{day}')" for day in ("mon", "tue")]
    fields = {"slots": 2, "order_up_to": [3, 4], "shelf_life": 2, "lost_sales": True}
    exact = shelves.inventory(demand=[(0.5, 0, 0.5), (0.25, 0.25, 0, 0.5)], **fields)
    assert_metrics(Inventory(demand=demand, **fields), exact, steps=400_000, floor=1e-3, folder=tmp_path)


def test_the_rules_can_be_tuned():
    fields = single(lead_time=1, lost_sales=True, shelf_life=4)
    names = {"order_up_to": (1, 7), "review_period": (1, 3), "order_multiple": (1, 3)}
    objective = "0.1 * on_hand + 6 * lost + 2 * orders + 3 * expired"

    def cost(point):
        return eval(objective, shelves.inventory(**fields, **dict(zip(names, point, strict=True))))

    model = Inventory(**as_job(fields), **{name: name for name in names})
    parameters = {name: Parameter(*bounds, integer=True) for name, bounds in names.items()}
    result = sa_opt.minimize(Problem(model=model, parameters=parameters, minimize=objective), n_jobs=1)
    best = min(cost((level, review, pack)) for level in range(4, 8) for review in (1, 2, 3) for pack in (1, 2, 3))
    assert result.status == "converged"
    assert cost([result.x[name] for name in names]) <= 1.002 * best


SMOOTH = "on_hand + 7 * backorders + 5 * lost + 2 * ordered + 3 * expedited + 4 * expired - 9 * fill_rate"


def replaced(fields, path, value):
    if not path:
        return value
    copy = fields.copy()
    copy[path[0]] = replaced(fields[path[0]], path[1:], value)
    return copy


@pytest.mark.parametrize(
    ("case", "path", "low"),
    [
        ("review", ["order_up_to"], 7),
        ("oldest first", ["order_up_to"], 5),
        ("newest first", ["order_up_to"], 4),
        ("perishable and late", ["order_up_to"], 3),
        ("two suppliers", ["order_up_to"], 5),
        ("two suppliers", ["max_order"], 1),
        ("two suppliers", ["expedite", "order_up_to"], 1),
        ("seasons", ["order_up_to", 1], 3),
        ("seasons", ["order_up_to", 2], 2),
    ],
)
def test_pathwise_slopes_add_up_to_the_rise_between_whole_levels(case, path, low):
    """The cost is linear between the fractions at which two amounts can tie, so the mean of some slopes is the rise."""
    fields = INVENTORIES[case]
    model = Inventory(**as_job(replaced(fields, path, "x")))
    problem = Problem(model=model, parameters={"x": Parameter(0, 20)}, minimize=SMOOTH)
    slopes = [
        sa_opt.gradient(problem, {"x": x}, estimator="pathwise", steps=200_000, seed=seed, n_jobs=1).gradient["x"].value
        for seed, x in enumerate(low + (np.arange(6) + 0.5) / 6)
    ]
    below, above = (eval(SMOOTH, shelves.inventory(**replaced(fields, path, x))) for x in (low, low + 1))
    assert np.mean(slopes) == pytest.approx(above - below, rel=0.03, abs=0.02)


WEEK = {"slots": 3, "demand": ["gamma(c, 0.6)", "c / 2 + exponential(mean=2)", "lognormal(3, 0.5)"]}
QUICK = {"order_up_to": ["b", 7, "b - 3"], "lead_time": [0, 1, 0]}
TREE = {
    "hub": {"order_up_to": ["a + 9", "a + 12", 20], "lead_time": [1, 2, 1], "max_order": "3 * b"},
    "east": {"order_up_to": ["b + 5", 12, 14], "lead_time": 1, "supplier": "hub", "demand": WEEK["demand"]},
    "west": {"order_up_to": "b", "review_period": 2, "supplier": "hub", "demand": "gamma(2, 1)"},
}


@pytest.mark.parametrize(
    ("model", "objective"),
    [
        (Inventory(**WEEK, order_up_to=["a", 15, "a - 2"], lead_time=2, expedite=QUICK, shelf_life=2), SMOOTH),
        (
            Inventory(**WEEK, order_up_to="a", max_order="b", shelf_life=3, issue="lifo", lead_time="poisson(1)"),
            "on_hand[0] + 5 * backorders[1] + 3 * expired[2] + 4 * ordered[1] - 9 * fill_rate[0]",
        ),
        (Inventory(**WEEK, order_up_to="a", max_order="b", shelf_life=3, review_period=2, lost_sales=True), SMOOTH),
        (SupplyChain(slots=3, stages=TREE), "on_hand + 9 * backorders[1] - 60 * west.fill_rate + hub.ordered[0]"),
    ],
)
def test_pathwise_slopes_agree_with_differences(model, objective):
    at = {"a": 16, "b": 8, "c": 5}
    problem = Problem(model=model, parameters=around(at), minimize=objective)
    found, other = (
        sa_opt.gradient(problem, at, estimator=name, steps=2_000_000, n_jobs=1).gradient
        for name in ("pathwise", "finite-difference")
    )
    for name in at:
        assert_agrees(other[name], found[name].value, 0.1, name, floor=0.04)


@pytest.mark.parametrize("estimator", ["cv", "y-star", "auto"])
def test_scores_through_a_cycle(estimator):
    fields = {"slots": 2, "order_up_to": [4, 3], "order_multiple": 2, "shelf_life": 3, "lost_sales": True}

    def cost(p, q):
        metrics = shelves.inventory(demand=[(1 - p, 0, 0, p), (1 - q, 0, q)], **fields)
        return metrics["on_hand"] + 4 * metrics["expired[1]"]

    model = Inventory(demand=["discrete([0, 3], [1 - p, p])", "discrete([0, 2], [1 - q, q])"], **fields)
    assert_gradient(model, "on_hand + 4 * expired[1]", cost, {"p": 0.5, "q": 0.4}, estimator, steps=1_500_000)


@pytest.mark.parametrize("estimator", ["pathwise", "y-star"])
def test_a_level_under_a_review_period_and_a_sum(estimator):
    def on_hand(level, fixed):
        return np.mean(
            [stock.base_stock_gamma(level - fixed * (day + 1), 10, 0.5, day)["on_hand"] for day in (1, 2, 3)]
        )

    model = Inventory(demand="fixed + gamma(10, 0.5)", order_up_to="level", lead_time=1, review_period=3)
    if estimator == "pathwise":
        assert_gradient(model, "on_hand", on_hand, {"level": 40, "fixed": 2}, estimator, 400_000, 0.02)
    else:
        assert_gradient(
            model, "on_hand", lambda level: on_hand(level, 2), {"level": 40}, estimator, constants={"fixed": 2}
        )


@pytest.mark.parametrize(
    ("fields", "metric", "cause"),
    [
        ({"min_order": 3}, "on_hand", "with a least order"),
        ({"order_multiple": 2}, "on_hand", "with orders in multiples"),
        ({"review_period": 2}, "cycle_service", "whether a spell between deliveries runs short"),
        ({"expedite": {"order_up_to": 1}}, "expedited_orders", "a whole order"),
        ({"slots": 2, "order_up_to": ["x", 2]}, "orders", "a whole order"),
        ({"shelf_life": "ceil(x)"}, "on_hand", "whole number of periods"),
    ],
)
def test_pathwise_refuses_where_the_path_jumps(fields, metric, cause):
    model = Inventory(**{"demand": "gamma(1, 1)", "order_up_to": "x", "lead_time": 1} | fields)
    problem = Problem(model=model, parameters={"x": Parameter(1, 9)}, minimize=metric)
    if "shelf_life" not in fields:  # A parameter that moves in steps is compared on a grid, under any estimator.
        with pytest.raises(InputError, match=f"'pathwise' cannot be .*{cause}"):
            sa_opt.gradient(problem, {"x": 4}, estimator="pathwise")
    assert "pathwise" not in sa_opt.gradient(problem, {"x": 4}, steps=50_000, n_jobs=1).estimator


def test_pathwise_refuses_lots_at_any_stage():
    model = chain({"order_up_to": "x"}, {"demand": "gamma(1, 1)", "order_up_to": 2, "min_order": 2}, None)
    problem = Problem(model=model, parameters={"x": Parameter(1, 9)}, minimize="on_hand")
    with pytest.raises(InputError, match=r"with a least order at model\.stages\.shop"):
        sa_opt.gradient(problem, {"x": 4}, estimator="pathwise")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"review_period": 0}, "model.review_period: must be a whole number from 1"),
        ({"review_period": 1.5}, "model.review_period: must be a whole number"),
        ({"shelf_life": 0}, "model.shelf_life: must be a whole number from 1"),
        ({"min_order": -1}, "model.min_order: must be zero or more"),
        ({"order_multiple": 0}, "model.order_multiple: must be above zero"),
        ({"issue": "lifo"}, "issue: needs shelf_life"),
        ({"issue": "newest", "shelf_life": 2}, "issue: must be 'fifo' or 'lifo'"),
        ({"min_order": 6, "max_order": 5}, "model.max_order: .* under min_order must be zero or more, but is -1"),
        ({"min_order": 5, "order_multiple": 4, "max_order": 7}, "min_order and order_multiple must be zero or more"),
        ({"expedite": {"order_up_to": 1, "lead_time": 2}}, "model.expedite.lead_time: .* is the quicker one, but is 0"),
        ({"expedite": {"lead_time": 0}}, "expedite.order_up_to: is required"),
        ({"expedite": {"order_up_to": 1, "lead_time": "poisson(1)"}}, "model.expedite.lead_time"),
        ({"order_up_to": [1, 2]}, "model.order_up_to: .* a list needs model.slots"),
        ({"slots": 3, "demand": [1, 2]}, "model.demand: has 2 entries, but needs one for each of the 3 slots"),
        ({"slots": 2, "min_order": [1, -2]}, "model.min_order, slot 1: must be zero or more"),
        ({"slots": 2, "lead_time": ["poisson(1)", 0.5]}, "model.lead_time, slot 1: must be a whole number"),
        ({"slots": 2, "shelf_life": [1, 2]}, "shelf_life: must be a number"),
    ],
)
def test_what_has_no_meaning_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Problem(model=Inventory(**{"demand": 1, "order_up_to": 5, "lead_time": 2} | fields), minimize="on_hand")


@pytest.mark.parametrize(
    "model",
    [
        Inventory(demand="poisson(4)", order_up_to=30, max_order=12, review_period=3),
        Inventory(demand="poisson(4)", order_up_to=30, max_order=7, order_multiple=4),
        Inventory(slots=2, demand=[2, 6], order_up_to=30, max_order=[8, 99], review_period=2),
        chain({"order_up_to": 30, "max_order": 8, "review_period": 2}, {"demand": 4, "order_up_to": 9}, None),
    ],
)
def test_stability_counts_only_what_can_be_ordered(model):
    with pytest.raises(sa_opt.UnstableError, match=r"max_order: the load is 1\b"):
        sa_opt.evaluate(Problem(model=model, minimize="backorders"), n_jobs=1)


def test_a_constant_keeps_a_name_that_has_become_a_metric():
    model = Inventory(demand=1, order_up_to="ordered")
    problem = Problem(model=model, constants={"ordered": 5}, minimize="on_hand + ordered")
    assert sa_opt.evaluate(problem, steps=10_000, n_jobs=1).objective.value == pytest.approx(9)
