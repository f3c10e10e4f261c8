"""Learn the curvature from the gradients on either side of a point.

The probes follow the axes of the curvature seen so far, and go as far as makes the change in the gradient stand
out from its noise. In those coordinates the curvature is near a multiple of the identity, however badly the
problem is scaled, and entries that noise could explain can simply be dropped.
"""

import math

import numpy as np

from sa_opt.designs import orthogonal

_FIRST_REACH, _LONGEST_REACH = 0.03, 0.1
_ALWAYS_FULL, _NEVER_FULL = 8, 256
_DIAGONAL_PROBES = 3


def at_least(matrix: np.ndarray, floor: float) -> np.ndarray:
    """A symmetric matrix with its eigenvalues raised to `floor`."""
    if not np.any(matrix - np.diag(np.diag(matrix))):
        return np.diag(np.maximum(np.diag(matrix), floor))
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, max(floor, 1e-12 * values.max()))) @ vectors.T


class Curvature:
    """`firm` is for taking steps: noise can only raise it. `soft` is for judging the gap: noise can only lower it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.known = False
        self.firm = self.soft = np.eye(size)
        self.axes, self.reach = np.eye(size), np.full(size, _FIRST_REACH)
        self.doubt = math.inf
        """The largest relative error."""
        self.full = size <= _ALWAYS_FULL
        """With many parameters only the diagonal is learnt, until the probes show that it is not enough."""
        self._random = np.random.default_rng(0)

    def distance(self, move: np.ndarray) -> float:
        """1 where `move` leaves the region that was probed."""
        return float(np.abs(move @ self.axes / self.reach).max())

    def signs(self) -> np.ndarray:
        return orthogonal(self.size) if self.full else self._random.choice([-1.0, 1.0], (_DIAGONAL_PROBES, self.size))

    def wanted(self, noise: np.ndarray, scale: float, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """The axes and reach of the next probes, if their mean gradient will have `noise`."""
        if not self.known:
            return self.axes, self.reach
        axes = np.linalg.eigh(self.firm)[1] if self.full else self.axes
        bend = np.einsum("ia,ia->a", axes, self.soft @ axes)
        lowest = 4 * tolerance * scale / self.size
        rise = np.clip(25 * np.square(noise @ axes).sum(axis=0) / bend, lowest, max(0.02 * scale / self.size, lowest))
        before = 1 / np.linalg.norm(axes.T @ self.axes / self.reach, axis=1)
        return axes, np.minimum(np.sqrt(2 * rise / bend), np.minimum(3 * before, _LONGEST_REACH))

    def overreached(self, noise: np.ndarray, scale: float, tolerance: float) -> bool:
        """Whether the last probes went so far that they may have averaged over a sharper bend."""
        axes, reach = self.wanted(noise, scale, tolerance)
        return bool(np.linalg.norm((axes * reach).T @ self.axes / self.reach, axis=1).min() < (0.7 if self.doubt < 0.05 else 0.4))

    def learn(
        self, moves: np.ndarray, changes: np.ndarray, noise: np.ndarray, binding: np.ndarray, floor: float
    ) -> None:
        """Fit `changes` of the gradient over `moves`, a row for each probe. `noise` is probes × batches × parameters.

        `binding` are the normals of constraints that bind. Only the curvature along them matters, so any that is
        negative across them is overruled. No curvature comes out below `floor`.
        """
        frame = self.axes * self.reach
        z, y = moves @ self.axes / self.reach, changes @ frame
        errors = np.sqrt(np.square(noise @ frame).sum(axis=1).mean(axis=0))
        if self.full:
            bends, directions, spread = self._fit_matrix(z, y, errors, binding @ frame)
        else:
            bends, directions, spread = self._fit_diagonal(z, y, errors)
        back = self.axes / self.reach @ directions
        firm, soft = np.maximum(np.abs(bends), spread), np.maximum(bends - 2 * spread**2 / np.maximum(bends, 1e-300), 0)
        self.firm, self.soft = (at_least((back * values) @ back.T, floor) for values in (firm, soft))
        self.doubt = float((spread / np.maximum(np.abs(bends), 1e-300)).max())
        self.known = True

    def _fit_matrix(
        self, z: np.ndarray, y: np.ndarray, errors: np.ndarray, normals: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        inverse = np.linalg.pinv(z, rcond=1e-3)
        fitted, variances = inverse @ y, np.outer(np.square(inverse).sum(axis=1), errors**2) + 1e-300
        unseen = np.eye(self.size) - inverse @ z
        trust = variances.T / (variances + variances.T)
        matrix, variances = trust * fitted + (1 - trust) * fitted.T, trust * variances
        if np.trace(unseen) > 0.5:  # An exact constraint has kept the probes to a subspace.
            seen = np.eye(self.size) - unseen
            matrix = seen @ fitted @ seen
            matrix = (matrix + matrix.T) / 2 + unseen * np.abs(matrix).max()
        clear = np.square(matrix) > 2 * math.log(self.size) * variances
        matrix = np.where(clear | np.eye(self.size, dtype=bool), matrix, 0)
        if len(normals) and np.linalg.eigvalsh(matrix)[0] < 0:
            normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
            matrix = matrix + 5 * np.abs(matrix).max() * normals.T @ normals
        bends, directions = np.linalg.eigh(matrix)
        return bends, directions, np.sqrt(np.diag(variances) @ np.square(directions))

    def _fit_diagonal(self, z: np.ndarray, y: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, ...]:
        exposure = np.square(z).sum(axis=0) + 1e-300
        bends = (z * y).sum(axis=0) / exposure
        misfit = np.square(y - z * bends).sum(axis=0) / (len(z) - 1)
        unexplained = np.maximum(misfit - 3 * errors**2, 0) * len(z) / (exposure * bends**2 + errors**2 + 1e-300)
        self.full = bool(np.minimum(unexplained, 1).mean() > 0.2 and self.size <= _NEVER_FULL)
        return bends, np.eye(self.size), np.sqrt(np.maximum(errors**2, misfit / 2) / exposure)
