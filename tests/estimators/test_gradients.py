"""Gradients through the public call: choice, coverage, horizons and users' estimators."""

import numpy as np
import pytest

import sa_opt
from benchmarks import cases
from sa_opt import InputError, Parameter, Problem, Queue, estimators
from sa_opt.estimators.summaries import Path
from tests.search import known
from tests.support import assert_agrees

AT = {"mu": 1.5}
JOBS = Problem(**known.MM1.job | {"minimize": "jobs"})


def covered(results, exact):
    return np.mean([r.gradient[name].low <= slope <= r.gradient[name].high for r in results for name, slope in exact])


@pytest.mark.parametrize("estimator", ["cv", "y-star", "residual", "finite-difference"])
def test_the_mean_is_right_and_the_intervals_cover(estimator):
    results = [sa_opt.gradient(JOBS, AT, estimator=estimator, steps=300_000, seed=seed) for seed in range(100)]
    assert np.mean([result.gradient["mu"].value for result in results]) == pytest.approx(-4, rel=0.03)
    assert 0.88 <= covered(results, [("mu", -4)]) <= 0.99
    assert max(result.steps for result in results) <= 1.02 * 300_000


@pytest.mark.parametrize("estimator", ["y-star", "residual", "finite-difference"])
def test_the_intervals_cover_with_many_parameters(estimator, tmp_path):
    case = cases.get("jackson_20")
    problem, at = sa_opt.load(case.write(tmp_path)), case.optimum
    results = [sa_opt.gradient(problem, at, estimator=estimator, steps=2_000_000, seed=seed) for seed in range(8)]
    assert 0.87 <= covered(results, case.gradient(at).items()) <= 0.995


def test_the_residual_estimator_has_far_less_error_than_y_star(tmp_path):
    case = cases.get("jackson_20")
    problem = sa_opt.load(case.write(tmp_path))
    plain, residual = (
        sum(e.value**2 for e in sa_opt.gradient(problem, case.optimum, estimator=name, steps=2e6).gradient.values())
        for name in ("y-star", "residual")
    )
    assert residual < plain / 30


def test_a_thousand_stations(tmp_path):
    case = cases.get("jackson_1000")
    found = sa_opt.gradient(sa_opt.load(case.write(tmp_path)), case.optimum, steps=80_000_000)
    assert found.estimator == "residual"
    assert np.sqrt(np.mean([slope.value**2 for slope in found.gradient.values()])) < 0.3 * cases.RATE_PRICE
    assert covered([found], case.gradient(case.optimum).items()) > 0.85


@pytest.mark.parametrize("service", ["uniform(0, 2 / mu)", "deterministic(1 / mu)", "triangular(0, 0.1, 2 / mu)"])
@pytest.mark.parametrize("estimator", ["cv", "y-star"])
def test_scores_refuse_a_moving_support_by_name(service, estimator):
    with pytest.raises(InputError, match=f"'{estimator}' cannot be right for 'mu': it moves the support"):
        sa_opt.gradient(known.speed(service, 0).problem(), AT, estimator=estimator)


def test_auto_picks_for_each_parameter_and_says_so():
    problem = Problem(
        model=Queue(arrivals="exponential(rate=lam)", service="uniform(0, 2 / mu)"),
        parameters={"lam": Parameter(0.5, 1.2), "mu": Parameter(1.3, 3), "fee": Parameter(0, 2)},
        minimize="utilization + fee**2",
    )
    found = sa_opt.gradient(problem, {"lam": 1, "mu": 2, "fee": 1}, steps=3_000_000)
    assert found.estimators["mu"] == "pathwise" and found.estimators["fee"] == "exact"
    for name, slope in {"lam": 0.5, "mu": -0.25, "fee": 2}.items():
        assert_agrees(found.gradient[name], slope, 0.05, name)


def test_residual_refuses_what_is_not_markovian():
    with pytest.raises(InputError, match="service is not exponential"):
        sa_opt.gradient(known.CONTINUOUS["gamma service"].problem(), AT, estimator="residual")


def test_a_short_horizon_is_biased_and_the_interval_allows_for_it():
    found = sa_opt.gradient(JOBS, AT, estimator="y-star", horizon=100, steps=4_000_000)
    assert found.horizon == 100
    assert -3.7 < found.gradient["mu"].value < -2.5
    assert found.gradient["mu"].low < -4
    assert "may leave a bias" in found.warnings[0]


def test_a_short_run_is_warned_of():
    assert "The run is short" in sa_opt.gradient(JOBS, {"mu": 1.05}, estimator="y-star", steps=20_000).warnings[0]


def test_a_users_estimator_is_the_one_used():
    @estimators.estimator("doubled")
    def doubled(paths):
        return 2 * estimators.y_star(paths)

    own, plain = (sa_opt.gradient(JOBS, AT, estimator=given, steps=200_000) for given in (doubled, "y-star"))
    assert own.estimator == "doubled"
    assert own.gradient["mu"].value == pytest.approx(2 * plain.gradient["mu"].value)


def test_a_users_estimator_object_drives_a_search():
    class Blend:
        name, needs = "blend", "paths"

        def __call__(self, paths):
            return (estimators.cv(paths) + estimators.y_star(paths)) / 2

    result = sa_opt.minimize(known.MM1.problem(), estimator=Blend())
    assert result.estimator == "blend"
    assert known.MM1.gap(result.x) < 0.002


@pytest.mark.parametrize(
    ("given", "cause"),
    [("ystar", "Did you mean 'y-star'"), (3, "a name or a callable"), (lambda paths: 1.0, "returned the shape")],
)
def test_a_bad_estimator(given, cause):
    with pytest.raises(InputError, match=cause):
        sa_opt.gradient(JOBS, AT, estimator=given, steps=50_000)


def test_summaries_of_a_replication_are_its_own_sums():
    random = np.random.default_rng(0)
    time, reward, score = random.random(12), random.random((12, 2)), random.standard_normal((12, 3))
    replications = Path(time, reward, score).replications(4, first=1, stride=3)
    for row, first in enumerate((1, 4, 7)):
        so_far = np.cumsum(score[first : first + 4], axis=0)
        assert replications.score_reward[row] == pytest.approx(reward[first : first + 4].T @ so_far)
        assert replications.score_time[row, 0] == pytest.approx(time[first : first + 4] @ so_far)
        assert replications.score[row, 0] == pytest.approx(so_far[-1])
