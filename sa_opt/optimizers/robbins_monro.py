"""The Robbins-Monro iteration."""

import numpy as np

from sa_opt.optimizers.optimizer import Optimizer


class RobbinsMonro(Optimizer):
    """Gains that fall as 1/effort, and the last iterate. With the right curvature, nothing does better.

    Args:
        gain: A number, or a function of the iteration 1, 2, ..., in the parameters' own units. By default the gains
            are automatic.
        iterations: With a `gain`, the length of the run. By default the tolerance ends it.

    Example:
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> sa_opt.minimize(problem, optimizer=sa_opt.RobbinsMonro(), tolerance=0.01).status
        'converged'
    """

    name = "robbins-monro"

    def automatic_gain(self, share: float) -> float:
        return share

    def answer(self, iterates: np.ndarray, efforts: np.ndarray) -> np.ndarray:
        return iterates[-1]
