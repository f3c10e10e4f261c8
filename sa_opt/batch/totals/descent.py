"""Find a row's best point at given prices, by pattern search on its curve."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from sa_opt.batch.totals.curve import Curve
from sa_opt.batch.totals.grid import Grid
from sa_opt.batch.totals.settings import BASINS

_ROUGH_SHARE = 1 / 32
"""The stride at which a descent on short runs stops. It only has to find the basin."""


def descend(curve: Curve, grid: Grid, prices: np.ndarray, doubt: float) -> float:
    """Leave the best point as the leader. Returns what may still be gained between it and its nearest neighbours."""
    points, reach = curve.progress.points, 1 + curve.is_constrained

    def walk(place: int, best_of: Callable[[list[int]], int], is_close: Callable[[int, float], bool]) -> float:
        share, streak = grid.first_share, 0
        while True:
            if (best := best_of([place, *curve.add(grid.around(points[place], share, reach))])) != place:
                place, streak = best, streak + 1
                share = min(2 * share, grid.first_share) if streak > 2 else share
            elif grid.is_finest(points[place], share) or is_close(place, share):
                return share
            else:
                share, streak = share / 2, 0

    def at_first_sight(places: list[int]) -> int:
        return places[curve.first_impressions(prices)[places].argmin()]

    def by_racing(_: list[int]) -> int:
        return curve.race(prices, doubt, 0 if grid.is_whole else doubt / 4)

    def rise(place: int, share: float) -> float:
        """Under convexity, no point between these neighbours is better by more."""
        if grid.is_whole or grid.is_finest(points[place], share):
            return 0.0
        near, costs = curve.add(grid.along_the_continuous(points[place], share)), curve.standing().values @ prices
        return float(np.abs(costs[near] - costs[place]).max(initial=0))

    def is_flat(place: int, share: float) -> bool:
        return grid.is_finest(points[place], share, whole_only=True) and rise(place, share) <= doubt / 2

    for start in _basins(curve, grid, prices):
        walk(start, at_first_sight, lambda place, share: share <= _ROUGH_SHARE)
    share = walk(by_racing([]), by_racing, is_flat)
    return rise(curve.progress.leader, share)


def _basins(curve: Curve, grid: Grid, prices: np.ndarray) -> list[int]:
    """The best of the survey's points that are better than all their neighbours in it."""
    (points, shape), ranks = grid.survey, curve.first_impressions(prices)
    places = np.array([curve.places.get(values, -1) for values in points])
    table = np.where((places >= 0) & (curve.progress.levels[places] >= 0), ranks[places], len(ranks))
    lowest = ndimage.minimum_filter(table.reshape(shape), 3, mode="nearest").ravel()
    return sorted(set(places[(table == lowest) & (table < len(ranks))].tolist()), key=ranks.__getitem__)[:BASINS]
