"""Where to put pairs of runs around a point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sa_opt.errors import InputError, UnstableError
from sa_opt.models.base import Point
from sa_opt.problem import Problem

FULL = 0.998
"""Above this load a search counts a point as unstable: it would mix too slowly to be measured."""


def top_load(problem: Problem, setting: Any) -> float:
    return max(problem.simulator.loads(setting).values(), default=0.0)


def stable_setting(problem: Problem, point: Point, most: float = 1.0) -> Any:
    """The setting at `point`, unless the flow equations show a load of `most` or more there."""
    setting = problem.simulator.configure(point)
    for place, load in problem.simulator.loads(setting).items():
        if not load < most:
            amount = f"{load:.4g}" if load < 1e9 else "unbounded"
            raise UnstableError(f"{place}: the load is {amount}, and there is no steady state unless it is below 1")
    return setting


def around(
    problem: Problem, point: Point, names: Sequence[str], signs: np.ndarray, widths: Mapping[str, float]
) -> tuple[list[Any], list[Any], np.ndarray]:
    """Settings at `point` ± each row of `signs` × widths, and the steps between them.

    A parameter stays within its bounds. Where the model is meaningless or unstable on one side, the difference is
    one-sided; a step toward full load is kept to a small part of the way.
    """
    centre = np.array([point[name] for name in names])
    reach = np.array([widths[name] for name in names])
    whole = np.array([name in problem.integers for name in names])
    low, high = (np.array([bound[name] for name in names], dtype=float) for bound in (problem.low, problem.high))
    fixed = low == high
    low, high = np.where((centre < low) | fixed, -np.inf, low), np.where((centre > high) | fixed, np.inf, high)
    slack = 1 - top_load(problem, problem.simulator.configure(point))

    def at(values: np.ndarray) -> Any:
        try:
            return stable_setting(problem, {**point, **dict(zip(names, values.tolist(), strict=True))})
        except InputError:
            return None

    for attempt in range(30):
        down, up = np.maximum(centre - reach, low), np.minimum(centre + reach, high)
        if attempt >= 3 or whole.all():
            for number, axis in enumerate(np.eye(len(names), dtype=bool)):
                for side in (down, up):
                    side[number] = centre[number] if at(np.where(axis, side, centre)) is None else side[number]
        ends = (
            np.where(signs > 0, up, np.where(signs < 0, down, centre)),
            np.where(signs > 0, down, np.where(signs < 0, up, centre)),
        )
        ups, downs = ([at(row) for row in end] for end in ends)
        usable = np.all(up > down) and all(setting is not None for setting in (*ups, *downs))
        if usable and (whole.all() or all(1 - top_load(problem, setting) > 0.9 * slack for setting in (*ups, *downs))):
            return ups, downs, ends[0] - ends[1]
        if whole.all():
            break
        reach = reach / 2
    raise InputError(f"{', '.join(names[:5])} cannot be moved either way from here and leave a valid, stable model")
