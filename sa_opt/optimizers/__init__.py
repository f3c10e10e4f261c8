"""Optimizers follow noisy gradients. They know no model and no estimator."""

from sa_opt.optimizers.optimizer import Optimizer, Solution
from sa_opt.optimizers.polyak import Polyak
from sa_opt.optimizers.robbins_monro import RobbinsMonro

__all__ = ["Optimizer", "Polyak", "RobbinsMonro", "Solution"]
