"""Robbins and Monro's stochastic approximation (1951)."""

import numpy as np

from sa_opt.optimizers.optimizer import Optimizer


class RobbinsMonro(Optimizer):
    """Gains that fall as 1/effort, and the last iterate. With the right curvature, nothing does better."""

    name = "robbins-monro"

    def automatic_gain(self, share: float) -> float:
        return share

    def answer(self, iterates: np.ndarray, efforts: np.ndarray) -> np.ndarray:
        return iterates[-1]
