"""What a number must satisfy for a model to make sense."""

from typing import NamedTuple

import numpy as np

from sa_opt.expressions import Expr

ROUNDING = 1e-9
HUGE = 1e100
"""The largest size of any number in a model. Variances of larger ones would overflow."""


class Domain(NamedTuple):
    wording: str
    low: float
    high: float = HUGE
    whole: bool = False


FINITE = Domain("must be a finite number, of size 1e100 at most", -HUGE)
NOT_NEGATIVE = Domain("must be zero or more", 0.0)
POSITIVE = Domain("must be above zero", 1 / HUGE)
CHANCE = Domain("must be between 0 and 1", -ROUNDING, 1 + ROUNDING)


def whole(low: int, high: int) -> Domain:
    return Domain(f"must be a whole number from {low} to {high:,}", low, high, whole=True)


class Rule(NamedTuple):
    """An expression, its domain, and how to speak of it."""

    node: Expr
    domain: Domain
    subject: str

    def complaint(self, value: float) -> str:
        domain = FINITE if value > HUGE else self.domain
        return f"{self.subject} {domain.wording}, but is {value:.10g}".lstrip()


def outside(values: np.ndarray, low: np.ndarray, high: np.ndarray, must_be_whole: np.ndarray) -> np.ndarray:
    """Which values break their domains. NaN breaks all."""
    with np.errstate(invalid="ignore"):
        return ~((values >= low) & (values <= high)) | (must_be_whole & (np.abs(values - np.rint(values)) > ROUNDING))
