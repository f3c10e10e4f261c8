"""A long-run mean compared with a limit, where a share was most likely meant."""

import pytest

from sa_opt import CTMC, Event, InputError, Inventory, Network, Problem, Queue, Station

TIMES = {"arrivals": "exponential(rate=1)", "service": "exponential(rate=2)"}
QUEUE, NETWORK = Queue(**TIMES), Network(stations={"desk": Station(**TIMES)})
STOCK = Inventory(demand="poisson(3)", order_up_to=5)
CHAIN = CTMC(state={"n": 0}, events=[Event(rate=1, change={"n": 1}), Event(rate="n", change={"n": -1})])


def warnings(model, objective="1", *constraints):
    return Problem(model=model, minimize=objective, subject_to=constraints, constants={"limit": 4}).warnings


@pytest.mark.parametrize(
    ("model", "text", "cure"),
    [
        (QUEUE, "(sojourn > 4)", "sojourn_over(4)"),
        (QUEUE, "100 * (limit <= sojourn)", "sojourn_over(limit)"),
        (QUEUE, "1 - (wait <= 0.5)", "wait_over(0.5)"),
        (QUEUE, "(not wait < 2)", "wait_over(2)"),
        (QUEUE, "(1 if 60 * wait - 20 > 0 else 0)", "wait_over(t)"),
        (QUEUE, "(1 if wait else 0)", "wait_over(0)"),
        (QUEUE, "(wait if wait > 3 else 0)", "wait_over(3)"),
        (QUEUE, "max(0, 2 < sojourn < 4)", "sojourn_over(2)"),
        (QUEUE, "(waiting > 5)", "wait_over(t)"),
        (QUEUE, "(wait_over(1) > 0.2)", "subject_to"),
        (QUEUE, "ceil(jobs / 10)", "rounds the long-run mean jobs"),
        (NETWORK, "(desk.wait > 4)", "desk.wait_over(4)"),
        (STOCK, "(backorders > 0)", "fill_rate"),
        (CHAIN, "(mean(n) > 4)", "mean(n > 4)"),
    ],
)
def test_it_is_named_with_its_cure(model, text, cure):
    in_objective, in_constraint = warnings(model, text, "limit >= 0", f"0.05 >= {text}")
    assert in_objective.startswith("minimize: ") and in_constraint.startswith("subject_to[2]: ")
    assert all("long-run mean" in warning and cure in warning for warning in (in_objective, in_constraint))


def test_a_sigmoid_is_named_only_where_it_stands_for_a_chance():
    (warning,) = warnings(QUEUE, "sigmoid(4 - wait)", "sigmoid(10 * (sojourn - 4)) <= 0.05")
    assert warning.startswith("subject_to[1]") and "sojourn_over" in warning


@pytest.mark.parametrize(
    "text", ["P(wait > 4) <= 0.05", "mean(wait > 4) <= 0.05", "wait > 4 <= 0.05", "(wait > 4) < 0.05"]
)
def test_a_refused_spelling_is_given_the_cure(text):
    with pytest.raises(InputError, match=r"subject_to\[1\].*write wait_over\(4\)"):
        warnings(QUEUE, "jobs", text)


@pytest.mark.parametrize(
    ("model", "objective", "constraint"),
    [
        (QUEUE, "wait * (limit > 3) + max(sojourn - 4, 0)", "sojourn <= 4"),
        (QUEUE, "jobs / throughput if throughput > 0 else 0", "wait_over(ceil(limit / 3)) <= 0.05"),
        (CHAIN, "mean(n > 4)", "mean(ceil(n / 2) if n > 1 else 0) <= 5"),
    ],
)
def test_sound_goals_are_quiet(model, objective, constraint):
    assert warnings(model, objective, constraint) == []
