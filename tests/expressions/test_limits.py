"""Large expressions are ordinary; absurd ones, and those that are not arithmetic, are refused."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sa_opt
from sa_opt import CTMC, Event, InputError, Parameter, Problem, Queue
from sa_opt.expressions import Name, Scope, evaluate, partials

SCOPE = Scope({"x": Name("x")}, ("x",))
FULL = Queue(arrivals=1, service=0.5)
NAMES = [f"p{k}" for k in range(1000)]


def slopes(objective, names):
    problem = Problem(model=FULL, minimize=objective, parameters=dict.fromkeys(names, Parameter(0, 2, start=1)))
    found = sa_opt.gradient(pickle.loads(pickle.dumps(problem)), steps=100_000, n_jobs=1).gradient
    return [slope.value for slope in found.values()]


def test_five_thousand_terms():
    objective = " + ".join(f"{k} * x**2 * throughput" for k in range(5000))
    assert slopes(objective, ["x"]) == pytest.approx([4999 * 5000], rel=1e-3)


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        (" + ".join(f"{k} * {name}" for k, name in enumerate(NAMES)), range(1000)),
        (f"({' + '.join(f'2 * {name}' for name in NAMES)})**2", [8000] * 1000),
        (" * ".join(NAMES), [1] * 1000),
        (f"max({', '.join(f'{k} * {name}' for k, name in enumerate(NAMES))})", [0] * 999 + [999]),
    ],
    ids=["sum", "square", "product", "max"],
)
def test_a_thousand_parameters(objective, expected):
    assert slopes(objective, NAMES) == pytest.approx(list(expected))


@pytest.mark.parametrize(("operator", "slope"), [("*", 5000), ("/", -4998), ("-", -4998), ("and", 1)])
def test_long_runs_of_one_operator(operator, slope):
    node = SCOPE.bind(f" {operator} ".join("x" * 5000))
    assert evaluate(partials(node, {"x"})["x"], {"x": 1.0}) == slope


@pytest.mark.parametrize("form", ["sqrt({})", "x**{}", "min(x, 2, 3, 4, {})", "(x * x * x * x * x * {})"])
def test_the_deepest_expression_works_everywhere(form):
    text = "x"
    for _ in range(48 if form.startswith("(") else 97):
        text = form.format(text)
    events = [Event(rate=text, change={"n": 1}), Event(rate="n", change={"n": -1})]
    problem = Problem(model=CTMC(state={"n": 0}, events=events), minimize=text, parameters={"x": Parameter(0.5, 2)})
    slope = partials(SCOPE.bind(text), {"x"})["x"]
    numerical = (evaluate(SCOPE.bind(text), {"x": 1 + 1e-7}) - 1) / 1e-7
    assert evaluate(slope, {"x": 1.0}) == pytest.approx(numerical, rel=1e-3, abs=1e-6)
    assert problem.simulator._program[0].count("\n") > 40
    assert pickle.loads(pickle.dumps(problem)).parameters == ("x",)


def doubling(count):
    text = "1"
    for _ in range(count):
        text = f"(0 < {text} < 2)"
    return text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9**9", "too large"),
        ("1e999", "too large"),
        ("9" * 5000, "too large"),
        ("(" * 5000 + "x" + ")" * 5000, "nested deeper than the limit of 100"),
        ("[" * 5000, "nested deeper"),
        ("-" * 5000 + "x", "nested deeper"),
        ("not " * 5000 + "x", "nested deeper"),
        ("**".join("x" * 5000), "nested deeper"),
        ("exp(" * 5000 + "x" + ")" * 5000, "nested deeper"),
        ("x if x else " * 5000 + "x", "nested deeper"),
        (doubling(40), "expands past the limit"),
        ("x" + " " * 2_000_000, "the limit is 2,000,000"),
        ("sqrt(-1)", "NaN"),
        ("x / (2 - 2)", "divides by zero"),
        ("", "found the end"),
        ("x +", "found the end"),
        ("(x", r"expected '\)'"),
        ("2x", "expected an operator, found 'x' at character 2"),
        ("x^2", r"Write a power as \*\*"),
        ("1,5", "Write decimals with a point"),
        ("95%", "percentage"),
        ("2 × x", r"Write it as \*"),
        ("x ≤ 1", "Write it as <="),
        ("x // 2", "takes only constants"),
        ("x[0]", "'x' is no list"),
        ("lambda: 1", "not arithmetic"),
        ("[x for x in y]", "already in use"),
        ("x; x", "not arithmetic"),
        ("[1, 2]", "a list where a number belongs"),
        ("'a' * 3", "has the text 'a'"),
        ("x.real", "unknown name 'x.real'"),
        ("print('a')", "unknown function 'print'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("X", "Did you mean 'x'"),
        ("min(x)", "two or more"),
        ("log(x, 2)", "one plain argument"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        SCOPE.bind(text)
    assert len(str(caught.value)) < 250


def test_definitions_that_double_are_refused():
    define = {"d0": "n"} | {f"d{k}": f"d{k - 1} * d{k - 1}" for k in range(1, 60)}
    model = CTMC(state={"n": 0}, events=[Event(rate="d59", change={"n": 1})], define=define)
    with pytest.raises(InputError, match=r"model\.define\.d19: .* expands past the limit"):
        Problem(model=model, minimize="mean(n)")


PIECES = [*"x1.e_()[],=+-*/<'\" ", "**", "==", " if ", " else ", " not ", " or ", "min", "exp"]


@settings(derandomize=True, database=None, deadline=None, max_examples=1000)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_is_read_or_refused(text):
    try:
        assert SCOPE.bind(text).names <= {"x"}
    except InputError as error:
        assert '"' in str(error)
