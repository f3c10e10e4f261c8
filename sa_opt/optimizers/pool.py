"""The measurements and iterates made since the search last moved far."""

import numpy as np

from sa_opt.measurement import Measurement

_FORGOTTEN = 0.05
"""The earliest share of the effort is dropped: those iterates had wandered the most."""


class Pool:
    def __init__(self) -> None:
        self._points: list[np.ndarray] = []
        self._measurements: list[Measurement] = []
        self.efforts: list[float] = []
        self.iterates: list[np.ndarray] = []
        """Where each measurement led."""
        self.spent, self.additions = 0.0, 0

    def __len__(self) -> int:
        return len(self.efforts)

    def add(self, point: np.ndarray, measurement: Measurement, effort: float, iterate: np.ndarray) -> None:
        self.spent, self.additions = self.spent + effort, self.additions + 1
        columns = self._points, self._measurements, self.efforts, self.iterates
        for column, entry in zip(columns, (point, measurement, effort, iterate), strict=True):
            column.append(entry)  # type: ignore[attr-defined]
        while sum(self.efforts[1:]) > (1 - _FORGOTTEN) * self.spent:
            for column in columns:
                del column[0]

    def mean(self) -> tuple[np.ndarray, Measurement]:
        """The mean point and the mean measurement, which to first order is a measurement at that point."""
        shares = np.array(self.efforts) / sum(self.efforts)
        values, value_noise, slopes, slope_noise, scales = zip(*self._measurements, strict=True)

        def mean(parts: tuple[np.ndarray, ...]) -> np.ndarray:
            return np.tensordot(shares, np.array(parts), axes=1)

        def noise(parts: tuple[np.ndarray, ...]) -> np.ndarray:
            return np.concatenate([share * part for share, part in zip(shares, parts, strict=True)])

        pooled = Measurement(mean(values), noise(value_noise), mean(slopes), noise(slope_noise), float(mean(scales)))
        return np.clip(shares @ np.array(self._points), 0, 1), pooled
