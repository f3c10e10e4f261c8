"""What an estimator is: a name, the kind of data it needs, and a formula from that data to samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

Samples: TypeAlias = np.ndarray
"""Replications × rewards × parameters. The mean over replications estimates the gradient of each reward's rate."""

Needs: TypeAlias = Literal["paths", "residual paths", "pairs"]


class Pairs(NamedTuple):
    """Pairs of runs on common random numbers, on either side of the point. Both arrays start replications × pairs."""

    rise: np.ndarray
    """The difference in each reward's rate."""
    step: np.ndarray
    """The difference in each parameter."""


class Estimator(Protocol):
    """Called with `Summaries` for "paths" and "residual paths", and with `Pairs` for "pairs".

    A plain function of `Summaries` will do wherever an estimator is asked for.
    """

    @property
    def name(self) -> str: ...

    @property
    def needs(self) -> Needs: ...

    def __call__(self, data: Any, /) -> Samples: ...


@dataclass(frozen=True)
class Formula:
    name: str
    needs: Needs
    function: Callable[[Any], Samples]

    def __call__(self, data: Any, /) -> Samples:
        return self.function(data)


def estimator(name: str, needs: Needs = "paths") -> Callable[[Callable[[Any], Samples]], Estimator]:
    """Decorate a formula to give it the name that results show, and the data that it needs."""
    return lambda function: Formula(name, needs, function)
