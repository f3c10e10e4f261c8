"""One run of `minimize`: search, check the answer, and say how it ended."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sa_opt.errors import UnstableError
from sa_opt.measurement import OutOfEffort
from sa_opt.results import Baseline, ConstraintResult, Estimate, Iteration, SlotTable, Status
from sa_opt.search.ending import Ending
from sa_opt.search.search import Found, Search
from sa_opt.search.solver import solve
from sa_opt.simulation.lab import Lab
from sa_opt.verbs import check
from sa_opt.verbs.common import reported
from sa_opt.verbs.survey import UNKNOWN

_ATTEMPTS = 3


@dataclass
class Run:
    """If the check shows a constraint broken, the search is done again, more finely."""

    lab: Lab
    search: Search
    tolerance: float
    progress: Callable[[int, float], None] | None
    status: Status = "converged"
    message: str = ""
    objective: Estimate = UNKNOWN
    metrics: dict[str, Estimate] = field(default_factory=dict)
    slacks: list[ConstraintResult] = field(default_factory=list)
    by_slot: SlotTable | None = None
    baseline: Baseline | None = None
    history: list[Iteration] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def finish(self) -> None:
        problem, limit = self.search.problem, self.lab.limit
        self.search.on_found, self.lab.on_work = self._record, self._tell
        for attempt in range(_ATTEMPTS):
            self.lab.limit = 0.9 * limit
            self._search(self.tolerance / 1.5**attempt)
            self.lab.limit = limit
            self._check()
            if self.status != "converged" or not (self.slacks and check.clearly_broken(problem, self.slacks)):
                break
        else:
            self.status = "infeasible"
        if self.status == "infeasible":
            self.message = self.message or self._misses()
        if self.status == "converged":
            which = " nearby" * self.search.best.local + " that surely meets the constraints" * bool(
                problem.goals.simulated
            )
            share = f"{100 * self.tolerance:.3g}%"
            self.message = f"The objective is within {share} of the best{which}, with 95% confidence."
            flat = "The objective is almost flat in some direction, so far points may do a little better."
            self.warnings += [flat] * self.search.best.local + self._at_bounds()

    def _search(self, tolerance: float) -> None:
        try:
            solve(self.search, tolerance)
        except Ending as ending:
            self.status, self.message, self.search.best = ending.status, ending.message, Found(ending.point)
        except UnstableError as error:
            self._unstable(error)
        except OutOfEffort as spent:
            gap = self.search.best.gap
            where = f"The objective may be {gap:.2%} from the best" if gap < 1 else "The search had not settled"
            cause = str(spent) or "its steps ran out. Raise max_steps or the tolerance"
            self.status, self.message = "budget", f"{where} when {cause}."
        except KeyboardInterrupt:
            self._interrupted()

    def _check(self) -> None:
        lab, search, problem = self.lab, self.search, self.search.problem
        self.objective, self.metrics, self.slacks = UNKNOWN, {}, []
        if self.status == "unstable" or search.region.loads(search.best.point) is None:
            return
        most = max(lab.steps / 3, 5e4 / self.tolerance / problem.simulator.cost)
        if self.status == "interrupted":
            lab.limit, most = lab.steps + 3e8 / problem.simulator.cost, 1e8 / problem.simulator.cost
        try:
            survey, self.warnings = check.check(lab, problem, search.best.point, self.tolerance, most)
            self.objective, self.metrics, self.slacks = survey.objective(), survey.metrics(), survey.constraints()
            self.by_slot = survey.by_slot()
            if self.status in ("converged", "budget"):
                self.baseline = check.baseline(lab, search.region, survey.steps / 8)
        except UnstableError as error:
            if self.status == "converged":
                self._unstable(error)
        except OutOfEffort:
            self.warnings.append("No steps were left to check the answer.")
        except KeyboardInterrupt:
            self._interrupted()

    def _unstable(self, error: UnstableError) -> None:
        self.status, self.message = "unstable", f"There is no steady state at the best point found: {error}."

    def _interrupted(self) -> None:
        self.status, self.message = "interrupted", "This is the best point so far."

    def _misses(self) -> str:
        misses = [constraint for constraint in self.slacks if not constraint.slack.low >= 0] or self.slacks
        said = "; ".join(f"{constraint.text} has a slack of {constraint.slack}" for constraint in misses)
        nearest = f" At the nearest, {said}." if said else ""
        return f"No point was found that surely meets the constraints.{nearest} Widen the bounds or relax them."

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
        x, steps = reported(problem, found.point), self.lab.steps
        if self.history and self.history[-1].x == x and not (found.intervals or self.history[-1].intervals):
            steps = self.history.pop().steps  # The same answer, now measured.
        self.history.append(Iteration(steps, x, found.intervals, objective))

    def _tell(self) -> None:
        """The gap falls as 1/steps, but a safety margin only as 1/√steps."""
        if self.progress:
            closeness = min(self.tolerance / (self.search.best.gap or self.tolerance), 1)
            share = closeness**2 if self.search.problem.goals.simulated else closeness
            self.progress(self.lab.steps, min(max(0.85 * share, self.lab.steps / self.lab.limit), 1.0))
