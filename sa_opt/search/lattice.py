"""Search over the discrete parameters by paired comparisons of neighbours."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from sa_opt.models.base import Point
from sa_opt.search.race import Race
from sa_opt.search.region import Region

_MOST_PAIRED = 12
"""With more discrete parameters than this, two move together only where a constraint ties them."""
_LINE = 48
"""Points tried on each side in a scan along one parameter."""


def _moves(size: int, tied: bool, wide: bool) -> list[tuple[int, ...]]:
    """Steps in one parameter, then in two at once, which follow diagonal valleys and constraints."""
    axes = np.eye(size, dtype=int)
    moves = [sign * axis for axis in axes for sign in (1, -1)]
    if size <= _MOST_PAIRED or tied:
        reach = (1, -1, 2, -2, 3, -3)[: 6 if tied and size <= 3 and wide else 4 if size == 2 and wide else 2]
        moves += [a * one + b * other for one, other in itertools.combinations(axes, 2) for a in reach for b in reach]
    if wide:
        moves += [sign * axis for axis in axes for sign in (2, -2)]
    return [tuple(move.tolist()) for move in moves]


class Lattice:
    """`complete` fills in the continuous parameters of a grid point, or returns None where that cannot be done."""

    def __init__(
        self, region: Region, complete: Callable[[Point], Point | None], report: Callable[[Point], None]
    ) -> None:
        self._region, self._complete, self._report = region, complete, report
        self._tied = bool(region.labels or region.problem.goals.simulated)
        self._spans = np.array(
            [(region.problem.high[name] - region.problem.low[name]) / unit for name, unit in region.units.items()]
        )

    def _shifted(self, point: Point, move: np.ndarray) -> Point:
        region = self._region
        pairs = zip(region.units.items(), move.tolist(), strict=True)
        return {**point, **{name: region.snapped(name, point[name] + unit * by) for (name, unit), by in pairs if by}}

    def _completed(self, point: Point, moves: Iterator[np.ndarray]) -> list[Point]:
        shifted = {tuple(other.values()): other for move in moves if (other := self._shifted(point, move)) != point}
        return [done for other in shifted.values() if (done := self._complete(other)) is not None]

    def neighbours(self, point: Point, strides: np.ndarray, wide: bool = False) -> list[Point]:
        moves = _moves(len(strides), self._tied, wide)
        if self._region.continuous:  # Each neighbour is then a search of its own.
            moves = moves[: 2 * len(strides)] if not self._tied and len(strides) > 2 else moves
        return self._completed(point, (np.array(move) * strides for move in moves))

    def descend(self, race: Race, point: Point, tolerance: float, share: float = 0.0, level: int = 0) -> Point:
        """Pattern search, from strides of `share` of each range down to single steps. `level` is for those."""
        strides, seen = np.maximum(np.rint(self._spans * share), 1), {tuple(point.values())}
        mixed = bool(self._region.continuous)
        while True:
            finest = bool(np.all(strides == 1))
            rivals = self.neighbours(point, strides, wide=finest and level > 0 and not mixed)
            best = race.winner(
                [point, *rivals], tolerance if finest else max(tolerance, 0.01), level * finest, not mixed
            )
            if best is not None and tuple(best.values()) not in seen:
                seen.add(tuple(best.values()))
                point = self._pressed_on(race, point, best, tolerance) if not mixed else best
                self._report(point)
            elif finest:
                return best or point
            else:
                strides = np.maximum(strides // 2, 1)

    def _pressed_on(self, race: Race, origin: Point, point: Point, tolerance: float) -> Point:
        """Try longer steps the same way, which crosses a long valley in few rounds."""
        move = np.array([(point[name] - origin[name]) / unit for name, unit in self._region.units.items()])
        further = self._completed(point, (move * times for times in (1, 3, 7)))
        return race.winner([point, *further], max(tolerance, 0.005)) or point

    def dips(self, race: Race, point: Point) -> list[Point]:
        """The best few other local minima along each parameter's line through `point`, and along the diagonal."""
        found: list[tuple[float, Point]] = []
        size = len(self._spans)
        for direction in [*np.eye(size), *([np.ones(size)] if 1 < size <= 3 else [])]:
            longest = float((self._spans * direction).max())
            offsets = np.unique(np.rint(np.geomspace(1, longest, _LINE // max(size - 1, 1) + 2)))
            sides = [self._completed(point, (direction * sign * by for by in offsets)) for sign in (-1, 1)]
            line = [*sides[0][::-1], point, *sides[1]]
            runners, standing = race.standing([race.runner(other) for other in line], 0)
            if len(runners) > 1:
                ranks = np.concatenate([[np.inf], race.ranks(standing), [np.inf]])
                for at in np.flatnonzero((ranks[1:-1] < ranks[:-2]) & (ranks[1:-1] < ranks[2:])):
                    found.append((standing.values[at, 0], runners[at].point))
        position = self._region.position_of(point)
        far = [
            (cost, other)
            for cost, other in found
            if np.abs((self._region.position_of(other) - position) * self._spans).max() > 2.5
        ]
        return [other for _, other in sorted(far, key=lambda pair: pair[0])[:3]]
