"""Scaled coordinates, so that a change of units changes nothing."""

import numpy as np


class Space:
    """Maps the unit box onto the bounds: by ratios where they are positive and far apart, else by differences."""

    def __init__(self, low: np.ndarray, high: np.ndarray, linear: np.ndarray | bool = False) -> None:
        self.low, self.high = low, high
        self._by_ratio = (low > 0) & (high > 3 * low) & ~np.asarray(linear)
        self._origin = self._warp(low)
        self._span = self._warp(high) - self._origin

    def __len__(self) -> int:
        return len(self.low)

    def _warp(self, x: np.ndarray) -> np.ndarray:
        return np.where(self._by_ratio, np.log(np.where(self._by_ratio, np.maximum(x, 1e-300), 1)), x)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return np.clip((self._warp(x) - self._origin) / np.where(self._span > 0, self._span, 1), 0, 1)

    def to_real(self, u: np.ndarray) -> np.ndarray:
        warped = self._origin + u * self._span
        x = np.clip(np.where(self._by_ratio, np.exp(warped * self._by_ratio), warped), self.low, self.high)
        return np.where(u <= 0, self.low, np.where(u >= 1, self.high, x))

    def stretch(self, u: np.ndarray) -> np.ndarray:
        """dx/du."""
        return self._span * np.where(self._by_ratio, self.to_real(u), 1)
