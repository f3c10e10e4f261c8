"""What an estimator is: a name, the kind of data it needs, and a formula from that data to samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

Samples: TypeAlias = np.ndarray
"""Replications × rewards × parameters. The mean over replications estimates the gradient of each reward's rate."""

Needs: TypeAlias = Literal["paths", "residual paths", "path slopes", "pairs"]


class Pairs(NamedTuple):
    """Pairs of runs on common random numbers, on either side of the point. Both arrays start replications × pairs."""

    rise: np.ndarray
    """The difference in each reward's rate."""
    step: np.ndarray
    """The difference in each parameter."""


class PathSlopes(NamedTuple):
    """Pieces of a path, and their own slopes. Every array broadcasts to replications × rewards × parameters."""

    time: np.ndarray
    """T, the time that the piece took."""
    reward: np.ndarray
    """F, the reward gathered in it."""
    time_slope: np.ndarray
    """∇T: by how much its draws delay all that follows."""
    reward_slope: np.ndarray
    """∇F: what its draws add to the reward, then and later."""


class Estimator(Protocol):
    """Called with `Summaries` for "paths" and "residual paths", `PathSlopes` for "path slopes", `Pairs` for "pairs".

    A plain function of `Summaries` will do wherever an estimator is asked for.
    """

    @property
    def name(self) -> str: ...

    @property
    def needs(self) -> Needs: ...

    def __call__(self, data: Any, /) -> Samples: ...


@dataclass(frozen=True, eq=False)
class Formula:
    name: str
    needs: Needs
    function: Callable[[Any], Samples]

    def __call__(self, data: Any, /) -> Samples:
        return self.function(data)

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        """The formula's own, for `help`."""
        return self.function.__doc__


def estimator(name: str, needs: Needs = "paths") -> Callable[[Callable[[Any], Samples]], Estimator]:
    """Decorate a formula to make it an estimator.

    Args:
        name: What results call it.
        needs: The data that it takes: "paths" or "residual paths" for `Summaries`, "path slopes" for `PathSlopes`,
            or "pairs" for `Pairs`.

    Returns:
        A decorator, for a function from that data to an array of replications × rewards × parameters.

    Example:
        >>> @sa_opt.estimators.estimator("halfway")
        ... def halfway(paths):
        ...     return (sa_opt.estimators.cv(paths) + sa_opt.estimators.y_star(paths)) / 2
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> sa_opt.gradient(problem, {"mu": 2}, estimator=halfway, steps=10**5).estimator
        'halfway'
    """
    return lambda function: Formula(name, needs, function)
