"""Paired comparisons: run several points on common random numbers, dropping each once it cannot be much the best."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sa_opt.errors import InputError, UnstableError
from sa_opt.models.base import Point
from sa_opt.problem import Problem
from sa_opt.simulation import statistics
from sa_opt.simulation.chains import Chains, run_totals
from sa_opt.simulation.lab import rounds
from sa_opt.simulation.placement import FULL, stable_setting

_BATCHES = 16
_CLEARLY, _PROBABLY = 3.5, 2.2
"""In standard errors. The second serves once the error is below the tolerance, where a slip costs little."""
_SURELY = 2.8
"""Standard errors by which a constraint must hold. It is looked at many times, so this is well over 1.645."""


@dataclass(eq=False)
class Runner:
    point: Point
    setting: Any = None
    state: Any = None
    totals: list[np.ndarray] = field(default_factory=list)
    """Batches × totals so far, at each level reached."""
    fault: InputError | None = None
    borderline: bool = False


class Standing(NamedTuple):
    """`values` and `errors` are runners × functions; `noise` has the batches in front."""

    values: np.ndarray
    noise: np.ndarray
    errors: np.ndarray
    rates: np.ndarray

    def errors_against(self, runner: int) -> np.ndarray:
        """The standard error of each runner's objective less that of `runner`."""
        return statistics.standard_error(self.noise[:, :, 0] - self.noise[:, runner, None, 0])


def _attempt(*arguments: Any) -> tuple[np.ndarray, Any] | UnstableError:
    try:
        return run_totals(*arguments)
    except UnstableError as error:
        return error


class Race:
    """At each level all runners use the same seed and number of steps. Nothing is simulated twice."""

    def __init__(self, problem: Problem, chains: Chains, relaxation: float | None = None) -> None:
        self._problem, self._goals, self._chains = problem, problem.goals, chains
        self._lengths = [self._first_length(relaxation or chains.relaxation)]
        self._seeds = chains.lab.seeds(1)
        self._runners: dict[tuple[float, ...], Runner] = {}
        self._equations = np.array([constraint.relation == "==" for constraint in self._goals.simulated], bool)
        self._shares = np.array([constraint.of_shares for constraint in self._goals.simulated], bool)

    def _first_length(self, relaxation: float) -> int:
        return math.ceil(max(4 * relaxation, 2000 / self._chains.simulator.cost))

    def refitted(self, relaxation: float) -> "Race":
        """This race if its batches suit `relaxation`, or else a new one. Points known to be unsound stay so."""
        if 1 / 4 < self._first_length(relaxation) / self._lengths[0] < 2:
            return self
        race = Race(self._problem, self._chains, relaxation)
        race._runners = {key: runner for key, runner in self._runners.items() if runner.fault}
        return race

    def runner(self, point: Point) -> Runner:
        key = tuple(point.values())
        if key not in self._runners:
            runner = self._runners[key] = Runner(point)
            try:
                runner.setting = stable_setting(self._problem, point, FULL)
                runner.state = self._chains.simulator.start(runner.setting)
            except InputError as error:
                runner.fault = error
        return self._runners[key]

    def steps(self, level: int) -> int:
        """A runner's steps up to and including `level`. Short levels grow faster, as each has a fixed cost."""
        while len(self._lengths) <= level:
            so_far = sum(self._lengths)
            self._lengths.append(so_far * (3 if so_far * self._chains.simulator.cost < 3e4 else 1))
            self._seeds += self._chains.lab.seeds(1)
        return _BATCHES * sum(self._lengths[: level + 1])

    def level_for(self, nanoseconds: float) -> int:
        return next(
            level for level in itertools.count(1) if self.steps(level) * self._chains.simulator.cost > nanoseconds
        )

    def _advance(self, runners: Sequence[Runner], level: int) -> None:
        """Run those that have just reached `level`."""
        simulator, warm_up = self._chains.simulator, 0 if level else 2 * self._lengths[0]
        repeats = rounds(self._lengths[level] * _BATCHES * 4, simulator)
        length = self._lengths[level] // repeats
        sums = [runner.totals[-1] if level else np.zeros(1) for runner in runners]
        for repeat in range(repeats):
            common = self._seeds[level] + 2 * repeat, warm_up, _BATCHES, length, self._chains.matrix
            tasks = [partial(_attempt, simulator, runner.setting, runner.state, *common) for runner in runners]
            outcomes = self._chains.lab.run(tasks, len(tasks) * (warm_up + _BATCHES * length), simulator)
            for number, (runner, outcome) in enumerate(zip(runners, outcomes, strict=True)):
                if isinstance(outcome, UnstableError):
                    runner.fault = outcome
                else:
                    sums[number], runner.state = sums[number] + outcome[0], outcome[1]
        for runner, totals in zip(runners, sums, strict=True):
            runner.totals.append(totals)

    def _columns(self, runners: Sequence[Runner]) -> dict[str, np.ndarray]:
        return {name: np.array([runner.point[name] for runner in runners]) for name in self._problem.parameters}

    def standing(self, points: Sequence[Point], level: int) -> tuple[list[Runner], Standing]:
        """The distinct runners that are still sound at `level`, and how they do there."""
        runners, steps = list(dict.fromkeys(map(self.runner, points))), self.steps(level)
        for stage in range(level + 1):
            if behind := [runner for runner in runners if len(runner.totals) == stage and not runner.fault]:
                self._advance(behind, stage)
        if not (sound := [runner for runner in runners if not runner.fault]):
            return [], Standing(*np.zeros((4, 0, 0)))
        rates = statistics.rates(np.stack([runner.totals[level] for runner in sound], axis=1))
        values, noise = statistics.jackknife(self._goals.values(rates, self._columns(sound)))
        errors = statistics.standard_error(noise)
        errors[:, 1:] += self._shares / steps
        defined = np.isfinite(values + errors).all(axis=1)
        for runner in itertools.compress(sound, ~defined):
            runner.fault = InputError("the objective or a constraint is NaN or infinite")
        standing = Standing(values[defined], noise[:, defined], errors[defined], rates[0, defined])
        return list(itertools.compress(sound, defined)), standing

    def _reached(self, point: Point) -> int:
        return max(len(self.runner(point).totals) - 1, 0)

    def cost_of(self, point: Point, level: int | None = None) -> tuple[float, float]:
        """The objective and its standard error at `level`; by default, from all that has been run."""
        runners, standing = self.standing([point], self._reached(point) if level is None else level)
        return (float(standing.values[0, 0]), float(standing.errors[0, 0])) if runners else (math.nan, math.nan)

    def _excess(self, standing: Standing) -> np.ndarray:
        return np.where(self._equations, np.abs(standing.values[:, 1:]), standing.values[:, 1:])

    def ranks(self, standing: Standing) -> np.ndarray:
        """The runners' places, 0 for the best: by how far they clearly break the constraints, then by the objective."""
        excess = self._excess(standing)
        broken = np.maximum(excess - standing.errors[:, 1:], 0) / (np.abs(excess).mean(axis=0) + 1e-300)
        return np.argsort(np.lexsort((standing.values[:, 0], broken.sum(axis=1))))

    def winner(
        self, points: Sequence[Point], tolerance: float, level: int = 0, constrained: bool = True
    ) -> Point | None:
        """The best of `points` to within `tolerance`; at a tie, the earliest. If none is feasible, the nearest."""
        while True:
            alive, standing = self.standing(points, level)
            if not alive:
                return None
            holds, fails = self._feasibility(alive, standing, tolerance if constrained else None)
            if fails.all():
                return alive[int(np.argmin(self.ranks(standing)))].point
            going_on = ~fails
            if holds.any():
                leader = int(np.argmin(np.where(holds, standing.values[:, 0], np.inf)))
                going_on &= ~self._beaten(alive, standing, leader, tolerance)
                going_on[leader] = True
                if going_on.sum() == 1:
                    return alive[leader].point
            points, level = [runner.point for runner in itertools.compress(alive, going_on)], level + 1

    def _beaten(self, alive: list[Runner], standing: Standing, leader: int, tolerance: float) -> np.ndarray:
        """Who cannot be better than `leader` by more than the tolerance."""
        allowed = tolerance * self._goals.scale(standing.rates[leader], alive[leader].point)
        margins = standing.values[:, 0] - standing.values[leader, 0] + allowed
        errors = standing.errors_against(leader)
        return margins >= np.where(errors <= allowed, _PROBABLY, _CLEARLY) * errors

    def challenger(self, point: Point, others: Sequence[Point], tolerance: float, steps: float) -> Point | None:
        """One of `others` that is feasible and beats `point` by more than `tolerance`, if about `steps` can show it."""
        stop = self._chains.lab.steps + steps
        for level in itertools.count():
            alive, standing = self.standing([point, *others], level)
            if len(alive) < 2 or alive[0].point != point:
                break
            holds, fails = self._feasibility(alive, standing, tolerance)
            costs, errors = standing.values[:, 0], standing.errors_against(0)
            ahead = holds & (
                costs[0] - costs > tolerance * self._goals.scale(standing.rates[0], point) + _CLEARLY * errors
            )
            if ahead.any():
                return alive[int(np.argmin(np.where(ahead, costs, np.inf)))].point
            hopeful = ~fails & ~self._beaten(alive, standing, 0, tolerance) & (costs - costs[0] < errors)
            others = [runner.point for runner in itertools.compress(alive[1:], hopeful[1:])]
            if not others or self._chains.lab.steps + (1 + len(others)) * self.steps(level) > stop:
                break
        return None

    def close_to(
        self, point: Point, others: Sequence[Point], tolerance: float, constrained: bool = True
    ) -> list[Point]:
        """`point`, then those of `others` that may be within `tolerance` of it or better, the best first."""
        runners, standing = self.standing([point, *others], 2)
        if not runners or runners[0].point != point:
            return [point]
        costs = standing.values[:, 0]
        close = costs - costs[0] <= tolerance * abs(costs[0]) + 2 * standing.errors_against(0)
        close &= ~self._feasibility(runners, standing, tolerance if constrained else None)[1]
        return [point, *(runners[k].point for k in np.argsort(costs, kind="stable") if k and close[k])]

    def _feasibility(
        self, alive: list[Runner], standing: Standing, tolerance: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Who surely meets all the constraints, and who fails one or is too close to it ever to tell."""
        if tolerance is None or not self._goals.simulated:
            return np.ones(len(alive), bool), np.zeros(len(alive), bool)
        excess, errors = self._excess(standing), standing.errors[:, 1:]
        sides = [side for constraint in self._goals.simulated for side in constraint.sides]
        sizes = np.abs(self._goals.evaluate(sides, standing.rates, self._columns(alive)))
        sizes = sizes.reshape(len(alive), -1, 2).max(axis=2)
        sizes = np.where(self._shares, np.minimum(sizes, np.abs(1 - sizes)), sizes)
        resolved = errors <= 3 * tolerance * np.maximum(sizes, 1e-4 * self._shares)
        inside = (excess + _SURELY * errors <= 0) | (resolved & (excess + 1.645 * errors <= 0))
        holds = np.where(self._equations, resolved & (excess <= _SURELY * errors), inside)
        fails = (excess > _CLEARLY * errors) | (resolved & ~holds)
        for runner, close in zip(alive, fails.any(axis=1) & np.all(excess <= 1.645 * errors, axis=1), strict=True):
            runner.borderline = bool(close)
        return holds.all(axis=1), fails.any(axis=1)

    def borderline(self, point: Point) -> Point | None:
        """The best point that beats `point`, but was dropped for being too close to a constraint to tell."""
        costs = [
            (self.cost_of(runner.point)[0], runner.point) for runner in self._runners.values() if runner.borderline
        ]
        cost, best = min(costs, key=lambda pair: pair[0], default=(math.inf, None))
        return best if cost < self.cost_of(point)[0] else None

    def is_feasible(self, point: Point, tolerance: float) -> bool:
        for level in itertools.count(self._reached(point)):
            alive, standing = self.standing([point], level)
            if not alive:
                break
            holds, fails = self._feasibility(alive, standing, tolerance)
            if holds[0] or fails[0]:
                return bool(holds[0])
        return False
