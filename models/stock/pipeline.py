"""Rings that are indexed by the period of arrival: orders on their way, and lots on the shelf."""

import numpy as np

from sa_opt.models.sampling.domains import whole

LEAD_TIME = whole(0, 1_000_000)


def widened(rings: np.ndarray, period: int, lead_time: int) -> np.ndarray:
    """A copy of `rings` (its last axis is the ring) that is long enough for `lead_time`."""
    size = rings.shape[-1]
    if lead_time < size:
        return rings.copy()
    wider = np.zeros((*rings.shape[:-1], 1 << lead_time.bit_length()))
    due = period + np.arange(size)
    wider[..., due % wider.shape[-1]] = rings[..., due % size]
    return wider


def restocked(lots: np.ndarray, period: int, life: int, shelf: float) -> tuple[np.ndarray, float]:
    """A ring of lots that suits `life` and adds up to `shelf`, less the amount that is too old, which is returned too.

    `lots` is indexed by the period of arrival. What is missing is added to the youngest, and a surplus leaves the
    eldest.
    """
    size = 1 << (life - 1).bit_length()
    arrivals = period - 1 - np.arange(max(len(lots), size))
    by_age = np.zeros(len(arrivals))
    by_age[: len(lots)] = lots[arrivals[: len(lots)] % len(lots)]
    by_age[0] += max(shelf - by_age.sum(), 0.0)
    by_age = np.clip(shelf - (np.cumsum(by_age) - by_age), 0.0, by_age)
    kept = np.zeros(size)
    kept[arrivals[: life - 1] % size] = by_age[: life - 1]
    return kept, float(by_age[life - 1 :].sum())
