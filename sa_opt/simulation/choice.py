"""Which estimator is valid for which parameter."""

from collections.abc import Callable, Sequence
from typing import Any

from sa_opt import estimators
from sa_opt.errors import InputError, suggest
from sa_opt.estimators import Estimator
from sa_opt.models.base import Role
from sa_opt.problem import Problem
from sa_opt.simulation.chains import Chains
from sa_opt.simulation.jittered import Jittered
from sa_opt.simulation.lab import Lab
from sa_opt.simulation.method import Method
from sa_opt.simulation.paired import Paired
from sa_opt.simulation.scored import Scored
from sa_opt.simulation.snapshots import Residual

AUTO = "auto"
BUILT_IN = {
    formula.name: formula
    for formula in (
        estimators.cv,
        estimators.y_star,
        estimators.residual,
        estimators.finite_difference,
        estimators.naive,
        estimators.y,
    )
}

EstimatorLike = str | Estimator | Callable[[estimators.Summaries], estimators.Samples]


def resolve(given: EstimatorLike) -> Estimator | None:
    """The estimator that a user named or passed; None for `auto`."""
    if isinstance(given, str):
        if given != AUTO and given not in BUILT_IN:
            raise InputError(f"unknown estimator '{given}'.{suggest(given, [AUTO, *BUILT_IN])}")
        return BUILT_IN.get(given)
    if not callable(given):
        raise InputError(f"the estimator must be a name or a callable, not {given!r:.60}")
    name = getattr(given, "name", getattr(given, "__name__", type(given).__name__))
    needs: Any = getattr(given, "needs", "paths")
    if needs not in ("paths", "residual paths", "pairs"):
        raise InputError(f"estimator '{name}' needs {needs!r}; it can have 'paths', 'residual paths' or 'pairs'")
    return estimators.estimator(name, needs)(given)


class Choices:
    """`fixed` methods are settled. `rivals` are alternatives for the parameters with scores, the likeliest first."""

    def __init__(
        self, lab: Lab, problem: Problem, names: Sequence[str], estimator: Estimator | None, horizon: int | None
    ) -> None:
        self._problem, self._horizon = problem, horizon
        simulator, totals = problem.simulator, problem.goals.totals
        self.full = Chains(lab, simulator, totals)
        markov = simulator.markov(totals)
        self._obstacle = markov if isinstance(markov, str) else ""
        self._quick = self.full if isinstance(markov, str) or markov is simulator else Chains(lab, markov, totals)
        reaching = [name for name in names if name in simulator.used and totals]
        whole = [name for name in reaching if name in problem.integers]
        unscored = [name for name in reaching if name in simulator.unscored and name not in whole]
        scored = [name for name in reaching if name not in simulator.unscored and name not in whole]
        self.fixed = [self._method(estimators.finite_difference, whole)] if whole else []
        self.rivals: list[Method] = []
        if estimator is None:
            if unscored:
                self.fixed.append(self._method(estimators.finite_difference, unscored))
            candidates = [estimators.residual] * (not self._obstacle) + [estimators.y_star]
            candidates += [estimators.finite_difference] * (horizon is None)
            self.rivals = [self._method(candidate, scored) for candidate in candidates if scored]
        elif estimator.needs == "pairs":
            if horizon is not None:
                raise InputError(f"estimator '{estimator.name}' has no horizon")
            self.fixed += [self._method(estimator, scored + unscored)] if scored or unscored else []
        else:
            self._check(estimator, unscored)
            self.fixed += [Jittered(problem, estimator, unscored, self.full)] if unscored else []
            self.rivals = [self._method(estimator, scored)] if scored else []

    def _method(self, estimator: Estimator, names: list[str]) -> Method:
        if estimator.needs == "pairs":
            return Paired(self._problem, estimator, names, self.full)
        kind = Residual if estimator.needs == "residual paths" else Scored
        return kind(self._problem, estimator, names, self._quick, self._horizon)

    def _check(self, estimator: Estimator, unscored: list[str]) -> None:
        advice = "Use the estimator 'auto' or 'finite-difference'."
        if estimator.needs == "residual paths" and self._obstacle:
            raise InputError(f"estimator '{estimator.name}' cannot be used here: {self._obstacle}. Use 'auto'.")
        for name in unscored:
            role, place = self._problem.simulator.unscored[name]
            if role == Role.SUPPORT:
                cause = f"it moves the support of {place}, so that has no score"
            elif estimator.needs == "residual paths":
                cause = f"it is a threshold in {place}, and has no score"
            else:
                continue
            raise InputError(f"estimator '{estimator.name}' cannot be right for '{name}': {cause}. {advice}")
