"""Random expressions against Python's own reading of them, and against numerical derivatives."""

import math

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from sa_opt import InputError
from sa_opt.expressions import Name, Scope, Text, Writer, evaluate, partials, stepwise_names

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


def as_code(node):
    constants, namespace = [], {"np": np}
    code = Writer("def run(values, constants, out):", {name: f"values[{k}]" for k, name in enumerate(POINT)}, constants)
    code.line(f"out[0] = {code.value(node)}")
    exec(code.source, namespace)
    out = np.zeros(1)
    with np.errstate(all="ignore"):
        namespace["run"](np.array(list(POINT.values())), np.array(constants), out)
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
