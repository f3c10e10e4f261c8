"""Where the parameters may go, as far as is known without simulating: bounds, exact constraints and loads."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sa_opt.errors import InputError
from sa_opt.expressions import Vector, evaluate_all
from sa_opt.models.base import Point, Role
from sa_opt.optimizers.protocol import Linearised
from sa_opt.optimizers.space import Space
from sa_opt.optimizers.steps import best_step
from sa_opt.problem import Problem

_FINE_STEPS = 4096
"""Grid points for a parameter that is continuous, but with which the cost moves in jumps."""


class Region:
    """`continuous` parameters follow gradients. `discrete` ones move on a grid with the spacing `units`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        free = [name for name in problem.parameters if problem.low[name] < problem.high[name]]
        self.units = {name: unit for name in free if (unit := self._unit(name))}
        self.discrete = list(self.units)
        self.continuous = [name for name in free if name not in self.units]
        exact, limits = problem.goals.exact, problem.simulator.limits
        self.labels = [*(constraint.text for constraint in exact), *limits]
        self._nodes = [*(constraint.excess for constraint in exact), *limits.values()]
        self._sides = [side for constraint in exact for side in constraint.sides]
        self._vector = Vector(self._nodes, self.continuous)
        self._equations = np.array([constraint.relation == "==" for constraint in exact] + [False] * len(limits), bool)
        constrained = frozenset().union(*(node.names for node in self._nodes))
        self.space = self._space(self.continuous, np.array([name in constrained for name in self.continuous], bool))
        self.grid = self._space(self.discrete, True)
        self.free = [*self.continuous, *self.discrete]

    def _unit(self, name: str) -> float:
        problem = self.problem
        role = problem.simulator.unscored[name].role if name in problem.simulator.unscored else Role.THRESHOLD
        span = problem.high[name] - problem.low[name]
        if name in problem.integers or (role == Role.WHOLE and span >= 2):
            return 1.0
        return 2.0 ** math.floor(math.log2(span / _FINE_STEPS)) if role >= Role.STEPWISE else 0.0

    def _space(self, names: list[str], linear: np.ndarray | bool) -> Space:
        low, high = (
            np.array([bound[name] for name in names], float) for bound in (self.problem.low, self.problem.high)
        )
        return Space(low, high, linear)

    def snapped(self, name: str, value: float) -> float:
        unit = self.units[name]
        return float(min(max(round(value / unit) * unit, self.problem.low[name]), self.problem.high[name]))

    def point_at(self, position: np.ndarray) -> dict[str, float]:
        """The point at a position in the unit box of the `free` parameters."""
        u, steps = np.split(position, [len(self.continuous)])
        point = self.moved({name: float(self.problem.low[name]) for name in self.problem.parameters}, u)
        values = self.grid.to_real(steps).tolist()
        return point | {name: self.snapped(name, value) for name, value in zip(self.discrete, values, strict=True)}

    def position_of(self, point: Point) -> np.ndarray:
        return np.append(self.unit_of(point), self.grid.to_unit(np.array([point[name] for name in self.discrete])))

    def unit_of(self, point: Point) -> np.ndarray:
        return self.space.to_unit(np.array([point[name] for name in self.continuous]))

    def moved(self, point: Point, u: np.ndarray) -> dict[str, float]:
        """`point` with its continuous parameters at `u`."""
        return {**point, **dict(zip(self.continuous, self.space.to_real(u).tolist(), strict=True))}

    def violations(self, point: Mapping[str, Any]) -> np.ndarray:
        """By how much each exact constraint is broken, relative to its sides, beyond rounding."""
        if not self._nodes:
            return np.zeros(0)
        excess, sides = np.split(np.array(evaluate_all([*self._nodes, *self._sides], point), float), [len(self._nodes)])
        sizes = np.ones(len(excess))
        sizes[: len(sides) // 2] = np.abs(sides).reshape(-1, 2).max(axis=1, initial=0)
        sizes = np.where(sizes > 0, sizes, 1)
        relative = np.where(self._equations, np.abs(excess), excess) / sizes
        return np.where(relative <= 1e-12, 0, np.nan_to_num(np.maximum(relative, 0), nan=1e9, posinf=1e9))

    def linearised(self, point: Point, u: np.ndarray) -> Linearised:
        at = self.moved(point, u)
        return Linearised(self._vector(at), self._vector.jacobian(at) * self.space.stretch(u), self._equations)

    def project(self, point: Point, u: np.ndarray) -> np.ndarray | None:
        """Newton's method for the nearest continuous values that meet the exact constraints."""
        u = np.clip(u, 0, 1)
        if not self._nodes:
            return u
        for attempt in range(40):
            if not self.violations(self.moved(point, u)).any():
                return u
            constraints = self.linearised(point, u)
            if not (len(u) and np.isfinite(constraints.slopes).all() and np.isfinite(constraints.values).all()):
                break
            # Solving for a magnified step gets below the solver's own tolerance.
            excess = np.where(self._equations, np.abs(constraints.values), constraints.values)
            zoom = 1 / np.clip((excess / (np.linalg.norm(constraints.slopes, axis=1) + 1e-300)).max(), 1e-14, 1)
            inside = constraints._replace(values=constraints.values * zoom + 1e-9 * (attempt > 1) * ~self._equations)
            step = best_step(np.eye(len(u)), np.zeros(len(u)), -u * zoom, (1 - u) * zoom, inside)
            if not step.move.any():
                break
            u = np.clip(u + step.move / zoom, 0, 1)
        # A side near zero hides the size of its terms, and with it the size of their rounding.
        constraints = self.linearised(point, u)
        excess = np.where(self._equations, np.abs(constraints.values), constraints.values)
        return u if np.all(excess <= 1e-13 * np.abs(constraints.slopes).sum(axis=1)) else None

    def repaired(self, point: Point) -> dict[str, float] | None:
        """`point`, with its continuous parameters moved if need be to meet the exact constraints."""
        if not self.violations(point).any():
            return dict(point)
        u = self.project(point, self.unit_of(point))
        return None if u is None else self.moved(point, u)

    def loads(self, point: Point) -> np.ndarray | None:
        """None where the model is meaningless."""
        try:
            return np.array([0.0, *self.problem.simulator.loads(self.problem.simulator.configure(point)).values()])
        except InputError:
            return None

    def top_load(self, point: Point) -> float:
        """Infinite where the model is meaningless."""
        loads = self.loads(point)
        return math.inf if loads is None else float(loads.max())
