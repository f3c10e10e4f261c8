"""Tables that make drawing from a counting distribution one look-up."""

import functools
import math

import numpy as np

from sa_opt.models.sampling import draws

_MOST_OUTCOMES = 20_000
_SHORT_LIST = 6
TABULATED = (draws.POISSON, draws.NEGATIVE_BINOMIAL, draws.DISCRETE)


@functools.lru_cache(maxsize=64)
def tabulate(family: int, args: tuple[float, ...]) -> tuple[int, np.ndarray]:
    """The number of outcomes and the table; an empty one where direct drawing is better."""
    if family == draws.DISCRETE:
        count = len(args) // 2
        return count, _table(np.arange(count), np.array(args[:count])) if count > _SHORT_LIST else np.empty(0)
    mean, size = args[0], args[1] if family == draws.NEGATIVE_BINOMIAL else math.inf
    spread, tail = math.sqrt(mean + mean * mean / size), 1 + mean / size
    below, above = min(10 * spread, mean), 10 * spread + 40 * tail
    if mean == 0 or not below + above < _MOST_OUTCOMES:
        return 0, np.empty(0)
    counts = np.arange(math.floor(mean - below), math.ceil(mean + above) + 1)
    ratios = mean / counts[1:] * (1 + counts[:-1] / size) / tail  # P(k) / P(k - 1)
    log_chances = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
    return len(counts), _table(counts, np.exp(log_chances - log_chances.max()))


def _table(outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    cumulative = np.cumsum(np.maximum(weights, 0))
    cumulative /= cumulative[-1]
    cells = len(outcomes) * draws.GUIDE_CELLS
    return np.concatenate([outcomes, cumulative, np.searchsorted(cumulative, np.arange(cells + 1) / cells)])
