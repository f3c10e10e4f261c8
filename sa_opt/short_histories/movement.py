"""How far the best parameters would move if the truth lay at either edge of what is plausible."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from sa_opt.models.base import Point
from sa_opt.models.sampling.scenario import Scenario
from sa_opt.problem import Problem
from sa_opt.short_histories.spread import Spread

_FEW = 3
"""Parameters are scaled together, and up to so many are then moved singly. One factor cannot suit more constraints."""
_PROBES = 12
"""In one scenario and one direction."""
_FIRST_MOVE, _LEAST_MOVE = 0.08, 0.015
"""As shares of a parameter's value."""
_IN_DOUBT = 0.99

_Merit = tuple[float, float]


def _directions(problem: Problem, point: Point) -> list[dict[str, float]]:
    free = [name for name in problem.parameters if problem.low[name] < problem.high[name]]
    together = [{name: point[name] for name in free}] * (len(free) > 1 and len(problem.goals.simulated) <= _FEW)
    singly = [{name: abs(point[name]) or (problem.high[name] - problem.low[name]) / 10} for name in free]
    return together + singly * (len(free) <= _FEW)


def movement(spread: Spread, source: int, steps: float, least: float) -> dict[str, tuple[float, float]]:
    """The range of each parameter that moves, within `steps`. Empty unless each run can have the `least`.

    The edges are those of the constraints that are in doubt, or else those of the size of one `source`.
    """
    problem, point = spread.readings.problem, spread.readings.point
    directions = _directions(problem, point)
    doubtful = sorted((at for at in spread.simulated if spread.chance(at) < _IN_DOUBT), key=spread.chance)
    rankings = [spread.ranked(at) for at in doubtful[:_FEW]] or [np.argsort(spread.outcomes.traits[source][:, 1])]
    each = steps / (2 * _PROBES * len(directions) * len(rankings) + 1)
    if not directions or each < least:
        return {}
    probe, edge = spread.trials.prober(min(each, 20 * least)), max(len(spread.samples) // 40, 1)
    sizes = problem.goals.limits(spread.readings.chains.rates, point)
    equations = np.array([constraint.relation == "==" for constraint in problem.goals.simulated], bool)
    exact = [at for at in range(spread.first_slack, len(spread.estimates)) if at not in spread.simulated]
    fixed = np.array([constraint.relation == "==" for constraint in problem.goals.exact], bool)

    def merit(scenario: Scenario, moved: Point) -> _Merit:
        """How far the constraints are broken, and then the cost."""
        figures, load = probe(scenario, moved)
        slacks, given = figures[spread.simulated], figures[exact]
        if np.any(np.where(fixed, np.abs(given), -given) > 1e-9):
            return np.inf, np.inf
        if np.isnan(figures[0] + slacks.sum()):
            return 1e9 * max(load, 1), np.inf
        broken = np.where(equations, np.abs(slacks), np.maximum(-slacks, 0)) / sizes
        return float(broken.sum()), problem.goals.sign * figures[0]

    found = [point]
    for order in (ranked[::side] for ranked in rankings for side in (1, -1)):
        scenario = spread.trials.blend(order[edge // 2 : edge + edge // 2 + 1].tolist())
        found.append(point)
        for direction in directions:
            found[-1] = _best_along(problem, found[-1], direction, functools.partial(merit, scenario))
    ends = {name: sorted(float(best[name]) for best in found) for name in point}
    return {name: (low, high) for name, (low, *_, high) in ends.items() if low < high}


def _best_along(
    problem: Problem, point: Point, direction: Mapping[str, float], merit: Callable[[Point], _Merit]
) -> Point:
    """Double the step while that pays, and then halve it."""
    known: dict[tuple[float, ...], _Merit] = {}

    def moved(distance: float) -> Point:
        values = {name: point[name] + distance * length for name, length in direction.items()}
        values |= {name: float(round(values[name])) for name in problem.integers & values.keys()}
        return {**point, **{name: min(max(at, problem.low[name]), problem.high[name]) for name, at in values.items()}}

    def judged(distance: float) -> _Merit:
        key = tuple((there := moved(distance)).values())
        if key not in known and len(known) < _PROBES:
            known[key] = merit(there)
        return known.get(key, (np.inf, np.inf))

    whole = [1 / abs(length) for name, length in direction.items() if name in problem.integers and length]
    distance, step, is_growing = 0.0, max(_FIRST_MOVE, min(whole, default=0)), True
    while abs(step) >= _LEAST_MOVE:
        here = judged(distance)
        if taken := next((move for move in (step, -step) if judged(distance + move) < here), 0):
            distance, step = distance + taken, taken * (2 if is_growing else 0.5)
        else:
            step, is_growing = step / 2, False
    return moved(distance)
