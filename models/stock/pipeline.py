"""The ring of orders on their way, shared by both inventory models."""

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
