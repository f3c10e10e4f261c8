"""On drawn problems of every shape, what `converged` says is true."""

import dataclasses

import pytest

import sa_opt
from benchmarks.families import stations, stores


@pytest.mark.parametrize(
    ("family", "size", "seed"),
    [
        (stations.rates, 30, 1),
        (stations.budget, 10, 1),
        (stations.desks, 12, 1),
        (stations.own_promises, 5, 1),
        (stations.one_promise, 4, 2),
        (stations.crews, 4, 2),
        (stations.lost_calls, 1, 1),
        (stations.ring, 4, 1),
        (stores.levels, 20, 1),  # A short race sees no shortage of one part, and so a sure gain from less of it.
        (stores.echelons, 6, 5016),  # From far up a plateau, moves that double in length jump the valley.
        (stores.fill_rate, 1, 5000),  # One step goes from ample stock to none, where the fill rate is flat again.
    ],
    ids=lambda value: getattr(value, "__name__", None),
)
def test_the_claim_is_true(family, size, seed):
    drawn = family(size, seed)
    result = sa_opt.minimize(drawn.problem(), seed=seed, n_jobs=1)
    assert result.status == "converged", result.message
    assert drawn.judge(result).true, (result.message, drawn.gap(result.x))
    assert all(constraint.slack.low >= 0 for constraint in result.constraints)


def test_a_hundred_whole_numbers():
    drawn = stations.desks(100, 1)
    result = sa_opt.minimize(drawn.problem(), tolerance=0.005, n_jobs=1)
    assert result.status == "converged" and "nearby" in result.message
    assert drawn.gap(result.x) <= 0.005


def test_the_judge_refuses_a_point_that_is_too_dear_or_breaks_a_promise():
    drawn = stations.lost_calls(1, 1)
    result = sa_opt.minimize(drawn.problem(), seed=1, n_jobs=1)
    verdicts = [drawn.judge(dataclasses.replace(result, x={"c": result.x["c"] + more})).true for more in (-1, 0, 1)]
    assert verdicts == [False, True, False]
