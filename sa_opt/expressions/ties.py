"""Comparing and rounding numbers that carry rounding errors.

Three times 10/60 of an hour need not be 30/60 in floating point, though in minutes it is. So that no answer depends
on the unit, values that differ by no more than rounding could explain count as equal.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

TIE = 1e-9
"""The share of the largest term within which two sides are equal. It allows for the errors of many sums."""
WIDEST_TIE = 1e-3
"""Different whole numbers are never equal, however large: they may be part numbers."""
FEW_ROUNDINGS = 1e-15
"""The relative error of a number that was worked out in a few steps."""


def compare(relation: Callable[[Any, Any], Any], left: Any, right: Any, *terms: Any) -> Any:
    """1.0 or 0.0. `terms` are what the sides were added up from, which may be far larger than they are."""
    size = functools.reduce(np.maximum, map(np.abs, terms or (left, right)))
    tied = np.abs(left - right) <= np.minimum(TIE * size, WIDEST_TIE)
    return np.where(tied, relation(0, 0), relation(left, right)) * 1.0


def _slack(x: Any) -> Any:
    """How near to a whole number counts as being on it."""
    return np.minimum(TIE + FEW_ROUNDINGS * np.abs(x), WIDEST_TIE)


def ceil(x: Any) -> Any:
    return np.ceil(x - _slack(x)) + 0.0  # Adding zero turns -0.0 into 0.0.


def floor(x: Any) -> Any:
    return np.floor(x + _slack(x))


def nearest(x: Any) -> Any:
    """Halves go away from zero, as in a spreadsheet."""
    return np.copysign(np.floor(np.abs(x) + 0.5 + _slack(x)), x) + 0.0


def whole_if_near(x: float) -> float:
    return float(floor(x)) if floor(x) == ceil(x) else x
