"""Finite chains, from expressions and from a function, against linear algebra done here."""

import math

import numpy as np
import pytest

import sa_opt
from sa_opt import FiniteChain, Parameter, Problem
from tests.support import around, assert_agrees, assert_gradient, slopes_of

AT = {"p": 0.3, "q": 0.6}
ROWS = [["1 - p", "p", 0], ["q / 2", "1 - q / 2 - p * q", "p * q"], ["sqrt(q)", 0, "1 - sqrt(q)"]]
REWARDS = {"cost": [0, "1 + p**2", 10], "idle": [1, 0, 0]}


def matrix(p, q):
    return [[1 - p, p, 0], [q / 2, 1 - q / 2 - p * q, p * q], [math.sqrt(q), 0, 1 - math.sqrt(q)]]


def stationary(p, q):
    return np.linalg.matrix_power(np.array(matrix(p, q)), 500)[0]


def cost(p, q):
    return stationary(p, q) @ [0, 1 + p**2, 10]


@pytest.fixture(params=[ROWS, matrix], ids=["expressions", "function"])
def model(request):
    return FiniteChain(transitions=request.param, rewards=REWARDS)


def test_means(model):
    found = sa_opt.evaluate(Problem(model=model, minimize="cost", parameters=around(AT)), AT, steps=10**6, n_jobs=1)
    assert_agrees(found.metrics["cost"], cost(**AT), 0.02)
    assert_agrees(found.metrics["idle"], stationary(**AT)[0], 0.02)


@pytest.mark.parametrize("estimator", ["y-star", "cv", "finite-difference", "residual"])
def test_gradients(model, estimator):
    def exact(p, q):
        return cost(p, q) / stationary(p, q)[0]

    steps = 24_000_000 if estimator == "finite-difference" else 4_000_000
    assert_gradient(model, "cost / idle", exact, AT, estimator, steps, within=0.25)


def test_exact_solution(model):
    solved = sa_opt.solve_exactly(Problem(model=model, minimize="cost", parameters=around(AT)), AT)
    assert solved.stationary == pytest.approx(stationary(**AT))
    assert solved.gradient == pytest.approx(list(slopes_of(cost, AT).values()))
    f = np.array([0, 1.09, 10]) - cost(**AT)
    assert solved.poisson == pytest.approx(sum(np.linalg.matrix_power(matrix(**AT), k) @ f for k in range(200)))
    assert solved.covariance[0, 0] == pytest.approx(solved.stationary @ (f * (2 * solved.poisson - f)))


def test_a_periodic_chain():
    model = FiniteChain(transitions=np.array([[0, 1], [1, 0]]), rewards={"height": range(2)})
    found = sa_opt.evaluate(Problem(model=model, minimize="height"), steps=100_000, n_jobs=1)
    assert found.objective.value == pytest.approx(0.5, abs=1e-3)


def test_a_function_at_the_edge_of_its_domain():
    problem = Problem(
        model=FiniteChain(
            transitions=lambda p: [[0.5, 0.5], [0.5 + math.sqrt(p) ** 4, 0.5 - p**2]], rewards={"up": [0, 1]}
        ),
        minimize="up",
        parameters={"p": Parameter(0, 0.5)},
    )
    assert sa_opt.solve_exactly(problem, {"p": 0}).gradient == pytest.approx([0], abs=1e-6)


def test_a_function_gets_whole_parameters_as_integers():
    def jumps(p, k):
        return (1 - p) * np.eye(3)[[0, 0, 0]] + p * np.eye(3)[[k, k, k]]

    parameters = {"p": Parameter(0.1, 0.9), "k": Parameter(0, 2, integer=True)}
    problem = Problem(
        model=FiniteChain(transitions=jumps, rewards={"x": [0, 1, 2]}), minimize="x", parameters=parameters
    )
    found = sa_opt.gradient(problem, {"p": 0.4, "k": 1}, estimator="y-star", steps=2_000_000, n_jobs=1).gradient
    assert_agrees(found["p"], 1, 0.1)
    assert_agrees(found["k"], 0.4, 0.1)


@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        ([[0.5, 0.6], [1, 0]], r"transitions\[1\]: must be chances that sum to 1.* 1.1"),
        ([[1, 0], ["2 * p", "1 - 2 * p"]], r"transitions\[2\].* -0.5 .* at p = 0.75"),
        ([[1, 0], [0, 1]], "states 0 and 1 never reach each other"),
        ([[1, 0]], "has 1 rows"),
        ([[1, 0], [1]], r"transitions\[2\]: has 1 entries"),
        ([0.5, 0.5], "must be a list of rows"),
        (lambda p: [p, 1 - p, p, 1 - p], "must return a matrix of 2 by 2"),
        (lambda p: 1 / 0, "raised ZeroDivisionError"),
        (lambda pp: 0, "takes 'pp'.* Did you mean 'p'"),
        (lambda **named: 0, "must take each argument by name"),
    ],
)
def test_bad_transitions(transitions, message):
    with pytest.raises(sa_opt.InputError, match=message):
        model = FiniteChain(transitions=transitions, rewards={"up": [0, 1]})
        sa_opt.evaluate(Problem(model=model, minimize="up", parameters={"p": Parameter(0, 1)}), {"p": 0.75}, n_jobs=1)
