"""Estimate the objective, every metric and each constraint's slack at one point, by batch means."""

import math

import numpy as np

from sa_opt.errors import InputError
from sa_opt.expressions import apply
from sa_opt.models.base import TIME, Point
from sa_opt.problem import Problem
from sa_opt.results import ConstraintResult, Estimate
from sa_opt.simulation import statistics
from sa_opt.simulation.averages import batch_totals, batches_for
from sa_opt.simulation.chains import Chains, selector
from sa_opt.simulation.placement import stable_setting

UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def estimates(values: np.ndarray, noise: np.ndarray) -> list[Estimate]:
    low, high = statistics.interval(values, noise)
    return [Estimate(*ends) for ends in zip(values.tolist(), low.tolist(), high.tolist(), strict=True)]


class Survey:
    """Call `extend` one or more times; the estimates use all that has been run."""

    def __init__(self, problem: Problem, chains: Chains, point: Point) -> None:
        self._goals, self._chains, self._point = problem.goals, chains, point
        self.setting = stable_setting(problem, point)
        simulator = problem.simulator
        self._metrics = {**problem.goals.named, **simulator.standard_metrics()}
        sides = (total for ratio in self._metrics.values() for total in ratio[:2] if total is not None)
        totals = list(dict.fromkeys([*problem.goals.totals, *sides]))
        self._columns = {None: 0} | {total: column for column, total in enumerate(totals, start=1)}
        self._matrix = selector(simulator.width, [[TIME], *map(simulator.counters, totals)])
        self._totals = np.zeros((0, 0))
        self.steps = 0.0

    def extend(self, steps: float) -> None:
        batches = len(self._totals) or batches_for(steps, self._chains.relaxation)
        totals = batch_totals(self._chains, self.setting, steps, batches, self._matrix)
        self._totals, self.steps = totals + self._totals if self.steps else totals, self.steps + steps

    def _rates(self) -> np.ndarray:
        if not self._totals[:, 0].sum() > 0:
            raise InputError("no time passes in this model: every step has a duration of zero")
        return statistics.rates(self._totals[:, : 1 + len(self._goals.totals)])

    @property
    def scale(self) -> float:
        return self._goals.scale(self._rates()[0], self._point)

    def objective(self) -> Estimate:
        costs = self._goals.values(self._rates(), self._point)[:, :1]
        if not np.isfinite(costs[0, 0]):
            raise InputError(f"the objective comes out as {self._goals.sign * costs[0, 0]} at this point")
        return estimates(*statistics.jackknife(self._goals.sign * costs))[0]

    def constraints(self) -> list[ConstraintResult]:
        constraints = self._goals.constraints
        slacks = self._goals.evaluate([apply("neg", c.excess) for c in constraints], self._rates(), self._point)
        sides = self._goals.evaluate([side for c in constraints for side in c.sides], self._rates()[0], self._point)
        rounding = 1e-12 * np.abs(sides).reshape(-1, 2).max(axis=1, initial=0)
        found = estimates(*statistics.jackknife(np.where(np.abs(slacks) <= rounding, 0.0, slacks)))
        return [ConstraintResult(c.text, slack) for c, slack in zip(constraints, found, strict=True)]

    def metrics(self) -> dict[str, Estimate]:
        ratios, means = self._metrics.values(), statistics.leave_one_out(self._totals)
        above, below = (means[:, [self._columns[ratio[side]] for ratio in ratios]] for side in (0, 1))
        found = estimates(
            *statistics.jackknife(np.where(below > 0, above / below, [ratio.if_empty for ratio in ratios]))
        )
        return {
            name: _share(e) if ratio.is_share else e
            for (name, ratio), e in zip(self._metrics.items(), found, strict=True)
        }


def _share(estimate: Estimate) -> Estimate:
    return Estimate(*(min(max(end, 0.0), 1.0) for end in (estimate.value, estimate.low, estimate.high)))
