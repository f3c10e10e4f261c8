"""`solve_exactly`: the paper's exact quantities for a finite chain."""

from sa_opt.errors import InputError, located, suggest
from sa_opt.models.custom import theory
from sa_opt.models.custom.finite import FiniteSimulator
from sa_opt.problem import At, Problem


def solve_exactly(problem: Problem, at: At | None = None, reward: str | None = None) -> theory.ExactSolution:
    """π, Poisson's solution, ∇α and the limit covariances of one `reward` (by default, the first) of a finite chain."""
    simulator = getattr(problem, "simulator", None)
    if not isinstance(simulator, FiniteSimulator):
        raise InputError("only a problem whose model is a finite chain can be solved exactly")
    with located(problem.name):
        rewards = list(simulator.standard_metrics())
        if reward is not None and reward not in rewards:
            raise InputError(f"unknown reward '{reward}'.{suggest(reward, rewards)}")
        counter = 1 + rewards.index(reward or rewards[0])
        return theory.solve(simulator.configure(problem.point(at)), counter, simulator.reward_slopes)
