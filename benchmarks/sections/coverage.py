"""How often the 95% intervals hold the exact value, and how fast the Polyak iterate's error falls."""

from collections.abc import Callable, Iterator
from typing import Any

import joblib
import numpy as np

import sa_opt
from benchmarks import cases, ours
from benchmarks.page import Table, figure, percent

SEEDS = range(200)
RUNS = (
    ("mm1_speed", "residual"),
    ("mm1_speed", "y-star"),
    ("mg1_speed", "y-star"),
    ("pricing", "auto"),
    ("base_stock", "auto"),
    ("jackson_5", "auto"),
)
BUDGETS = (10**6, 3 * 10**6, 9 * 10**6)


def _over_seeds(function: Callable[..., Any], *arguments: Any) -> np.ndarray:
    return np.array(joblib.Parallel(-1)(joblib.delayed(function)(*arguments, seed) for seed in SEEDS))


def _hits(name: str, estimator: str, seed: int) -> list[float]:
    """For the gradient (zero at the optimum), the objective, the parameters and the tolerance. Then the gap."""
    case, problem, options = cases.get(name), ours.problem(name), {"estimator": estimator, "seed": seed, "n_jobs": 1}
    slopes = sa_opt.gradient(problem, case.optimum, steps=2_000_000, **options).gradient.values()
    result = sa_opt.minimize(problem, **options)
    groups = (
        [(slope, 0.0) for slope in slopes],
        [(result.objective, case.objective(result.x))],
        [(result.parameters[parameter], best) for parameter, best in case.optimum.items()],
    )
    held = [np.mean([estimate.low <= exact <= estimate.high for estimate, exact in group]) for group in groups]
    return [*held, case.gap(result.x) <= 0.0005, case.gap(result.x)]


def _error(steps: int, seed: int) -> float:
    options = {"estimator": "y-star", "tolerance": 1e-7, "max_steps": steps, "seed": seed, "n_jobs": 1}
    return sa_opt.minimize(ours.problem("mm1_speed"), **options).x["mu"] - cases.get("mm1_speed").optimum["mu"]


def _coverage() -> Table:
    rows = []
    for name, estimator in RUNS:
        *held, gaps = _over_seeds(_hits, name, estimator).T
        rows.append([f"`{name}`", f"`{estimator}`", *(f"{each.mean():.1%}" for each in held), percent(gaps.max())])
    header = ["Case", "Estimator", "Gradient", "Objective", "Parameters", "Gap within tolerance", "Worst gap"]
    return Table("coverage", header, rows)


def _rate() -> Table:
    errors = [np.sqrt(np.square(_over_seeds(_error, steps)).mean()) for steps in BUDGETS]
    slope = np.polyfit(np.log(BUDGETS), np.log(errors), 1)[0]
    header = ["Steps", *(f"{steps:,}" for steps in BUDGETS), "Fitted power"]
    return Table("rate", header, [["Root-mean-square error of `mu`", *map(figure, errors), f"{slope:.2f}"]])


def measure() -> Iterator[Table]:
    yield _coverage()
    yield _rate()
