"""A problem's continuous parameters as an optimizer sees them: in the unit box, with the others held fixed."""

from collections.abc import Sequence

import numpy as np

from sa_opt.errors import UnstableError
from sa_opt.measurement import Measurement
from sa_opt.models.base import BlindScoreError, Point
from sa_opt.optimizers.protocol import Impassable, Linearised, Oracle
from sa_opt.search.region import Region
from sa_opt.simulation.placement import FULL
from sa_opt.simulation.sampler import Sampler

_NUDGE = 0.002


class SimulationOracle(Oracle):
    def __init__(self, region: Region, sampler: Sampler, held: Point) -> None:
        self._region, self._sampler, self._held = region, sampler, held
        self.space = region.space
        self._constraints = region.problem.goals.simulated
        self.equations = np.array([constraint.relation == "==" for constraint in self._constraints], bool)
        self._piloted = 0.0
        self._origin: tuple[bytes, np.ndarray | None] = (b"", None)

    def point(self, u: np.ndarray) -> Point:
        return self._region.moved(self._held, u)

    @property
    def least(self) -> float:
        return self._sampler.least_steps

    @property
    def left(self) -> float:
        return self._sampler.lab.left

    @property
    def patience(self) -> float:
        return min(8e8 / self._sampler.lead.simulator.cost, self._sampler.lab.limit / 4)

    @property
    def smoothed(self) -> np.ndarray:
        moved = [name for method in self._sampler.methods if method.moves_parameters for name in method.names]
        return np.isin(self._region.continuous, moved)

    def arrive(self, u: np.ndarray) -> None:
        loads = self._loads(u)
        if loads is not None and loads.max() > FULL:
            raise Impassable("the objective keeps improving as the load nears 1", final=True)
        self._piloted = 0.0
        self._settle(u, 0)

    def _settle(self, u: np.ndarray, at_least: float) -> None:
        try:
            try:
                self._sampler.settle(self.point(u), at_least=at_least)
            except BlindScoreError:
                self._sampler.settle(self.point(self._avoid_blindness([u])[0]), at_least=at_least)
        except UnstableError as error:
            raise Impassable(str(error)) from None

    def _avoid_blindness(self, points: Sequence[np.ndarray]) -> list[np.ndarray]:
        """A chance or rate of zero usually lies on a bound. Elsewhere, only differences can see past it."""
        nudged = [np.clip(u, _NUDGE * (u < 1e-6), 1 - _NUDGE * (u > 1 - 1e-6)) for u in points]
        if all(np.array_equal(u, other) for u, other in zip(points, nudged, strict=True)):
            self._sampler.give_up_scores(self.point(points[0]))
        return nudged

    def _real_widths(self, u: np.ndarray, widths: np.ndarray) -> dict[str, float]:
        return dict(zip(self._region.continuous, (widths * self.space.stretch(u)).tolist(), strict=True))

    def measure(self, points: Sequence[np.ndarray], effort: float, widths: np.ndarray) -> list[Measurement]:
        real_widths = self._real_widths(np.mean(points, axis=0), widths)
        try:
            found = self._sampler.measure([self.point(u) for u in points], effort, real_widths)
        except BlindScoreError:
            return self.measure(self._avoid_blindness(points), effort, widths)
        except UnstableError as error:
            raise Impassable(str(error)) from None
        return [
            self._scaled(measured, self.space.stretch(u), effort) for measured, u in zip(found, points, strict=True)
        ]

    def _scaled(self, measured: Measurement, stretch: np.ndarray, effort: float) -> Measurement:
        """Also allow that a share which this run never saw may be as large as about 1 in `effort`."""
        floor = np.array([0.0, *(constraint.of_shares / effort for constraint in self._constraints)])
        rare = np.linalg.norm(measured.value_noise, axis=0) < floor
        value_noise = np.where(rare, floor / np.sqrt(len(measured.value_noise)), measured.value_noise)
        return Measurement(
            measured.values, value_noise, measured.slopes * stretch, measured.slope_noise * stretch, measured.scale
        )

    def review(self, u: np.ndarray, spent: float, widths: np.ndarray, multipliers: np.ndarray) -> bool:
        """As a stay grows long, refine the relaxation time, and once see whether another estimator is cheaper."""
        sampler = self._sampler
        if spent < max(8 * self._piloted, 10 * self.least) or self.left < spent:
            return False
        self._piloted, believed = spent, sampler.lead.relaxation
        self._settle(u, spent / 6)
        if sampler.lead.relaxation > 2 * believed:  # The horizons and warm-ups so far were too short.
            self._piloted = 0.0
            return True
        if not sampler.wants_contest(spent):
            return False
        weights = np.append(1, multipliers[: len(self.equations)])
        try:
            return sampler.contest(self.point(u), spent / 5, self._real_widths(u, widths), weights)
        except BlindScoreError:
            return False

    def exact(self, u: np.ndarray) -> Linearised:
        return self._region.linearised(self._held, u) if self._region.labels else super().exact(u)

    def project(self, u: np.ndarray) -> np.ndarray | None:
        return self._region.project(self._held, u)

    def _loads(self, u: np.ndarray) -> np.ndarray | None:
        if self._origin[0] != u.tobytes():
            self._origin = u.tobytes(), self._region.loads(self.point(u))
        return self._origin[1]

    def is_safe(self, origin: np.ndarray, target: np.ndarray, keep: float) -> bool:
        before, after = self._loads(origin), self._region.loads(self.point(target))
        return after is not None and bool(np.all(1 - after > (0 if before is None else keep * (1 - before))))
