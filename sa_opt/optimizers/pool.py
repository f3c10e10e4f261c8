"""The measurements and iterates made since the search last moved far."""

from typing import NamedTuple

import numpy as np

from sa_opt.measurement import Measurement

_FORGOTTEN = 0.05
"""The earliest share of the effort is dropped: those iterates had wandered the most."""


class Entry(NamedTuple):
    point: np.ndarray
    measurement: Measurement
    effort: float
    iterate: np.ndarray
    """Where the measurement led."""
    scatter: float
    """The mean of sᵀHs for the step s that the measurement's noise alone would cause."""


class Pool:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.spent, self.additions = 0.0, 0

    def add(self, entry: Entry, hessian: np.ndarray, allowed: float) -> None:
        """Also drop early entries from further away than noise explains, unless the way is too short to matter."""
        self.entries.append(entry)
        self.spent, self.additions = self.spent + entry.effort, self.additions + 1
        while len(self.entries) > 1:
            first, *rest = self.entries
            way = first.point - entry.iterate
            astray = way @ hessian @ way > 12 * max(first.scatter, entry.scatter) + allowed / 2
            if not astray and sum(later.effort for later in rest) <= (1 - _FORGOTTEN) * self.spent:
                break
            self.entries = rest

    def iterates(self) -> tuple[np.ndarray, np.ndarray]:
        """The iterates, and the effort behind each."""
        return np.array([entry.iterate for entry in self.entries]), np.array([entry.effort for entry in self.entries])

    def mean(self) -> tuple[np.ndarray, Measurement]:
        """The mean point and the mean measurement, which to first order is a measurement at that point."""
        points, measurements, efforts, *_ = zip(*self.entries, strict=True)
        values, value_noise, slopes, slope_noise, scales = zip(*measurements, strict=True)
        shares = np.array(efforts) / sum(efforts)

        def mean(parts: tuple[np.ndarray, ...]) -> np.ndarray:
            return np.einsum("e,e...->...", shares, np.array(parts))

        def noise(parts: tuple[np.ndarray, ...]) -> np.ndarray:
            return np.concatenate([share * part for share, part in zip(shares, parts, strict=True)])

        pooled = Measurement(mean(values), noise(value_noise), mean(slopes), noise(slope_noise), float(mean(scales)))
        return np.clip(mean(points), 0, 1), pooled
