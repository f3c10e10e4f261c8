"""`solve_exactly`: the paper's exact quantities for a finite chain."""

from sa_opt.errors import InputError, located, suggest
from sa_opt.models.custom import theory
from sa_opt.models.custom.finite import FiniteSimulator
from sa_opt.problem import At, Problem


def solve_exactly(problem: Problem, at: At | None = None, reward: str | None = None) -> theory.ExactSolution:
    """Solve a finite chain at one point by linear algebra, without simulating.

    Args:
        problem: One whose model is a `FiniteChain`.
        at: The parameters' values, by name. One that is left out takes its `start`.
        reward: The name of one of the chain's rewards. By default, it is the first.

    Returns:
        The `stationary` law, the reward's `mean` and its `gradient`, the solution `poisson` of Poisson's equation, and
        the limit covariances `covariance`, `cv_covariance` and `y_star_covariance`.

    Example:
        >>> machine = sa_opt.FiniteChain(transitions=[[0.9, 0.1], ["repair", "1 - repair"]], rewards={"down": [0, 1]})
        >>> problem = sa_opt.Problem(model=machine, parameters={"repair": (0.1, 0.9)}, minimize="down + repair")
        >>> round(sa_opt.solve_exactly(problem, {"repair": 0.4}).mean, 3)
        0.2
    """
    simulator = getattr(problem, "simulator", None)
    if not isinstance(simulator, FiniteSimulator):
        raise InputError("only a problem whose model is a finite chain can be solved exactly")
    with located(problem.name):
        rewards = list(simulator.standard_metrics())
        if reward is not None and reward not in rewards:
            raise InputError(f"unknown reward '{reward}'.{suggest(reward, rewards)}")
        counter = 1 + rewards.index(reward or rewards[0])
        return theory.solve(simulator.configure(problem.point(at)), counter, simulator.reward_slopes)
