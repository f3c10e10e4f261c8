"""The exact quantities of Glynn and Olvera-Cravioto's limit theorems, for a finite chain."""

from dataclasses import dataclass

import numpy as np

from sa_opt.models.custom.finite import Matrices


@dataclass(frozen=True)
class ExactSolution:
    """One reward of a finite chain at one point. Vectors and matrices follow the order of the parameters."""

    stationary: np.ndarray
    """π."""
    mean: float
    """α = πf."""
    poisson: np.ndarray
    """The solution f̂ of f̂ − Pf̂ = f − α that has πf̂ = 0."""
    gradient: np.ndarray
    """∇α."""
    covariance: np.ndarray
    """Σ of the functional limit (Theorem 3.1). Row 0 belongs to the centred reward, the others to the scores."""
    cv_covariance: np.ndarray
    """A, the limit covariance of CV: σ₀₀σᵢⱼ + σ₀ᵢσ₀ⱼ."""
    y_star_covariance: np.ndarray
    """B, the limit covariance of Y*: σ₀₀σᵢⱼ / 2."""


def solve(chain: Matrices, counter: int, reward_slopes: list[tuple[int, int, int]]) -> ExactSolution:
    pi, f = chain.stationary, chain.rewards[:, counter]
    f_hat = chain.poisson(f)
    surprises = f_hat[None, :] - (chain.transitions @ f_hat)[:, None]
    increments = np.concatenate([surprises[:, :, None], chain.scores], axis=2)
    sigma = np.einsum("xy,xyi,xyj->ij", pi[:, None] * chain.transitions, increments, increments)
    v, b = sigma[0, 1:], sigma[0, 0] * sigma[1:, 1:] / 2
    gradient = np.einsum("x,xyp,y->p", pi, chain.slopes, f_hat)
    for own, parameter, derivative in reward_slopes:
        gradient[parameter] += (own == counter) * (pi @ chain.rewards[:, derivative])
    return ExactSolution(pi, float(pi @ f), f_hat, gradient, sigma, 2 * b + np.outer(v, v), b)
