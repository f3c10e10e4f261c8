"""Learn the curvature from the gradients on either side of a point.

The probes follow the axes of the curvature seen so far, and go as far as makes the change in the gradient stand
out from its noise. In those coordinates the curvature is near a multiple of the identity, however badly the
problem is scaled. Each entry then moves from its last value toward the new one by a Kalman gain.
"""

import math

import numpy as np

from sa_opt.designs import orthogonal

_FIRST_REACH, _LONGEST_REACH = 0.03, 0.1
_ALWAYS_FULL, _NEVER_FULL = 8, 256
_DIAGONAL_PROBES = 3
_UNSEEN = 1e-3
_DRIFT = 0.2
"""By what share the curvature may change unnoticed over one reach."""


def _is_diagonal(matrix: np.ndarray) -> bool:
    return np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix))


def _eigen(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = (np.diag(matrix), np.eye(len(matrix))) if _is_diagonal(matrix) else np.linalg.eigh(matrix)
    return values, vectors


def at_least(matrix: np.ndarray, floor: float) -> np.ndarray:
    """A symmetric matrix with its eigenvalues raised to `floor`."""
    values, vectors = _eigen(matrix)
    return (vectors * np.maximum(values, max(floor, 1e-13 * values.max()))) @ vectors.T


def _kept_to(along: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`matrix` in the span of the orthonormal rows `along`. Across them, where no step goes, it is of the same size."""
    within = along @ matrix @ along.T
    return along.T @ within @ along + (np.eye(len(matrix)) - along.T @ along) * np.abs(within).max()


class Curvature:
    """`firm` is for taking steps: noise can only raise it. `soft` is for judging the gap: noise can only lower it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.known = False
        self.firm = self.soft = self._estimate = self._error = np.eye(size)
        self.axes, self.reach = np.eye(size), np.full(size, _FIRST_REACH)
        self.doubt = math.inf
        """The largest relative error."""
        self.full = size <= _ALWAYS_FULL
        """With many parameters only the diagonal is learnt, until the probes show that it is not enough."""
        self._random = np.random.default_rng(0)

    def distance(self, move: np.ndarray) -> float:
        """1 where `move` leaves the region that was probed."""
        lengths = np.abs(move @ self.axes / self.reach)
        return max(float(lengths.max()) / 2, math.sqrt(np.square(lengths).mean()))

    def signs(self) -> np.ndarray:
        return orthogonal(self.size) if self.full else self._random.choice([-1.0, 1.0], (_DIAGONAL_PROBES, self.size))

    def wanted(self, noise: np.ndarray, scale: float, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """The axes and reach of the next probes, if their mean gradient will have `noise`."""
        if not self.known:
            return self.axes, self.reach
        unit = np.sqrt(np.diag(self.firm))
        coupling = _eigen(self.firm / np.outer(unit, unit))[0]
        axes = _eigen(self.firm)[1] if coupling.min() < 0.3 else np.eye(self.size)
        bend = np.einsum("ia,ia->a", axes, self.soft @ axes)
        lowest = 4 * tolerance * scale / self.size
        rise = np.clip(25 * np.square(noise @ axes).sum(axis=0) / bend, lowest, max(0.02 * scale / self.size, lowest))
        before = 1 / np.linalg.norm(axes.T @ self.axes / self.reach, axis=1)
        reach = np.minimum(np.sqrt(2 * rise / bend), np.minimum(3 * before, _LONGEST_REACH))
        # Across a binding constraint the curvature is only imposed. Following it would shrink that reach without end.
        return axes, np.maximum(reach, _UNSEEN * reach.max())

    def overreached(self, noise: np.ndarray, scale: float, tolerance: float) -> bool:
        """Whether the last probes went so far that they may have averaged over a sharper bend."""
        axes, reach = self.wanted(noise, scale, tolerance)
        shares = np.linalg.norm((axes * reach).T @ self.axes / self.reach, axis=1)
        return bool(shares.min() < (0.7 if self.doubt < 0.05 else 0.35))

    def learn(
        self, moves: np.ndarray, changes: np.ndarray, noise: np.ndarray, binding: np.ndarray, floor: float, moved: float
    ) -> None:
        """Fit `changes` of the gradient over `moves`, a row for each probe. `noise` is probes × batches × parameters.

        `binding` are the normals of constraints that bind. Only the curvature along them matters, so any that is
        negative across them is overruled. None comes out below `floor`. The centre has `moved` so many reaches.
        """
        frame, back = self.axes * self.reach, self.axes / self.reach
        errors = np.sqrt(np.square(noise @ frame).sum(axis=1).mean(axis=0))
        z = moves @ back
        rank = np.linalg.matrix_rank(z, _UNSEEN * np.linalg.norm(z, 2)) if self.full else 0
        matrix, variances = (_fit_matrix if self.full else self._fit_diagonal)(z, changes @ frame, errors)
        matrix, variances = self._blend(matrix, variances, frame, moved)
        self._estimate, self._error = back @ matrix @ back.T, (back * np.sqrt(np.diag(variances))) @ back.T
        if len(binding) and not _is_diagonal(matrix) and np.linalg.eigvalsh(matrix)[0] < 0:
            normals = binding @ frame
            normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
            matrix = matrix + 5 * np.abs(matrix).max() * normals.T @ normals
        bends, directions = _eigen(matrix)
        spread = np.sqrt(np.diag(variances) @ np.square(directions))
        firm, soft = (
            np.maximum(np.abs(bends), spread),
            np.maximum(bends - 1.5 * spread**2 / np.maximum(bends, 1e-300), 0),
        )
        back = back @ directions
        self.firm, self.soft = (at_least((back * values) @ back.T, floor) for values in (firm, soft))
        if 0 < rank < self.size:
            along = np.linalg.svd(moves)[2][:rank]
            self.firm, self.soft, self._estimate, self._error = (
                _kept_to(along, part) for part in (self.firm, self.soft, self._estimate, self._error)
            )
        self.doubt, self.known = float((spread / np.maximum(np.abs(bends), 1e-300)).max()), True

    def _blend(
        self, matrix: np.ndarray, variances: np.ndarray, frame: np.ndarray, moved: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The prior is the last estimate, widened by the way moved and by any change that the probes clearly show."""
        diagonal = np.eye(self.size, dtype=bool)
        if self.known:
            prior = frame.T @ self._estimate @ frame
            spread = np.hypot(
                np.einsum("ia,ia->a", frame, self._error @ frame), _DRIFT * min(moved, 10) * np.diag(prior)
            )
            doubts = np.outer(spread, spread) / np.where(diagonal, 1, self.size)
        else:
            prior, doubts = np.zeros_like(matrix), np.where(diagonal, 1e6 * (matrix**2 + variances), 0)
        squares = np.square(matrix - prior)
        surprises = squares / (variances + doubts + 1e-300)
        for part in (diagonal, ~diagonal)[: 1 + (self.size > 1)]:
            doubts = doubts + part * max(np.minimum(surprises[part], 16).mean() - 1, 0) * (variances + doubts)
        doubts = np.where(surprises > 2 + 2 * math.log(self.size**2), np.maximum(10 * squares, doubts), doubts)
        gains = doubts / (doubts + variances + 1e-300)
        return prior + gains * (matrix - prior), gains * variances

    def _fit_diagonal(self, z: np.ndarray, y: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exposure = np.square(z).sum(axis=0) + 1e-300
        bends = (z * y).sum(axis=0) / exposure
        misfit = np.square(y - z * bends).sum(axis=0) / (len(z) - 1)
        unexplained = np.maximum(misfit - 3 * errors**2, 0) * len(z) / (exposure * bends**2 + errors**2 + 1e-300)
        self.full = bool(np.minimum(unexplained, 1).mean() > 0.25 and self.size <= _NEVER_FULL)
        return np.diag(bends), np.diag(np.maximum(errors**2, misfit / 2) / exposure)


def _fit_matrix(z: np.ndarray, y: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The symmetric matrix with y ≈ z·matrix, and the variances of its entries."""
    inverse = np.linalg.pinv(z, rcond=_UNSEEN)
    fitted, variances = inverse @ y, np.outer(np.square(inverse).sum(axis=1), errors**2) + 1e-300
    trust, seen = variances.T / (variances + variances.T), inverse @ z
    if np.trace(seen) > len(seen) - 0.5:
        return trust * fitted + (1 - trust) * fitted.T, trust * variances * (1 + np.eye(len(seen)))
    within = seen @ fitted @ seen  # An exact constraint has kept the probes to a subspace.
    return (within + within.T) / 2 + (np.eye(len(seen)) - seen) * np.abs(within).max(), (variances + variances.T) / 2
