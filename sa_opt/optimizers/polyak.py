"""Averaged stochastic approximation (Ruppert, 1988; Polyak and Juditsky, 1992)."""

import numpy as np

from sa_opt.optimizers.optimizer import Optimizer


class Polyak(Optimizer):
    """Gains that fall slowly, and the mean of the settled iterates. It stays efficient when the curvature is off."""

    name = "polyak"

    def automatic_gain(self, share: float) -> float:
        return share**0.5

    def answer(self, iterates: np.ndarray, efforts: np.ndarray) -> np.ndarray:
        return efforts @ iterates / efforts.sum()
