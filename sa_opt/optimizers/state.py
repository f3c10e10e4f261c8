"""Where an iteration stands. A step returns a new state and changes none, so a run can be paused and resumed."""

import math
from dataclasses import dataclass

import numpy as np

from sa_opt.optimizers.curvature import Curvature
from sa_opt.optimizers.gap import Answer
from sa_opt.optimizers.settings import FIRST_RADIUS
from sa_opt.optimizers.trust import Departure
from sa_opt.optimizers.window import Window


@dataclass(frozen=True)
class State:
    u: np.ndarray
    """The iterate."""
    curvature: Curvature
    window: Window
    answer: Answer | None = None
    """The best answer so far, with the bound on its gap."""
    trusted: bool = False
    """Whether that bound rests on enough iterates, and on a curvature that is not in doubt."""
    travelling: bool = True
    """Whether `u` is a new place, at which the curvature must be measured before averaging can begin."""
    last: Departure | None = None
    """Where the last step began."""
    radius: float = FIRST_RADIUS
    effort: float = 0.0
    """Of the next measurement."""
    spent: float = 0.0
    moves: int = 0
    """To new places."""
    setbacks: int = 0
    """Steps that led where nothing could be measured."""
    stalls: int = 0
    """Steps in a row that did not lessen a clear violation, of which the least so far is `violation`."""
    violation: float = math.inf
    iterates: tuple[np.ndarray, ...] = ()
    """All of them, under a gain schedule."""
