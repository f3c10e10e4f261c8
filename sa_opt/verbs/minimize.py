"""`minimize`: the best point, with its intervals."""

import math
from collections.abc import Callable
from typing import Any

from sa_opt import arguments
from sa_opt.errors import InputError, suggest
from sa_opt.optimizers import Optimizer, Polyak, RobbinsMonro
from sa_opt.problem import Problem
from sa_opt.results import Estimate, Result
from sa_opt.search.region import Region
from sa_opt.search.search import Search
from sa_opt.simulation.choice import EstimatorLike, resolve
from sa_opt.simulation.sampler import summary
from sa_opt.verbs import check
from sa_opt.verbs.common import horizon_bias, laboratory, reported, settings
from sa_opt.verbs.run import Run

OPTIMIZERS: dict[str, type[Optimizer]] = {kind.name: kind for kind in (Polyak, RobbinsMonro)}

TOLERANCE, TOLERANCE_ON_A_GRID, TOLERANCE_UNDER_PROMISES = 0.0005, 0.001, 0.002
"""A gradient's gap falls as 1/steps. That of a near tie on a grid, or of a safety margin, falls only as 1/√steps."""

_COMPARISON = "paired-comparison"


def minimize(
    problem: Problem,
    *,
    estimator: EstimatorLike = "auto",
    optimizer: str | Optimizer = "polyak",
    tolerance: float | None = None,
    max_steps: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Result:
    """Find the best parameters. A `maximize` job is solved too, and all figures keep its sign.

    The search stops when, with 95% confidence, the objective is within `tolerance` of the best (0.0005 is 0.05%),
    or when `max_steps` are used up. `progress` is called with the steps so far and a guess at the share done.
    Ctrl-C returns the best point so far.
    """
    with laboratory(problem, seed, n_jobs, max_steps, "max_steps") as lab:
        chosen, rule = resolve(estimator), _optimizer(optimizer)
        horizon = None if horizon is None else arguments.whole("horizon", horizon, 1)
        tolerance = None if tolerance is None else arguments.tolerance(tolerance)
        options = {"seed": seed, "estimator": getattr(chosen, "name", "auto"), "optimizer": rule.name}
        region = Region(problem)
        default = TOLERANCE_ON_A_GRID if region.discrete else TOLERANCE
        default = TOLERANCE_UNDER_PROMISES if problem.goals.simulated else default
        search = Search(lab, region, tolerance or default, chosen, rule, horizon)
        run = Run(lab, search, progress)
        status, message = run.finish()
        best, x = search.best, reported(problem, search.best.point)
        estimators = search.sampler.estimators | dict.fromkeys(search.region.discrete, _COMPARISON)
        doubts = horizon_bias(search.sampler.lead, horizon)[1] if horizon and search.sampler.choices.rivals else []
        return Result(
            x=x,
            status=status,
            message=message,
            objective=run.objective,
            parameters={name: Estimate(x[name], *ends) for name, ends in best.intervals.items()},
            metrics=run.metrics,
            constraints=check.with_prices(problem, run.slacks, best.prices) if run.slacks else [],
            gap=best.gap if math.isfinite(best.gap) else None,
            estimator=summary(estimators, chosen if search.region.continuous else None),
            estimators=estimators,
            optimizer=rule.name,
            by_slot=run.by_slot if run.metrics else None,
            baseline=run.baseline,
            history=run.history,
            steps=lab.steps,
            warnings=[*problem.warnings, *run.warnings, *doubts],
            settings=settings(problem, **options, tolerance=tolerance, max_steps=max_steps, horizon=horizon),
        )


def _optimizer(given: Any) -> Optimizer:
    if isinstance(given, Optimizer):
        return given
    if not isinstance(given, str) or given not in OPTIMIZERS:
        raise InputError(f"unknown optimizer '{given}'.{suggest(str(given), OPTIMIZERS)}")
    return OPTIMIZERS[given]()
