"""Random expressions against Python's own reading of them, and against numerical derivatives."""

import math

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from sa_opt import InputError
from sa_opt.expressions import Name, Number, Scope, Text, Writer, evaluate, partials, stepwise_names

POINT = {"x": 0.73, "y": 1.91, "z": -0.37}
SCOPE = Scope({name: Name(name) for name in POINT}, tuple(POINT))
FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "sigmoid": lambda x: 1 / (1 + math.exp(-x))}
REPEATABLE = settings(
    derandomize=True, database=None, deadline=None, max_examples=400, suppress_health_check=list(HealthCheck)
)


def texts(operators, forms):
    """Mostly without brackets, so that precedence matters."""

    def grow(parts):
        run = st.tuples(parts, st.lists(st.tuples(st.sampled_from(operators), parts), min_size=1, max_size=6))
        joined = run.map(lambda pair: " ".join([pair[0], *(f"{op} {part}" for op, part in pair[1])]))
        return joined | st.builds(str.format, st.sampled_from(forms), parts, parts, parts)

    return st.recursive(st.sampled_from([*POINT, *POINT, "2.", "0.0", ".5", "1e0", "1_0.5e-1"]), grow, max_leaves=12)


ARITHMETIC = ["+", "-", "*", "*", "/", "**"]
FORMS = ["({})", "-{}", "+{}", "min({}, {})", "max({}, {}, {})", "abs({})", *(name + "({})" for name in FUNCTIONS)]
LOGIC = ["<", "<=", ">", ">=", "==", "!=", "and", "or"]
ANY_TEXT = texts(ARITHMETIC + LOGIC, [*FORMS, "(not {})", "({} if ({}) else {})"])


def in_python(text, point):
    try:
        value = eval(text, FUNCTIONS | point)
    except (ArithmeticError, ValueError, TypeError):
        value = math.nan
    assume(not isinstance(value, complex) and abs(value) < 1e6)
    return value


def bound(text):
    """A constant part that is undefined is refused, even where Python would not reach it or would go complex."""
    try:
        return SCOPE.bind(text)
    except InputError as error:
        assume(not any(cause in str(error) for cause in ("divides by zero", "NaN", "too large")))
        raise


def as_code(node, point=POINT):
    constants, namespace = [], {"np": np}
    code = Writer("def run(values, constants, out):", {name: f"values[{k}]" for k, name in enumerate(POINT)}, constants)
    code.line(f"out[0] = {code.value(node)}")
    exec(code.source, namespace)
    out = np.zeros(1)
    with np.errstate(all="ignore"):
        namespace["run"](np.array(list(point.values())), np.array(constants), out)
    return out[0]


@REPEATABLE
@given(ANY_TEXT)
def test_values_are_pythons(text):
    expected, node = pytest.approx(in_python(text, POINT) * 1.0, rel=1e-9, abs=1e-9), bound(text)
    assert float(evaluate(node, POINT)) == expected
    assert np.ravel(evaluate(node, {name: np.full(2, value) for name, value in POINT.items()}))[-1] == expected
    assert as_code(node) == expected


@REPEATABLE
@given(ANY_TEXT)
def test_derivatives_are_numerical_ones(text):
    here, node = in_python(text, POINT), bound(text)
    slopes = partials(node, POINT.keys())
    for name, value in POINT.items():
        right, left = ((in_python(text, POINT | {name: value + step}) - here) / step for step in (1e-6, -1e-6))
        assume(abs(right - left) < 1e-3 * (1 + abs(right)))
        found = float(evaluate(slopes[name], POINT)) if name in slopes else 0
        assert found == pytest.approx((right + left) / 2, rel=1e-4, abs=1e-5 * (1 + abs(here)))


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2**2", -4), ("2**-1", 0.5), ("2**3**2", 512), ("8 / 2 / 2 * 3", 6), ("1 - 2 - 3", -4), ("not 1 == 2", 1),
     ("1 < 2 < 2", 0), ("0 or 3", 3), ("1 if 0 else 2 if 0 else 3", 3), ("true + True", 2), ("1 +\n\t2", 3),
     ("1 / 0 if 0 else 5", 5), ("0 == 0 or 1 / 0", 1), ("0 and log(-1)", 0), ("7 if 'a' == \"a\" else 8", 7)],
)  # fmt: skip
def test_constants(text, value):
    assert SCOPE.number(text) == value


@pytest.mark.parametrize("text", ["sqrt(x * y)", "(x * y)**0.5", "y**x", "(x * y)**0"])
def test_a_root_of_something_that_stays_zero_has_no_slope(text):
    slope = partials(SCOPE.bind(text), {"x"}).get("x", SCOPE.bind(0))
    assert evaluate(slope, {"x": 0.5, "y": 0.0}) == 0


@pytest.mark.parametrize(
    ("text", "names"), [("x * (y > 1)", "y"), ("x if z else y", "z"), ("x and y", "x"), ("max(x, abs(y))", "")]
)
def test_names_that_make_a_jump(text, names):
    assert stepwise_names(SCOPE.bind(text)) == set(names)


def test_a_text_constant_can_choose_but_not_be_added():
    scope = SCOPE.defining("plan", Text("fast"))
    assert scope.number("2 if plan != 'slow' else x") == 2
    with pytest.raises(InputError, match="needs a number where it has the text 'fast'"):
        scope.bind("plan + 1")


def in_every_way(text, x, y=0.0):
    """The value with constants, with variables, and as generated code, which must all agree."""
    point, node = {"x": x, "y": y, "z": 0.0}, SCOPE.bind(text)
    folded = Scope({name: Number(float(value)) for name, value in point.items()}).number(text)
    assert repr(folded) == repr(float(evaluate(node, point))) == repr(float(as_code(node, point)))
    return folded


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [("ceil(x * 30)", 0.1, 3), ("ceil(x * 100)", 0.07, 7), ("floor(x * 100)", 0.29, 29), ("floor(x / 0.1)", 0.3, 3),
     ("ceil(x + 0.2 - 0.3)", 0.1, 0), ("ceil(x)", 4.2, 5), ("ceil(x)", 3.000001, 4), ("floor(x)", -0.5, -1),
     ("ceil(x)", -0.5, 0), ("round(x)", 2.5, 3), ("round(x)", -2.5, -3), ("round(x)", 2.499999, 2),
     ("round(x * 100)", 1.005, 101), ("round(x, 2)", 2.675, 2.68), ("round(x, -2)", 1250, 1300),
     ("ceil(x)", 1e15 + 1, 1e15 + 1), ("floor(x)", 1e13 + 0.5, 1e13), ("ceil(x * 1e11)", 0.07, 7e9)],
)  # fmt: skip
def test_rounding_is_that_of_the_decimal_numbers(text, x, value):
    assert repr(in_every_way(text, x)) == repr(float(value))


def test_rounding_jumps_and_has_no_slope():
    node = SCOPE.bind("y * ceil(x) + floor(z)")
    assert stepwise_names(node) == {"x", "z"}
    assert {name: evaluate(slope, POINT) for name, slope in partials(node, POINT.keys()).items()} == {"y": 1}


def test_a_name_may_be_that_of_a_rounding():
    scope = Scope({"round": Number(2.5), "floor": Number(0.5), "ceil": Name("ceil")})
    assert evaluate(scope.bind("round(round) + floor + ceil(ceil) * ceil"), {"ceil": 1.5}) == 6.5


@pytest.mark.parametrize("text", ["round(x, y)", "round(x, 0.5)", "ceil(x, 2)", "floor()"])
def test_roundings_refuse_other_arguments(text):
    with pytest.raises(InputError, match="takes"):
        SCOPE.bind(text)


@pytest.mark.parametrize("relation", ["<", "<=", ">", ">=", "==", "!="])
@pytest.mark.parametrize("form", ["3 * x {} y", "x + x + x - y {} 0", "0 {} max(3 * x - y, 0)"])
def test_ties_do_not_depend_on_the_unit(relation, form):
    text = form.format(relation)
    for limit in (20, 30, 40):
        exact = eval(text, {"x": 10, "y": limit})
        assert {in_every_way(text, 10 / unit, limit / unit) for unit in (1, 100, 60, 7, 1440, 3e13, 7e-5)} == {exact}


def test_close_numbers_that_differ_are_no_tie():
    assert in_every_way("x == y", 4006381333931, 4006381333932) == 0
    assert in_every_way("x > y", 1e-300) == in_every_way("x > y", 1.000001, 1) == 1
