"""Lists of constants and parameters, loops over them, and fields by slot."""

import csv

import numpy as np
import pytest

import sa_opt
from sa_opt import InputError, Parameter, Problem
from sa_opt.expressions import Evaluator, Items, Name, Scope, evaluate
from sa_opt.expressions.layers import Layers
from sa_opt.models.cycles import by_slot
from sa_opt.problem import meanings

X, W = [2.0, 5.0, 3.0], [1.0, 10.0, 100.0]
POINT = {f"x[{k}]": value for k, value in enumerate(X)} | {"y": 7.0}
KNOWN = meanings({"w": W, "pair": [1, 2]}) | {"x": Items(tuple(Name(f"x[{k}]") for k in range(3))), "y": Name("y")}
SCOPE = Scope(KNOWN, tuple(POINT), slots=6)


def in_each_slot(field):
    entries = by_slot(field, "model.servers", SCOPE, lambda source, scope: scope.bind(source))
    return [float(evaluate(node, POINT)) for node, _ in entries]


def line(**changes):
    keys = {
        "model": sa_opt.Queue(arrivals="exponential(1)", service="exponential(sum(speed))"),
        "parameters": {"speed": Parameter(0.6, [3, 4], start=1)},
        "constants": {"price": [1, 4]},
        "minimize": "jobs + sum(price * speed**2)",
    }
    return Problem(**keys | changes)


@pytest.mark.parametrize(
    "text",
    [
        "sum(x) + max(x) / min(w)",
        "x[0] * w[2] - x[1 + 1] ** 2",
        "-x[1] ** 2",
        "sum(w[k] * x[k] for k in range(3) if k != 1)",
        "sum(sum(x[j] * k for j in range(k)) for k in range(1, 4))",
        "max([x[k % 3] * (k // 2) for k in range(9, 2, -2)])",
        "sum(v * y for v in w) + [4, 5, y][2] + sum(x[k] for k in range(0))",
        "y * sum((k - 1) % 3 * 2 + 7 // 2 for k in range(5))",
    ],
)
def test_lists_mean_what_they_do_in_python(text):
    assert evaluate(SCOPE.bind(text), POINT) == pytest.approx(eval(text, {"x": X, "w": W, "y": 7.0}))


def test_lists_are_combined_entry_by_entry():
    x, w = np.array(X), np.array(W)
    found = evaluate(SCOPE.bind("sum(w * max(x - 2.5, 0)**2 / sum(x) + y)"), POINT)
    assert found == pytest.approx(np.sum(w * np.maximum(x - 2.5, 0) ** 2 / x.sum() + 7))


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("y", [7] * 6),
        ([1, "y", "slot", "slot", 1, "x[2]"], [1, 7, 2, 3, 1, 3]),
        ("x[slot // 2] if slot else 0", [0, 2, 5, 5, 3, 3]),
        ("2 * [1, 2, 3, 4, 5, 6]", [2, 4, 6, 8, 10, 12]),
        ("range(slots)[slot - 1]", [5, 0, 1, 2, 3, 4]),
        ("shifts(x, 3)", [5, 2, 7, 5, 8, 3]),
        ("shifts(x, length=[1, 2, 6], start=[5, 5, 1]) + shifts(y, 2, 1)", [8, 10, 10, 3, 3, 10]),
    ],
)
def test_fields_by_slot(field, expected):
    assert in_each_slot(field) == expected


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ([1, 2], "servers: has 2 entries, but needs one for each of the 6 slots"),
        ([1, 2, 3, "z", 5, 6], "servers, slot 3: unknown name 'z'"),
        ("x", "'x' has 3 entries where 6 are needed"),
        ("x[slot]", "slot 3: the index 3 of 'x' is out of range.*from 0 to 2"),
        ("x[-1]", "the index -1"),
        ("x[y]", "an index may use only constant"),
        ("x[0.5]", "whole number, but is 0.5"),
        ("sum(x * pair)", "'pair' has 2 entries where 3"),
        ("sum(y)", "sum takes one list"),
        ("sum(1 for k in x)", "the list of 'k' may use only constant"),
        ("sum(1 for k in range(10**9))", "limit of 100,000 entries"),
        ("sum(sum(1 for j in range(9999)) for k in range(9999))", "expands past the limit"),
        ("shifts(x, 7)", "the length of a shift is in slots, from 1 to 6"),
        ("shifts(x, 2, pair)", "3 shifts, but 2 entries in its start"),
        ("shifts([1, 1, 1, 1], 2)", "cannot spread 4 shifts evenly over 6 slots"),
        ("5% + y", "percentage"),
    ],
)
def test_refusals(field, cause):
    with pytest.raises(InputError, match=cause):
        in_each_slot(field)


def test_a_list_of_parameters_is_tuned():
    """The cost 1 / (a + b - 1) + a² + 4b² is least at a = 4b, where 2a·(a + b - 1)² = 1."""
    result = sa_opt.minimize(line(parameters={"speed": Parameter(0.1, [3, 4], start=1)}), n_jobs=1)
    assert result.x == pytest.approx({"speed[0]": 1.297, "speed[1]": 0.324}, abs=0.04)


def test_points_and_constants_take_lists():
    problem = line(subject_to=["speed[k] >= price[k] - 3 for k in range(2)"])
    assert [each.text for each in problem.goals.exact] == ["speed[0] >= price[0] - 3", "speed[1] >= price[1] - 3"]
    assert problem.high == {"speed[0]": 3, "speed[1]": 4}
    for at in ({"speed": np.array([2, 3])}, {"speed": "2, 3"}, {"speed[1]": 3, "speed": 2}):
        assert problem.point(at) == {"speed[0]": 2, "speed[1]": 3}
    assert problem.with_constants({"price": "2,5"}).constants == {"price": [2, 5]}
    with pytest.raises(InputError, match="'speed' has 2 entries, but 3 values"):
        problem.point({"speed": [1, 2, 3]})
    with pytest.raises(InputError, match=r"speed\.high: has 2 entries, but the parameter has 3"):
        line(parameters={"speed": Parameter(1, [3, 4], size=3)})
    with pytest.raises(InputError, match=r"parameters\.speed\[1\]: low \(2\) is above high"):
        line(parameters={"speed": Parameter(2, [3, 1])})
    with pytest.raises(InputError, match="the model has no slots"):
        line(minimize="jobs[0]")


def test_a_batch_has_a_column_for_each_entry(tmp_path):
    (tmp_path / "rows.csv").write_text("wage\n1\n")
    problem = line(constants={"price": [1, 4], "wage": 1}, minimize="jobs + wage * sum(price * speed)")
    for table in ("rows.csv", "first.csv"):
        out = tmp_path / ("first.csv" if table == "rows.csv" else "second.csv")
        sa_opt.run_batch(problem, tmp_path / table, out=out, tolerance=0.02, n_jobs=1)
        header, row = csv.reader(out.read_text().splitlines())
        assert header[:4] == ["wage", "speed[0]", "speed[1]", "objective"] and float(row[2]) == pytest.approx(0.6)


def test_a_matrix_function_gets_a_list_as_an_array():
    model = sa_opt.FiniteChain(transitions=lambda p: [[1 - p[0], p[0]], [p[1], 1 - p[1]]], rewards={"up": [0, 1]})
    problem = Problem(model=model, parameters={"p": Parameter(0.1, 0.9, size=2)}, minimize="up")
    assert sa_opt.evaluate(problem, {"p": [0.2, 0.6]}, steps=10**6).objective.value == pytest.approx(0.25, abs=0.005)


def test_many_expressions_of_one_shape_have_the_values_that_each_has_alone():
    form = "(x[k % 3] / (y - k) if y - k else 1) + max(k, y, 3) * (sum(x) + 0.1 * k >= 10.7) - sqrt(k - x[1])"
    nodes = [SCOPE.bind(form.replace("k", str(k))) for k in range(40)]
    assert Layers(nodes).saves_time
    expected = [evaluate(node, POINT) for node in nodes]
    np.testing.assert_allclose(Evaluator(nodes)(POINT), expected, rtol=1e-14)
    xs, ys = np.random.default_rng(0).uniform(1, 9, (4, 2, 3)), np.array([7.0, 8.0])
    point = {f"x[{k}]": xs[..., k] for k in range(3)}
    for y in (ys, 7.0):
        expected = np.stack([evaluate(node, point | {"y": y}) for node in nodes], axis=-1)
        np.testing.assert_allclose(Evaluator(nodes, list(point))({"y": y}, xs), expected, rtol=1e-14)
