"""Measure the goals and their gradients at points, with whichever methods suit the parameters."""

import itertools
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sa_opt.errors import InputError
from sa_opt.estimators import Estimator
from sa_opt.measurement import Measurement
from sa_opt.models.base import Point
from sa_opt.models.sampling.inputs import spoken
from sa_opt.problem import Problem
from sa_opt.simulation import statistics
from sa_opt.simulation.averages import batch_totals, batches_for
from sa_opt.simulation.chains import Chains
from sa_opt.simulation.choice import Choices
from sa_opt.simulation.horizons import shortest_consistent
from sa_opt.simulation.lab import Lab, rounds
from sa_opt.simulation.method import Method, Order, Reading
from sa_opt.simulation.placement import stable_setting

EXACT = "exact"
"""How the slope is found for a parameter that does not reach the model."""

_CLEAR_WIN = 2.5
"""By what factor a rival must win. A short trial's variance is itself very uncertain."""


def summary(estimators: Mapping[str, str], named: Estimator | None) -> str:
    """One name for what was used: the estimator that was asked for, or else those that were picked."""
    used = [name for name in dict.fromkeys(estimators.values()) if name != EXACT]
    return named.name if named else ", ".join(used) or EXACT


class Sampler:
    """Slopes have a column for each of `names`. Call `settle` before measuring, and again after moving far."""

    def __init__(
        self, lab: Lab, problem: Problem, names: Sequence[str], estimator: Estimator | None, horizon: int | None = None
    ) -> None:
        self.lab, self.problem, self.names = lab, problem, list(names)
        self.choices = Choices(lab, problem, names, estimator, horizon)
        self.methods = [*self.choices.rivals[:1], *self.choices.fixed]
        self._contested = False
        position = {name: number for number, name in enumerate(problem.parameters)}
        self._columns = [position[name] for name in names]

    @property
    def estimators(self) -> dict[str, str]:
        used = {name: method.estimator.name for method in self.methods for name in method.names}
        return {name: used.get(name, EXACT) for name in self.names}

    @property
    def lead(self) -> Chains:
        return self.methods[0].chains if self.methods else self.choices.full

    @property
    def least_steps(self) -> float:
        least = max((method.least_steps for method in self.methods), default=40 * self.lead.relaxation)
        return max(least * len(self.methods), least, 3e5 / self.lead.simulator.cost)

    def settle(self, point: Point, methods: Sequence[Method] = (), **limits: float) -> None:
        """Bring the chains of `methods` (by default, those in use) to their steady state at `point`."""
        setting, methods = stable_setting(self.problem, point), methods or self.methods
        for chains in dict.fromkeys(method.chains for method in methods) or [self.lead]:
            chains.settle(setting, **limits)
        for method in methods:
            method.after_settling(setting, limits.get("at_least", 0))

    def use(self, rival: Method) -> None:
        self.methods = [rival, *self.choices.fixed]

    def measure(self, points: Sequence[Point], steps: float, widths: Mapping[str, float]) -> list[Measurement]:
        """Spend about `steps` at each point, on common random numbers."""
        batches = batches_for(steps / max(len(self.methods), 1), self.lead.relaxation)
        shares = len(self.methods) + (bool(self.problem.goals.simulated) and self._only_paired)
        readings = [self.read(method, points, steps / shares, batches, widths) for method in self.methods]
        measured = []
        for number, point in enumerate(points):
            found = [(method, each[number]) for method, each in zip(self.methods, readings, strict=True)]
            measured.append(self.combine(point, found, self._totals(point, found, steps / max(shares, 1), batches)))
        return measured

    @property
    def _only_paired(self) -> bool:
        return all(method.estimator.needs == "pairs" for method in self.methods)

    def _totals(self, point: Point, found: list[tuple[Method, Reading]], steps: float, batches: int) -> np.ndarray:
        """Runs beside the point do for the objective's weights; a constraint needs runs at the point itself."""
        for _, reading in found:
            if reading.totals is not None:
                return reading.totals
        for _, reading in found:
            if reading.nearby is not None and not self.problem.goals.simulated:
                return reading.nearby
        share = 1 if self._only_paired or self.problem.goals.simulated else 0.04
        return batch_totals(self.lead, self.problem.simulator.configure(point), steps * share, batches)

    def read(
        self, method: Method, points: Sequence[Point], steps: float, batches: int, widths: Mapping[str, float]
    ) -> list[Reading]:
        """One method's readings. Only a single point's run moves the chains on."""
        repeats = rounds(steps * len(points), method.chains.simulator)
        repeats = max(min(repeats, int(steps / (8 * method.least_steps))), 1)
        sums: list[Reading] = []
        for repeat in range(repeats):
            order = Order(steps / repeats, batches, self.lab.seeds(batches), widths)
            plans = [method.plan(point, order) for point in points]
            tasks = [task for plan in plans for task in plan.tasks]
            outcomes = iter(self.lab.run(tasks, sum(plan.steps for plan in plans), method.chains.simulator))
            collected = [plan.collect(list(itertools.islice(outcomes, len(plan.tasks)))) for plan in plans]
            self.lab.count(sum(reading.extra_steps for reading, _ in collected))
            if len(points) == 1:
                method.chains.states = collected[0][1]
            readings = [reading for reading, _ in collected]
            sums = [_merged(*pair, 1 / (repeat + 1)) for pair in zip(sums, readings, strict=True)] if sums else readings
        return sums

    def combine(self, point: Point, found: Sequence[tuple[Method, Reading]], totals: np.ndarray) -> Measurement:
        """The chain rule, inside a jackknife, so that the noise of the goals' weights is counted too."""
        goals = self.problem.goals
        rates = statistics.rates(totals)
        weights, slopes = goals.slopes(rates, point)
        for method, reading in found:
            mix = weights if reading.basis is None else weights @ np.linalg.pinv(reading.basis).T
            by_horizon = np.einsum("bjk,bhkp->bhjp", mix, statistics.leave_one_out(reading.slopes))
            chosen = shortest_consistent(*statistics.jackknife(by_horizon.reshape(*by_horizon.shape[:2], -1)))
            method.stretch *= 2 if chosen else 1
            slopes[:, :, method.columns] += by_horizon[:, chosen]
        values, value_noise = statistics.jackknife(goals.values(rates, point))
        gradient, gradient_noise = statistics.jackknife(slopes[:, :, self._columns])
        if not np.isfinite(values.sum() + value_noise.sum() + gradient.sum() + gradient_noise.sum()):
            at = spoken(point, frozenset(point))
            raise InputError(f"the objective or a constraint, or its slope, is NaN or infinite{at}")
        self.lead.rates = rates[0]
        return Measurement(values, value_noise, gradient, gradient_noise, goals.scale(rates[0], point))

    def give_up_scores(self, point: Point) -> None:
        """Call while handling a `BlindScoreError`: turn to differences for good, or raise it with advice."""
        paired = [rival for rival in self.choices.rivals if rival.estimator.needs == "pairs"]
        if not paired:
            advice = "so no score can see its effect. Use the estimator 'auto' or 'finite-difference'."
            raise InputError(f"{sys.exception()}, {advice}") from None
        self.choices.rivals = paired
        self.use(paired[0])
        self.settle(point, at_most=self.lab.left / 4)

    def wants_contest(self, steps: float) -> bool:
        """Whether a run of `steps` is long enough to pay for trying the rivals."""
        undecided = len(self.choices.rivals) > 1 and not self._contested
        return undecided and steps * self.methods[0].cost > 1e7 and steps > 2500 * self.lead.relaxation

    def contest(self, point: Point, steps: float, widths: Mapping[str, float], multipliers: np.ndarray) -> bool:
        """Try each rival for about `steps`, and take the least variance × cost. True if that is a change."""
        current, scores, skipped = self.methods[0], {}, False
        for rival in self.choices.rivals[:2]:
            if rival.chains is not current.chains:
                rival.chains.relaxation = current.chains.relaxation
            if rival.least_steps > steps and rival is not current:
                skipped = True
                continue
            if rival.chains is not current.chains:
                self.settle(point, [rival], at_most=steps / 3)
            (reading,) = self.read(rival, [point], steps, 16, widths)
            totals = next((sums for sums in (reading.totals, reading.nearby) if sums is not None), None)
            if totals is None:
                totals = np.tile(np.append(1, current.chains.rates), (16, 1))
            noise = np.einsum("bjp,j->bp", self.combine(point, [(rival, reading)], totals).slope_noise, multipliers)
            variances = np.square(noise).sum(axis=0)[[self.names.index(name) for name in rival.names]]
            scores[rival] = np.log(variances * rival.cost + 1e-300).mean() - math.log(_CLEAR_WIN) * (rival is current)
        self._contested = not skipped
        self.use(min(scores, key=scores.__getitem__))
        return self.methods[0] is not current


def _merged(old: Reading, new: Reading, share: float) -> Reading:
    """The running mean of slopes, and the sum of totals."""
    horizons = min(old.slopes.shape[1], new.slopes.shape[1])
    slopes = (1 - share) * old.slopes[:, :horizons] + share * new.slopes[:, :horizons]
    sums: dict[str, Any] = {
        key: getattr(old, key) + getattr(new, key) for key in ("totals", "nearby") if getattr(old, key) is not None
    }
    return old._replace(slopes=slopes, **sums)
