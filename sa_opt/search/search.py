"""What the parts of one search share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sa_opt.estimators import Estimator
from sa_opt.models.base import Point
from sa_opt.optimizers import Optimizer
from sa_opt.optimizers.descent import Infeasible
from sa_opt.optimizers.protocol import Impassable
from sa_opt.optimizers.verdict import Verdict
from sa_opt.problem import Problem
from sa_opt.search.ending import Ending
from sa_opt.search.oracle import SimulationOracle
from sa_opt.search.region import Region
from sa_opt.search.starts import first_guess
from sa_opt.simulation.lab import Lab
from sa_opt.simulation.placement import stable_setting
from sa_opt.simulation.sampler import Sampler

ROUGH = 0.005
"""The tolerance at which rivals are searched before one is chosen."""

_BLUR = 0.4
"""How far smoothing can move the least of a kinked objective, as a share of the width."""


@dataclass(frozen=True)
class Found:
    """A point, and what is known of it. `cost` is turned so that less is better."""

    point: Point
    cost: float = math.nan
    cost_error: float = math.nan
    gap: float = math.inf
    """A 95% bound on the relative gap."""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    multipliers: tuple[float, ...] = ()
    """Of the simulated constraints, then of the exact ones."""
    local: bool = False
    """Whether the gap is only to the best point nearby."""


class Search:
    """However a search ends, `best` is the best point so far."""

    def __init__(
        self, lab: Lab, problem: Problem, estimator: Estimator | None, optimizer: Optimizer, horizon: int | None
    ) -> None:
        self.lab, self.problem, self._optimizer = lab, problem, optimizer
        self.region = Region(problem)
        self.sampler = Sampler(lab, problem, self.region.continuous, estimator, horizon)
        self.chains = self.sampler.choices.full
        self.best = Found(first_guess(self.region))
        self.warnings: list[str] = []
        self.on_found: Callable[[Found], None] = lambda found: None

    def accept(self, found: Found) -> None:
        self.best = found
        self.on_found(found)

    def settle(self, point: Point, patience: float = 5e8) -> None:
        """Start the chains afresh at `point`, and learn how quickly they relax there."""
        self.chains.states = []
        self.chains.settle(stable_setting(self.problem, point), patience=patience)

    def tune(self, point: Point, tolerance: float, publicly: bool = True) -> Found:
        """Follow the gradient in the continuous parameters from `point`. If `publicly`, each answer becomes `best`."""
        oracle = SimulationOracle(self.region, self.sampler, point)
        latest = Found(point)

        def report(verdict: Verdict) -> None:
            nonlocal latest
            latest = self._read(verdict, oracle, descent.prober.widths)
            if publicly:
                self.accept(latest)

        descent = self._optimizer.descent(oracle, self.region.unit_of(point), tolerance, report)
        try:
            descent.run()
        except Infeasible:
            raise Ending("infeasible", "", latest.point) from None
        except Impassable as barrier:
            advice = "The objective may not charge for congestion; add a cost or a constraint that does."
            raise Ending("unstable", f"The search ran into instability: {barrier}. {advice}", latest.point) from None
        return latest

    def _read(self, verdict: Verdict, oracle: SimulationOracle, widths: np.ndarray) -> Found:
        measured, intervals = verdict.measurement, {}
        if math.isfinite(verdict.gap):
            on_bound = (verdict.high <= 0) | (verdict.low >= 1)
            blur = _BLUR * widths * (oracle.smoothed & ~on_bound & ~verdict.multipliers.any())
            middle, half = (verdict.low + verdict.high) / 2, np.hypot((verdict.high - verdict.low) / 2, blur)
            low, high = (oracle.space.to_real(middle + sign * half).tolist() for sign in (-1, 1))
            intervals = dict(zip(self.region.continuous, zip(low, high, strict=True), strict=True))
        cost, error = float(measured.values[0]), float(np.linalg.norm(measured.value_noise[:, 0]))
        multipliers = tuple(verdict.multipliers.tolist()) if intervals else ()
        point, gap = oracle.point(verdict.answer), verdict.gap / measured.scale
        return Found(point, cost, error, gap, intervals, multipliers, verdict.local)
