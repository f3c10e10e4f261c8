"""`minimize`: the best point, with its intervals."""

import math
from typing import Any

from sa_opt import arguments
from sa_opt.errors import InputError, suggest
from sa_opt.optimizers import Optimizer, Polyak, RobbinsMonro
from sa_opt.presentation.progress import StepProgress, by_steps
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
    progress: bool | StepProgress | None = False,
) -> Result:
    """Find the best parameters. A `maximize` job is solved too, and all figures keep its sign.

    The search stops when, with 95% confidence, the objective is within `tolerance` of the best, or when `max_steps`
    are used up. Ctrl-C returns the best point so far.

    Args:
        problem: The system, its parameters, its objective and its constraints.
        estimator: "auto", "pathwise", "cv", "y-star", "residual", "finite-difference", or one of your own. Whole
            numbers need none, since their values are compared on common random numbers.
        optimizer: "polyak", "robbins-monro", or an `Optimizer`.
        tolerance: A share of the objective, so that 0.01 is 1%. By default it is 0.0005, or 0.001 with whole numbers,
            or 0.002 under a constraint on a metric.
        max_steps: The most events or periods to simulate. By default, it is about a minute's work for one core, and
            more beyond 25 parameters.
        horizon: Steps in one replication of a likelihood-ratio estimator. By default it follows from how slowly the
            system settles, and its bias is removed.
        seed: The seed of the random numbers. One seed gives the same numbers for any number of workers.
        n_jobs: The number of workers. By default, all cores are used.
        progress: True shows a bar. A function is called with the steps so far and a guess at the share done.

    Returns:
        A `Result`. Read its `status` and `warnings` before its answer `x`: a search that fails does not raise.

    Example:
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> result = sa_opt.minimize(problem, estimator="cv", optimizer="polyak")
        >>> result.status, round(result.x["mu"], 1)
        ('converged', 1.5)
    """
    with laboratory(problem, seed, n_jobs, max_steps, "max_steps") as lab, by_steps(progress, "Searching") as tell:
        chosen, rule = resolve(estimator), _optimizer(optimizer)
        horizon = None if horizon is None else arguments.whole("horizon", horizon, 1)
        tolerance = None if tolerance is None else arguments.tolerance(tolerance)
        options = {"seed": seed, "estimator": getattr(chosen, "name", "auto"), "optimizer": rule.name}
        region = Region(problem)
        default = TOLERANCE_ON_A_GRID if region.discrete else TOLERANCE
        default = TOLERANCE_UNDER_PROMISES if problem.goals.simulated else default
        search = Search(lab, region, tolerance or default, chosen, rule, horizon)
        run = Run(lab, search, tell)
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
