"""Continuous-time chains against moment equations and truncated solves."""

import math

import pytest

import sa_opt
from benchmarks.exact.networks import expectation, reaction_moments, truncated_ctmc
from sa_opt import CTMC, Event, Parameter, Problem
from tests.support import assert_agrees, assert_metrics, slopes_of

GENE = CTMC(
    state={"rna": 0, "protein": 0},
    events=[
        Event(rate="make", change={"rna": 1}),
        Event(rate="rna", change={"rna": -1}),
        Event(rate="2 * rna", change={"protein": 2}),
        Event(rate="decay * protein", change={"protein": -1}),
    ],
)
SHOP = CTMC(
    state={"n": 0, "down": 0},
    define={"demand": "3 * sigmoid(2 - fee) * (n < 6)", "fee": "price + 0.2 * n"},
    events=[
        Event(rate="demand", change={"n": 1}),
        Event(rate="0 if down else sqrt(effort * min(n, 3))", change={"n": -1}),
        Event(rate="0.1 * (not down)", change={"down": 1}),
        Event(rate="down and 0.8", change={"down": -1}),
    ],
)


def gene_cost(make, decay):
    changes, slopes = [[1, 0], [-1, 0], [0, 2], [0, -1]], [[0, 0], [1, 0], [2, 0], [0, decay]]
    mean, covariance = reaction_moments(changes, slopes, [make, 0, 0, 0])
    return covariance[1, 1] / mean[1] + covariance[0, 1] + mean[0] * mean[1]


def shop_cost(price, effort):
    def demand(n, down):
        return 3 / (1 + math.exp(price + 0.2 * n - 2)) * (n < 6)

    events = [
        (demand, (1, 0)),
        (lambda n, down: (1 - down) * math.sqrt(effort * min(n, 3)), (-1, 0)),
        (lambda n, down: 0.1, (0, 1)),
        (lambda n, down: 0.8, (0, -1)),
    ]
    law = truncated_ctmc((0, 0), events, (6, 1))
    return expectation(law, lambda n, down: (price + 0.2 * n) * demand(n, down) - (effort * n) ** 0.5 - 2 * (n >= 3))


CASES = {
    "gene": (
        GENE,
        "(mean(protein**2) - mean(protein)**2) / mean(protein) + mean(rna * protein)",
        gene_cost,
        {"make": 2, "decay": 1.5},
    ),
    "shop": (SHOP, "mean(fee * demand - (effort * n)**0.5) - 2 * mean(n >= 3)", shop_cost, {"price": 1, "effort": 2}),
}


def posed(case):
    model, objective, exact, at = CASES[case]
    return Problem(model=model, maximize=objective, parameters=dict.fromkeys(at, Parameter(0.5, 4))), exact, at


@pytest.mark.parametrize("case", CASES)
def test_means(case):
    problem, exact, at = posed(case)
    assert_agrees(sa_opt.evaluate(problem, at, steps=4_000_000, n_jobs=1).objective, exact(**at), 0.02)


@pytest.mark.parametrize("estimator", ["y-star", "finite-difference", "residual"])
@pytest.mark.parametrize("case", CASES)
def test_gradients(case, estimator):
    problem, exact, at = posed(case)
    found = sa_opt.gradient(problem, at, estimator=estimator, steps=8_000_000, n_jobs=1).gradient
    for name, slope in slopes_of(exact, at).items():
        assert_agrees(found[name], slope, 0.25, name)


def birth_and_death(birth, death, first=1):
    events = [Event(rate=birth, change={"n": 1}), Event(rate=death, change={"n": -1})]
    return Problem(model=CTMC(state={"n": first}, events=events), minimize="mean(n)")


@pytest.mark.parametrize(
    ("birth", "death", "error", "message"),
    [
        ("2.5 - n", "n", sa_opt.InputError, r'events\[1\] \(rate "2.5 - n"\).* -0.5 in the state n = 3'),
        ("1", "log(n - 2)", sa_opt.InputError, r'events\[2\] \(rate "log\(n - 2\)"\).* nan in the state n = 1'),
        ("n", "2 * n", sa_opt.UnstableError, r"absorbed in the state n = 0.*events\[2\]"),
        ("1 + n**2", "n", sa_opt.UnstableError, r"events\[1\].* drives 'n' without bound; the state reached n = \d"),
        ("2", "n > 0", sa_opt.UnstableError, r"events\[1\].* drives 'n' without bound; the state reached n = \d"),
        ("exp(n)", "n", sa_opt.UnstableError, r"explodes: model.events\[1\].* in the state n = 710"),
    ],
)
def test_a_faulty_chain_names_its_event_and_state(birth, death, error, message):
    with pytest.raises(error, match=message):
        sa_opt.evaluate(birth_and_death(birth, death), steps=2_000_000, n_jobs=1)


def test_scores_refuse_a_rate_that_is_about_to_switch_on():
    events = [Event(rate="1", change={"n": 1}), Event(rate="n", change={"n": -1}), Event(rate="extra", change={"n": 2})]
    problem = Problem(
        model=CTMC(state={"n": 0}, events=events), minimize="mean(n)", parameters={"extra": Parameter(0, 5)}
    )
    assert_agrees(sa_opt.gradient(problem, {"extra": 0}, steps=8_000_000, n_jobs=1).gradient["extra"], 2, 0.25)
    with pytest.raises(sa_opt.InputError, match=r"events\[3\].* is zero"):
        sa_opt.gradient(problem, {"extra": 0}, estimator="y-star", steps=100_000, n_jobs=1)


@pytest.mark.parametrize("size", [1, 0.1, 1 / 6, 0.07])
def test_ties_and_roundings_do_not_depend_on_the_unit(size):
    """Parcels of one size fill a shelf that holds three, and leave at the rate at which they come."""
    events = [
        Event(rate="(n + 1) * size <= shelf", change={"n": "size * 30 / (10 * shelf)"}),
        Event(rate="n > 0", change={"n": -1}),
    ]
    exact = {"mean(n)": 1.5, "mean(n * size >= shelf)": 0.25, "mean(floor(n * size / shelf) + ceil(n / 2))": 1.25}
    constants = {"size": size, "shelf": round(3 * size, 12)}
    assert_metrics(CTMC(state={"n": 0}, events=events), exact, steps=400_000, constants=constants)
