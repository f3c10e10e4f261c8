"""Which rewards a score is credited with, where a draw cannot affect them all."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np


class Credit(ABC):
    """Scores in columns of their own, each of which meets only some groups of counters.

    A column is the score of some change to the model, and a parameter's slope is a linear mix of the columns' slopes.
    What is left out has a mean of zero, given that each reward is centred by its own rate.
    """

    groups: np.ndarray
    """The group of each counter that was asked about."""
    meets: np.ndarray
    """Groups × columns: whether the column's score is credited with the group's rewards."""

    @abstractmethod
    def at(self, setting: Any) -> tuple[Any, Any]:
        """A setting with which `Simulator.run` scores the columns, and the mix: a matrix of columns × parameters."""
