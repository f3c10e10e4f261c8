"""Estimators turn simulated paths into samples of a gradient. They know no particular model."""

from sa_opt.estimators.cv import cv
from sa_opt.estimators.divergent import naive, y
from sa_opt.estimators.finite_difference import finite_difference
from sa_opt.estimators.pathwise import pathwise
from sa_opt.estimators.protocol import Estimator, Pairs, PathSlopes, Samples, estimator
from sa_opt.estimators.residual import residual
from sa_opt.estimators.summaries import Summaries
from sa_opt.estimators.y_star import y_star

__all__ = [
    "Estimator",
    "Pairs",
    "PathSlopes",
    "Samples",
    "Summaries",
    "cv",
    "estimator",
    "finite_difference",
    "naive",
    "pathwise",
    "residual",
    "y",
    "y_star",
]
