"""A quick look over the whole region, to choose where to begin."""

from typing import NamedTuple

import numpy as np

from sa_opt.errors import UnstableError
from sa_opt.models.base import Point
from sa_opt.search import starts
from sa_opt.search.ending import Ending
from sa_opt.search.race import Race
from sa_opt.search.search import Found, Search

_MOST_BASINS = 3


class Screening(NamedTuple):
    race: Race
    seeds: list[Point]
    """The job's own start if it is usable, then the best point of each of the best few basins."""
    stable: Point
    """A point that is known to have a steady state."""


def screen(search: Search) -> Screening:
    region = search.region
    candidates = starts.candidates(region)
    search.best = Found(candidates[0])
    stable = _first_stable(search, candidates)
    race = Race(search.problem, search.chains)
    if len(candidates) == 1:
        return Screening(race, [stable], stable)
    runners, standing = race.standing([stable, *candidates], 0)
    if not runners:
        raise race.runner(stable).fault or AssertionError
    ranks, positions = race.ranks(standing), np.array([region.position_of(runner.point) for runner in runners])
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : 2 + 2 * positions.shape[1]]
    seeds = [runners[k].point for k in np.argsort(ranks) if ranks[k] == ranks[nearest[k]].min()][:_MOST_BASINS]
    if search.problem.start and runners[0].point == stable == starts.first_guess(region):
        seeds = [stable, *(seed for seed in seeds if seed != stable)]
    search.accept(Found(seeds[0], *race.cost_of(seeds[0])))
    return Screening(race, seeds, stable)


def _first_stable(search: Search, candidates: list[dict[str, float]]) -> Point:
    """Settle the chains at some point. Many get a short trial, and then a few a long one."""
    trials, faults = candidates[:24], []
    if not search.problem.simulator.stable_below_full_load:
        trials[1:1] = starts.corners(search.region)
    for patience, points in ((2e7, trials), (5e8, trials[:3])):
        for point in points:
            try:
                search.settle(point, patience)
            except UnstableError as error:
                faults.append(error)
            else:
                return point
    cause = f"No point tried within the bounds has a steady state: {faults[0]}."
    raise Ending("unstable", f"{cause} Check the model, or widen the bounds.", candidates[0])
