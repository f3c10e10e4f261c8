"""Paired comparisons: run several points on common random numbers, dropping each once it cannot be much the best."""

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
from sa_opt.simulation.placement import stable_setting

_BATCHES = 16
_WORSE, _NO_BETTER = 3.5, 2.2
"""Standard errors by which a point must trail the leader, or by which it must fail to lead by the tolerance."""
_SURE = 2.8
"""Standard errors by which a constraint must hold or fail. It is looked at many times, so this is well over 1.645."""


@dataclass(eq=False)
class Runner:
    point: Point
    setting: Any = None
    state: Any = None
    totals: list[np.ndarray] = field(default_factory=list)
    """Batches × totals so far, at each level reached."""
    fault: InputError | None = None


class Standing(NamedTuple):
    """Runners × functions; `noise` has the batches in front."""

    values: np.ndarray
    noise: np.ndarray
    errors: np.ndarray


def _attempt(*arguments: Any) -> tuple[np.ndarray, Any] | UnstableError:
    try:
        return run_totals(*arguments)
    except UnstableError as error:
        return error


class Race:
    """At each level all runners use the same seed and number of steps. Nothing is simulated twice."""

    def __init__(self, problem: Problem, chains: Chains) -> None:
        self._problem, self._goals, self._chains = problem, problem.goals, chains
        self.relaxation = chains.relaxation
        self._lengths = [max(math.ceil(4 * self.relaxation), math.ceil(2000 / chains.simulator.cost))]
        self._seeds = chains.lab.seeds(1)
        self._runners: dict[tuple[float, ...], Runner] = {}
        self._equations = np.array([constraint.relation == "==" for constraint in self._goals.simulated], bool)
        self.last: Standing | None = None
        """The standing of the latest winner alone."""

    def runner(self, point: Point) -> Runner:
        key = tuple(point.values())
        if key not in self._runners:
            runner = self._runners[key] = Runner(point)
            try:
                runner.setting = stable_setting(self._problem, point)
                runner.state = self._chains.simulator.start(runner.setting)
            except InputError as error:
                runner.fault = error
        return self._runners[key]

    def refitted(self) -> "Race":
        """A new race for the chains' present relaxation time. Points known to be unsound stay so."""
        race = Race(self._problem, self._chains)
        race._runners = {key: runner for key, runner in self._runners.items() if runner.fault}
        return race

    def steps(self, level: int) -> int:
        """A runner's steps up to and including `level`. Short levels grow faster, as each has a fixed cost."""
        while len(self._lengths) <= level:
            so_far = sum(self._lengths)
            self._lengths.append(so_far * (3 if so_far * self._chains.simulator.cost < 2e5 else 1))
            self._seeds += self._chains.lab.seeds(1)
        return _BATCHES * sum(self._lengths[: level + 1])

    def _advance(self, runners: Sequence[Runner], level: int) -> None:
        self.steps(level)
        simulator = self._chains.simulator
        for stage in range(level + 1):
            behind = [runner for runner in runners if len(runner.totals) == stage and not runner.fault]
            if not behind:
                continue
            warm_up = 0 if stage else 2 * self._lengths[0]
            repeats = rounds(self._lengths[stage] * _BATCHES * 2, simulator)
            length = self._lengths[stage] // repeats
            sums = {runner: runner.totals[-1] if stage else 0.0 for runner in behind}
            for repeat in range(repeats):
                common = self._seeds[stage] + 2 * repeat, warm_up, _BATCHES, length, self._chains.matrix
                tasks = [partial(_attempt, simulator, runner.setting, runner.state, *common) for runner in behind]
                outcomes = self._chains.lab.run(tasks, len(tasks) * (warm_up + _BATCHES * length), simulator)
                for runner, outcome in zip(behind, outcomes, strict=True):
                    if isinstance(outcome, UnstableError):
                        runner.fault = outcome
                    else:
                        sums[runner], runner.state = sums[runner] + outcome[0], outcome[1]
            for runner in behind:
                runner.totals.append(np.asarray(sums[runner]))

    def standing(self, runners: Sequence[Runner], level: int) -> tuple[list[Runner], Standing]:
        """The runners that are still sound at `level`, and how they do there."""
        self._advance(runners, level)
        sound = [runner for runner in runners if not runner.fault]
        if not sound:
            return [], Standing(*np.zeros((3, 0, 0)))
        points = {name: np.array([runner.point[name] for runner in sound]) for name in self._problem.parameters}
        rates = statistics.rates(np.stack([runner.totals[level] for runner in sound], axis=1))
        values, noise = statistics.jackknife(self._goals.values(rates, points))
        defined = np.isfinite(values).all(axis=1) & np.isfinite(noise).all(axis=(0, 2))
        for runner in (runner for runner, fine in zip(sound, defined, strict=True) if not fine):
            runner.fault = InputError("the objective or a constraint is NaN or infinite")
        errors = statistics.standard_error(noise)
        errors[:, 1:] += [constraint.of_shares / self.steps(level) for constraint in self._goals.simulated]
        return [r for r in sound if not r.fault], Standing(values[defined], noise[:, defined], errors[defined])

    def ranks(self, standing: Standing) -> np.ndarray:
        """The runners' places, 0 for the best: by how far they clearly break the constraints, then by the objective."""
        excess = self._excess(standing)
        broken = np.maximum(excess - standing.errors[:, 1:], 0) / (np.abs(excess).mean(axis=0) + 1e-300)
        return np.argsort(np.lexsort((standing.values[:, 0], broken.sum(axis=1))))

    def _excess(self, standing: Standing) -> np.ndarray:
        return np.where(self._equations, np.abs(standing.values[:, 1:]), standing.values[:, 1:])

    def winner(
        self, points: Sequence[Point], tolerance: float, level: int = 0, constrained: bool = True
    ) -> Point | None:
        """The best of `points` to within `tolerance`; at a tie, the earliest. If none is feasible, the nearest to it."""
        alive = list(dict.fromkeys(map(self.runner, points)))
        while True:
            alive, standing = self.standing(alive, level)
            if not alive:
                return None
            leader, kept = self._judge(alive, standing, level, tolerance, constrained)
            if not kept.any():
                self.last = Standing(standing.values[leader], standing.noise[:, leader], standing.errors[leader])
                return alive[leader].point
            alive = [runner for number, runner in enumerate(alive) if kept[number] or number == leader]
            level += 1

    def close_to(
        self, point: Point, others: Sequence[Point], tolerance: float, constrained: bool = True
    ) -> list[Point]:
        """`point`, then those of `others` that may be within `tolerance` of it or better, the best first."""
        runners, standing = self.standing(list(dict.fromkeys(map(self.runner, [point, *others]))), 2)
        if not runners or runners[0].point != point:
            return [point]
        costs = standing.values[:, 0]
        errors = statistics.standard_error(standing.noise[:, :, 0] - standing.noise[:, :1, 0])
        close = costs - costs[0] <= tolerance * abs(costs[0]) + 2 * errors
        if constrained:
            close &= np.all(self._excess(standing) <= _WORSE * standing.errors[:, 1:], axis=1)
        return [point, *(runners[k].point for k in np.argsort(costs, kind="stable") if k and close[k])]

    def _judge(
        self, alive: list[Runner], standing: Standing, level: int, tolerance: float, constrained: bool
    ) -> tuple[int, np.ndarray]:
        """The leader, and the runners that must go on before it can be declared."""
        costs, everyone = standing.values[:, 0], np.arange(len(alive))
        holds, fails = np.ones(len(alive), bool), np.zeros(len(alive), bool)
        if constrained and self._goals.simulated:
            holds, fails = self._feasibility(alive, standing, level, tolerance)
        if fails.all():
            return int(np.argmin(self.ranks(standing))), ~fails
        if not holds.any():
            return int(np.argmin(np.where(fails, np.inf, costs))), ~fails
        leader = int(np.argmin(np.where(holds, costs, np.inf)))
        sums = alive[leader].totals[level].sum(axis=0)
        allowed = tolerance * self._goals.scale(sums[1:] / sums[0], alive[leader].point)
        behind = costs - costs[leader]
        errors = statistics.standard_error(standing.noise[:, :, 0] - standing.noise[:, leader, None, 0])
        beaten = (behind >= _WORSE * errors) | (behind + allowed >= _NO_BETTER * errors) & (errors <= allowed)
        beaten |= behind + allowed >= _WORSE * errors
        return leader, ~beaten & ~fails & (everyone != leader)

    def _feasibility(
        self, alive: list[Runner], standing: Standing, level: int, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Who surely meets all the constraints, and who fails one or is too close to it ever to tell."""
        excess, errors = self._excess(standing), standing.errors[:, 1:]
        sums = np.array([runner.totals[level].sum(axis=0) for runner in alive])
        points = {name: np.array([runner.point[name] for runner in alive]) for name in self._problem.parameters}
        sides = [side for constraint in self._goals.simulated for side in constraint.sides]
        sizes = (
            np.abs(self._goals.evaluate(sides, sums[:, 1:] / sums[:, :1], points))
            .reshape(len(alive), -1, 2)
            .max(axis=2)
        )
        sizes = np.where(
            [constraint.of_shares for constraint in self._goals.simulated], np.minimum(sizes, abs(1 - sizes)), sizes
        )
        resolved = errors <= tolerance * sizes / 2
        holds = np.where(self._equations, resolved & (excess <= _SURE * errors), excess + _SURE * errors <= 0)
        holds |= resolved & (excess + 1.645 * errors <= 0)
        fails = (excess > _WORSE * errors) | (resolved & ~holds)
        return holds.all(axis=1), fails.any(axis=1)

    def is_feasible(self, point: Point, tolerance: float) -> bool:
        runner = self.runner(point)
        if not self._goals.simulated:
            return True
        self.winner([point], tolerance, max(len(runner.totals) - 1, 0))
        alive, standing = self.standing([runner], level := len(runner.totals) - 1)
        return bool(alive) and bool(self._feasibility(alive, standing, level, tolerance)[0][0])
