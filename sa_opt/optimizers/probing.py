"""Place and measure the probes from which the curvature is learnt."""

import math

import numpy as np

from sa_opt.measurement import Measurement
from sa_opt.optimizers.curvature import Curvature
from sa_opt.optimizers.protocol import Oracle
from sa_opt.optimizers.verdict import constraints_at, lagrangian

_FIRST_WIDTH, _WIDEST = 0.01, 0.04
_SLACK_KEPT = 0.7


class Prober:
    """`anchor` is where the curvature was last measured, and `spent` the effort that took.

    `widths` are the steps for slopes that are measured by moving a parameter. Each is the distance over which the
    objective rises by a quarter of the tolerance. So smoothing costs little; at a kink, about the tolerance.
    """

    def __init__(self, oracle: Oracle, anchor: np.ndarray, tolerance: float) -> None:
        self._oracle, self._tolerance = oracle, tolerance
        self.curvature = Curvature(len(anchor))
        self.anchor, self.spent = anchor, 0.0
        self.widths = np.full(len(anchor), _FIRST_WIDTH)

    def covers(self, u: np.ndarray) -> bool:
        return self.curvature.distance(u - self.anchor) <= 1

    def nearest_covered(self, u: np.ndarray) -> np.ndarray:
        move = u - self.anchor
        return self._oracle.toward(self.anchor, 0.95 * move / self.curvature.distance(move), keep=0)

    def overreached(self, measured: Measurement, multipliers: np.ndarray, behind: float, effort: float) -> bool:
        """Whether probes with `effort` would now stay much closer than the last ones did."""
        noise = lagrangian(measured.slope_noise, multipliers) * math.sqrt(behind / effort)
        return self.curvature.overreached(noise, measured.scale, self._tolerance)

    def probe(
        self, u: np.ndarray, measured: Measurement, multipliers: np.ndarray, behind: float, effort: float
    ) -> None:
        """Learn the Lagrangian's curvature at `u` with about `effort`. `measured` is from there, and took `behind`."""
        oracle, curvature = self._oracle, self.curvature
        signs = curvature.signs()
        each = max(effort / (2 * len(signs)), oracle.least)
        noise = lagrangian(measured.slope_noise, multipliers) * math.sqrt(behind / (2 * len(signs) * each))
        moved = curvature.distance(u - self.anchor)
        curvature.axes, curvature.reach = curvature.wanted(noise, measured.scale, self._tolerance)
        points = self._place(u, signs)
        found = oracle.measure(list(points), each, self.widths)
        on_exact = multipliers[len(oracle.equations) :]
        slopes = np.array([lagrangian(measurement.slopes, multipliers) for measurement in found])
        if on_exact.any():
            slopes += [on_exact @ oracle.exact(point).slopes for point in points]
        noises = np.array([lagrangian(measurement.slope_noise, multipliers) for measurement in found])
        moves, changes, noise = (array[0::2] - array[1::2] for array in (points, slopes, noises))

        pushed = ((u <= 0) & (measured.slopes[0] > 0)) | ((u >= 1) & (measured.slopes[0] < 0))
        binding = np.vstack([constraints_at(oracle, u, measured).slopes[multipliers != 0], np.eye(len(u))[pushed]])
        allowed = self._tolerance * measured.scale
        curvature.learn(moves, changes, noise, binding, 4 * allowed, moved)
        self.anchor, self.spent = u, len(points) * each
        fitting = np.sqrt(0.5 * allowed / math.sqrt(len(u)) / np.diag(curvature.soft))
        self.widths = np.minimum(fitting, np.minimum(2 * self.widths, _WIDEST))

    def _place(self, u: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Points on alternate sides of `u`. The longest reaches are cut until all of them are safe."""
        oracle, curvature = self._oracle, self.curvature
        sides = np.repeat(signs, 2, axis=0) * np.tile([1, -1], len(signs))[:, None]
        for _ in range(50):
            ends = [oracle.project(u + move) for move in sides * curvature.reach @ curvature.axes.T]
            if all(end is not None and oracle.is_safe(u, end, _SLACK_KEPT) for end in ends):
                return np.array(ends)
            curvature.reach = np.minimum(curvature.reach, 0.7 * curvature.reach.max())
        curvature.reach = np.full(len(u), _FIRST_WIDTH)  # At the very edge of what is valid, only one side is open.
        return np.array([oracle.toward(u, move) for move in sides * curvature.reach @ curvature.axes.T])
