"""`minimize`: the best point, with its intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sa_opt import arguments
from sa_opt.errors import InputError, UnstableError, suggest
from sa_opt.measurement import OutOfEffort
from sa_opt.optimizers import Optimizer, Polyak, RobbinsMonro
from sa_opt.problem import Problem
from sa_opt.results import Baseline, ConstraintResult, Estimate, Iteration, Result, Status
from sa_opt.search.ending import Ending
from sa_opt.search.search import Found, Search
from sa_opt.search.solver import solve
from sa_opt.simulation.choice import EstimatorLike, resolve
from sa_opt.simulation.lab import Lab
from sa_opt.simulation.sampler import summary
from sa_opt.verbs import check
from sa_opt.verbs.common import laboratory, reported, settings
from sa_opt.verbs.survey import UNKNOWN

OPTIMIZERS: dict[str, type[Optimizer]] = {kind.name: kind for kind in (Polyak, RobbinsMonro)}

TOLERANCE, TOLERANCE_UNDER_PROMISES = 0.0005, 0.002
"""A constraint on a metric needs a safety margin, whose cost falls only as 1/√steps. So the default is wider there."""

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
        options = {"seed": seed, "estimator": getattr(chosen, "name", "auto"), "optimizer": rule.name}
        described = settings(
            problem,
            **options,
            tolerance=tolerance and arguments.tolerance(tolerance),
            max_steps=max_steps,
            horizon=horizon,
        )
        default = TOLERANCE_UNDER_PROMISES if problem.goals.simulated else TOLERANCE
        search = Search(lab, problem, chosen, rule, horizon)
        run = _Run(lab, search, default if tolerance is None else arguments.tolerance(tolerance), progress)
        run.finish()
        best, x = search.best, reported(problem, search.best.point)
        estimators = search.sampler.estimators | dict.fromkeys(search.region.discrete, _COMPARISON)
        return Result(
            x=x,
            status=run.status,
            message=run.message,
            objective=run.objective,
            parameters={name: Estimate(x[name], *ends) for name, ends in best.intervals.items()},
            metrics=run.metrics,
            constraints=check.with_prices(problem, run.slacks, best.multipliers) if run.slacks else [],
            gap=best.gap if math.isfinite(best.gap) else None,
            estimator=summary(estimators, chosen if search.region.continuous else None),
            estimators=estimators,
            optimizer=rule.name,
            baseline=run.baseline,
            history=run.history,
            steps=lab.steps,
            warnings=[*problem.warnings, *search.warnings, *run.warnings],
            settings=described,
        )


def _optimizer(given: Any) -> Optimizer:
    if isinstance(given, Optimizer):
        return given
    if not isinstance(given, str) or given not in OPTIMIZERS:
        raise InputError(f"unknown optimizer '{given}'.{suggest(str(given), OPTIMIZERS)}")
    return OPTIMIZERS[given]()


@dataclass
class _Run:
    """Search, then check; and search again if the check shows a constraint broken."""

    lab: Lab
    search: Search
    tolerance: float
    progress: Callable[[int, float], None] | None
    status: Status = "converged"
    message: str = ""
    objective: Estimate = UNKNOWN
    metrics: dict[str, Estimate] = field(default_factory=dict)
    slacks: list[ConstraintResult] = field(default_factory=list)
    baseline: Baseline | None = None
    history: list[Iteration] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def finish(self) -> None:
        problem, limit = self.search.problem, self.lab.limit
        self.search.on_found, self.lab.on_work = self._record, self._tell
        for attempt in range(3):
            self.lab.limit = 0.9 * limit
            self._search(self.tolerance / 1.5**attempt)
            self.lab.limit = limit
            self._check()
            broken = check.clearly_broken(problem, self.slacks) if self.slacks else []
            if self.status != "converged" or not broken:
                break
        else:
            self.status = "infeasible"
        if self.status == "infeasible" and not self.message.startswith("No point"):
            misses = [c for c in self.slacks if not c.slack.low >= 0] or self.slacks
            said = "; ".join(f"{c.text} has a slack of {c.slack}" for c in misses)
            self.message = f"No point was found that surely meets the constraints. At the nearest, {said}. Widen the bounds or relax them."
        if self.status == "converged":
            nearby = " nearby" if self.search.best.local else ""
            self.message = (
                f"The objective is within {100 * self.tolerance:.3g}% of the best{nearby}, with 95% confidence."
            )
            if nearby:
                self.warnings.append(
                    "The objective is almost flat in some direction, so far points may do a little better."
                )
            self.warnings += self._at_bounds()

    def _search(self, tolerance: float) -> None:
        try:
            solve(self.search, tolerance)
        except Ending as ending:
            self.status, self.message, self.search.best = ending.status, ending.message, Found(ending.point)
        except UnstableError as error:
            self.status, self.message = "unstable", f"There is no steady state at the best point found: {error}."
        except OutOfEffort:
            gap = self.search.best.gap
            where = f"The objective may be {gap:.2%} from the best" if gap < 1 else "The search had not settled"
            self.status, self.message = "budget", f"{where} when its steps ran out. Raise max_steps or the tolerance."
        except KeyboardInterrupt:
            self.status, self.message = "interrupted", "This is the best point so far."

    def _check(self) -> None:
        lab, search, problem = self.lab, self.search, self.search.problem
        self.objective, self.metrics, self.slacks = UNKNOWN, {}, []
        if self.status == "unstable" or (search.region.loads(search.best.point) is None):
            return
        most = max(lab.steps / 3, 5e4 / self.tolerance / problem.simulator.cost)
        if self.status == "interrupted":
            lab.limit, most = lab.steps + 3e8 / problem.simulator.cost, 1e8 / problem.simulator.cost
        try:
            survey, self.warnings = check.check(lab, problem, search.best.point, self.tolerance, most)
            self.objective, self.metrics, self.slacks = survey.objective(), survey.metrics(), survey.constraints()
            if self.status in ("converged", "budget"):
                self.baseline = check.baseline(lab, search.region, survey.steps / 8)
        except UnstableError as error:
            if self.status == "converged":
                self.status, self.message = "unstable", f"There is no steady state at the best point found: {error}."
        except OutOfEffort:
            self.warnings.append("No steps were left to check the answer.")
        except KeyboardInterrupt:
            self.status, self.message = "interrupted", "This is the best point so far."

    def _at_bounds(self) -> list[str]:
        problem, point = self.search.problem, self.search.best.point
        pinned = [
            name
            for name in self.search.region.free
            if point[name] and point[name] in (problem.low[name], problem.high[name])
        ]
        names = ", ".join(pinned[:8]) + (f" and {len(pinned) - 8} more" if len(pinned) > 8 else "")
        return [f"On a bound: {names}. A wider range may hold a better point."] if pinned else []

    def _record(self, found: Found) -> None:
        problem = self.search.problem
        value, half = problem.goals.sign * found.cost, 1.96 * found.cost_error
        objective = Estimate(value, value - half, value + half)
        self.history.append(Iteration(self.lab.steps, reported(problem, found.point), found.intervals, objective))

    def _tell(self) -> None:
        if self.progress:
            by_gap = min(self.tolerance / (self.search.best.gap or self.tolerance), 1) ** (
                1 + bool(self.search.problem.goals.simulated)
            )
            self.progress(self.lab.steps, min(max(0.85 * by_gap, self.lab.steps / self.lab.limit), 1.0))
