"""Stochastic approximation with Polyak-Ruppert averaging."""

import numpy as np

from sa_opt.optimizers.optimizer import Optimizer


class Polyak(Optimizer):
    """Gains that fall slowly, and the mean of the settled iterates. It stays efficient when the curvature is off.

    Args:
        gain: A number, or a function of the iteration 1, 2, ..., in the parameters' own units. By default the gains
            are automatic.
        iterations: With a `gain`, the length of the run. By default the tolerance ends it.

    Example:
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> sa_opt.minimize(problem, optimizer=sa_opt.Polyak(), tolerance=0.01).status
        'converged'
    """

    name = "polyak"

    def automatic_gain(self, share: float) -> float:
        return share**0.5

    def answer(self, iterates: np.ndarray, efforts: np.ndarray) -> np.ndarray:
        return efforts @ iterates / efforts.sum()
