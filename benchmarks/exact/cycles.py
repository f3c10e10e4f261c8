"""The periodic steady state of a queue whose exponential rates and staff change from slot to slot."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm


def periodic_queue(
    arrival: Sequence[float],
    service: Sequence[float],
    servers: Sequence[int],
    slot_length: float,
    impatience: Sequence[float] | None = None,
    longest: int = 25,
) -> dict[str, np.ndarray]:
    """Time averages in each slot, for a chain of (busy, waiting) in which those who leave finish the job in hand.

    `delayed` is the chance that all servers are busy, which is what a Poisson arrival meets.
    """
    shape = max(servers) + 1, longest + 1
    size, (busy, waiting) = shape[0] * shape[1], np.indices(shape).reshape(2, -1)
    impatience = [0.0] * len(servers) if impatience is None else impatience

    def moved(to_busy: np.ndarray, to_waiting: np.ndarray, staff: int) -> np.ndarray:
        """The matrix that makes a move, and then starts as many services as the staff allows."""
        begun = np.clip(staff - to_busy, 0, np.maximum(to_waiting, 0))
        return np.eye(size)[np.ravel_multi_index((to_busy + begun, to_waiting - begun), shape, mode="clip")]

    passages, averages = [], []
    for lam, mu, staff, theta in zip(arrival, service, servers, impatience, strict=True):
        rates = lam * moved(busy, waiting + 1, staff) + (mu * busy)[:, None] * moved(busy - 1, waiting, staff)
        rates += (theta * waiting)[:, None] * moved(busy, waiting - 1, staff)
        generator = (rates - np.diag(rates.sum(axis=1))) * slot_length
        both = expm(np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size]
        opening = moved(busy, waiting, staff)
        passages.append(opening @ both[:, :size])
        averages.append(opening @ both[:, size:])
    balance = np.vstack([np.linalg.multi_dot([np.eye(size), *passages]).T - np.eye(size), np.ones(size)])
    law, laws = np.linalg.lstsq(balance, np.append(np.zeros(size), 1), rcond=None)[0], []
    for passage, average in zip(passages, averages, strict=True):
        laws.append(law @ average)
        law = law @ passage
    table = np.array(laws)
    return {
        "jobs": table @ (busy + waiting),
        "waiting": table @ waiting,
        "throughput": table @ busy * service,
        "delayed": (table * (busy >= np.array(servers)[:, None])).sum(axis=1),
    }
