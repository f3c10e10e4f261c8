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


def estimator(name: str, needs: Needs = "paths") -> Callable[[Callable[[Any], Samples]], Estimator]:
    """Decorate a formula to give it the name that results show, and the data that it needs."""
    return lambda function: Formula(name, needs, function)
