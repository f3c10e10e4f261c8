"""The limit theorems of Glynn and Olvera-Cravioto, on a chain with two parameters."""

import numpy as np
import pytest

import sa_opt
from sa_opt import estimators
from tests.support import slopes_of

AT = {"a": 0.3, "b": 0.4}
REWARD = np.array([3.0, 4.0, 9.0])
HORIZON, REPLICATIONS = 256, 60_000


def transitions(a, b):
    return np.array([[1 - a - a * b, a, a * b], [b, 0.8 - b, 0.2], [0.5 * b, 0.5 - a * b, 0.5 - 0.5 * b + a * b]])


PROBLEM = sa_opt.Problem(
    model=sa_opt.FiniteChain(
        transitions=[
            ["1 - a - a * b", "a", "a * b"],
            ["b", "0.8 - b", 0.2],
            ["0.5 * b", "0.5 - a * b", "0.5 - 0.5 * b + a * b"],
        ],
        rewards={"f": REWARD.tolist()},
    ),
    parameters=dict.fromkeys(AT, sa_opt.Parameter(0.1, 0.6)),
    minimize="f",
)
EXACT = sa_opt.solve_exactly(PROBLEM, AT)
SCORES, V = EXACT.covariance[1:, 1:], EXACT.covariance[0, 1:]


def replications(horizon, count):
    """Each estimator's samples (replications × parameters), and the scores, from the same paths."""
    seen = {name: [] for name in ("cv", "y_star", "naive", "y", "score")}

    def record(paths):
        for name, rows in seen.items():
            rows.append((paths.score if name == "score" else getattr(estimators, name)(paths))[:, 0])
        return estimators.y_star(paths)

    sa_opt.gradient(PROBLEM, AT, estimator=record, horizon=horizon, steps=horizon * count, n_jobs=1)
    return {name: np.concatenate(rows) for name, rows in seen.items()}


@pytest.fixture(scope="module")
def samples():
    return replications(HORIZON, REPLICATIONS)


def assert_close(found, exact, share):
    assert np.linalg.norm(found - exact) <= share * np.linalg.norm(exact), (found, exact)


def stationary(a, b):
    return np.linalg.matrix_power(transitions(a, b), 500)[0]


def test_the_exact_solution_against_powers_of_the_matrix():
    p, pi = transitions(**AT), stationary(**AT)
    centred = REWARD - pi @ REWARD
    poisson = sum(np.linalg.matrix_power(p, k) @ centred for k in range(200))
    log_slopes = np.array(list(slopes_of(lambda a, b: np.log(transitions(a, b)), AT).values()))
    assert EXACT.stationary == pytest.approx(pi)
    assert EXACT.mean == pytest.approx(pi @ REWARD)
    assert EXACT.poisson == pytest.approx(poisson)
    assert EXACT.gradient == pytest.approx(list(slopes_of(lambda a, b: stationary(a, b) @ REWARD, AT).values()))
    assert EXACT.covariance[0, 0] == pytest.approx(pi @ (centred * (2 * poisson - centred)))
    assert pytest.approx(np.einsum("x,xy,ixy,jxy->ij", pi, p, log_slopes, log_slopes)) == SCORES
    assert pytest.approx(EXACT.gradient) == V


@pytest.mark.parametrize("name", ["cv", "y_star"])
def test_the_means(samples, name):
    assert_close(samples[name].mean(axis=0), EXACT.gradient, 0.03)


def test_the_covariances(samples):
    assert_close(np.cov(samples["cv"].T), EXACT.cv_covariance, 0.06)
    assert_close(np.cov(samples["y_star"].T), EXACT.y_star_covariance, 0.06)


def test_a_is_twice_b_plus_the_outer_product_of_the_gradient(samples):
    a, b = np.cov(samples["cv"].T), np.cov(samples["y_star"].T)
    assert_close(a - 2 * b, np.outer(V, V), 0.25)
    assert np.linalg.det(a) >= 4 * np.linalg.det(b)
    assert np.linalg.det(EXACT.cv_covariance) >= 4 * np.linalg.det(EXACT.y_star_covariance)


@pytest.mark.parametrize("horizon", [256, 1024])
def test_the_uncentred_estimators_variance_grows_with_the_horizon(horizon):
    found, limit = replications(horizon, 10_000), horizon * EXACT.mean**2 * SCORES
    assert_close(np.cov(found["naive"].T), limit, 0.06)
    assert_close(np.cov(found["y"].T), limit / 3, 0.06)


def test_the_best_control_variate_coefficient_tends_to_alpha():
    def distance(horizon):
        found = replications(horizon, 20_000)
        centred = found["score"] - found["score"].mean(axis=0)
        coefficient = np.linalg.lstsq(centred, found["naive"], rcond=None)[0]
        return np.abs(coefficient / EXACT.mean - np.eye(2)).max()

    short, long = distance(8), distance(512)
    assert long < 0.005 and long < short / 5
