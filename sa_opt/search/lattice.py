"""Moves on the grid of the discrete parameters."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from sa_opt.models.base import Point
from sa_opt.search.race import Race
from sa_opt.search.region import Region

_MOST_PAIRED = 12
"""With more discrete parameters than this, two move together only where a constraint ties them."""
_LINE = 40
"""Points tried on each side in a scan along one parameter."""
_MOST_DIPS, _MOST_ENDS = 3, 4

Line = list[tuple[int, float, Point]]
"""The rank, the cost and the point, in order along it."""


@functools.cache
def _moves(size: int, reach: int, paired: bool) -> np.ndarray:
    """Steps of up to `reach` in one parameter, then in two at once, which follow diagonal valleys and constraints."""
    axes, lengths = np.eye(size), [sign * length for length in range(1, reach + 1) for sign in (1, -1)]
    moves = [length * axis for length in lengths for axis in axes]
    if paired:
        lengths = lengths if size <= 3 else lengths[:2]
        moves += [
            a * one + b * other for one, other in itertools.combinations(axes, 2) for a in lengths for b in lengths
        ]
    return np.array(moves)


class Lattice:
    """`complete` fills in the continuous parameters of a grid point, or returns None where that cannot be done."""

    def __init__(self, region: Region, complete: Callable[[Point], Point | None]) -> None:
        self._region, self._complete = region, complete
        self._tied = bool(region.labels or region.problem.goals.simulated)
        self._mixed = bool(region.continuous)
        self._units = np.array(list(region.units.values()))
        self._spans = (region.grid.high - region.grid.low) / self._units

    def _at(self, point: Point) -> np.ndarray:
        return np.array([point[name] for name in self._region.discrete]) / self._units

    def _reached(self, point: Point, moves: Iterable[np.ndarray]) -> list[Point]:
        region, here = self._region, self._at(point)
        targets = np.clip(np.rint(here + np.array(list(moves))) * self._units, region.grid.low, region.grid.high)
        points = (
            {**point, **dict(zip(region.discrete, row, strict=True))}
            for row in dict.fromkeys(map(tuple, targets.tolist()))
        )
        return [done for other in points if other != point and (done := self._complete(other)) is not None]

    def descend(
        self,
        race: Race,
        point: Point,
        tolerance: float,
        level: int = 0,
        share: float = 0.0,
        report: Callable[[Point], None] = lambda point: None,
    ) -> Point:
        """Pattern search, from strides of `share` of each range down to single steps.

        Races at single steps begin at `level`. If that is above 0, they also take in the neighbours' neighbours.
        """
        size, visited = len(self._spans), [point]
        strides = np.maximum(np.rint(self._spans * share), 1)
        paired = self._tied or size <= (2 if self._mixed else _MOST_PAIRED)
        while True:
            finest = bool(np.all(strides == 1))
            reach = (3 if self._tied else 2) if finest and level else 1
            rivals = self._reached(point, _moves(size, reach, paired) * strides)
            allowed = tolerance if finest else max(tolerance, 0.01)
            best = race.winner([point, *rivals], allowed, level * finest, constrained=not self._mixed)
            if best is not None and best not in visited:
                point = best if self._mixed else self._pressed_on(race, point, best, tolerance)
                visited += [best, point]
                report(point)
            elif finest:
                return best or point
            else:
                strides = np.maximum(strides // 2, 1)

    def _pressed_on(self, race: Race, origin: Point, point: Point, tolerance: float) -> Point:
        """Try longer steps the same way, which crosses a long valley in few rounds. Only a clear gain counts."""
        further = self._reached(point, np.outer([1, 3, 7], self._at(point) - self._at(origin)))
        return race.challenger(point, further, tolerance, steps=0) or point

    def dips(self, race: Race, point: Point) -> list[Point]:
        """The best few other local minima along each parameter's line through `point`, and along the diagonal.

        Where a parameter has no effect for a while, the lines through the ends of that plateau are scanned too.
        """
        size = len(self._spans)
        directions = [*np.eye(size), *([np.ones(size)] if 1 < size <= 3 else [])]
        found: list[tuple[float, Point]] = []
        ends: list[tuple[int, Point]] = []
        own = race.cost_of(point, level=0)[0]
        for number, direction in enumerate(directions):
            line = self._line(race, point, direction)
            found += _minima(line)
            level = [other for _, cost, other in line if math.isclose(cost, own, rel_tol=1e-12)]
            ends += [(number, end) for end in level[:1] + level[-1:] if end != point]
        for number, end in ends[:_MOST_ENDS]:
            for direction in directions[:number] + directions[number + 1 : size]:
                found += _minima(self._line(race, end, direction))
        found = [pair for pair in found if not math.isclose(pair[0], own, rel_tol=1e-12)]
        far = [pair for pair in found if np.abs(self._at(pair[1]) - self._at(point)).max() > 2.5]
        return [other for _, other in sorted(far, key=lambda pair: pair[0])[:_MOST_DIPS]]

    def _line(self, race: Race, point: Point, direction: np.ndarray) -> Line:
        longest = max((self._spans * direction).max(), 1)
        offsets = np.unique(np.rint(np.geomspace(1, longest, _LINE // max(len(direction) - 1, 1) + 2)))
        below, above = (self._reached(point, np.outer(sign * offsets, direction)) for sign in (-1, 1))
        runners, standing = race.standing([*below[::-1], point, *above], 0)
        if len(runners) < 2:
            return []
        return list(zip(race.ranks(standing), standing.values[:, 0], (runner.point for runner in runners), strict=True))


def _minima(line: Line) -> list[tuple[float, Point]]:
    ranks = [math.inf, *(rank for rank, _, _ in line), math.inf]
    return [(cost, point) for at, (rank, cost, point) in enumerate(line) if rank < min(ranks[at], ranks[at + 2])]
