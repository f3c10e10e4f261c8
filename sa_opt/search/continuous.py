"""Search where every free parameter is continuous: follow the gradient, then challenge the answer."""

import numpy as np

from sa_opt.models.base import Point
from sa_opt.search.ending import Ending
from sa_opt.search.race import Race
from sa_opt.search.screening import Screening
from sa_opt.search.search import ROUGH, Found, Search
from sa_opt.search.starts import COMFORTABLE, FEW

_MOST_RESTARTS = 4


def solve_continuous(search: Search, screening: Screening, tolerance: float) -> None:
    """A gradient cannot see across a ridge, or off a plateau. So the answer is also compared with far points."""
    best = _first_answer(search, screening, tolerance)
    if len(search.region.continuous) > FEW:
        return
    seeds, rough = screening.seeds, max(tolerance, ROUGH)
    for restart in range(_MOST_RESTARTS):
        race = screening.race.refitted(search.sampler.lead.relaxation)
        apart = [seed for seed in seeds if not restart and _behind_a_ridge(search, race, best.point, seed)]
        rivals = [found.point for seed in apart if (found := _try(search, seed, rough))]
        better = race.winner([best.point, *rivals], rough, constrained=False) if rivals else None
        if better is None or better == best.point:
            others = [*seeds, *_surroundings(search, best.point)]
            better = race.challenger(best.point, others, tolerance, search.lab.steps / 4)
        if better is None or (found := _try(search, better, tolerance)) is None:
            break
        if race.winner([best.point, found.point], rough, constrained=False) == best.point:
            break
        search.accept(best := found)


def _first_answer(search: Search, screening: Screening, tolerance: float) -> Found:
    endings = []
    for seed in [*screening.seeds, *([] if screening.stable in screening.seeds else [screening.stable])]:
        try:
            return search.tune(seed, tolerance)
        except Ending as ending:
            endings.append(ending)
            if ending.status == "unstable" and ending.point != seed:
                break
    raise endings[0]


def _try(search: Search, seed: Point, tolerance: float) -> Found | None:
    try:
        return search.tune(seed, tolerance, publicly=False)
    except Ending:
        return None


def _usable(search: Search, positions: np.ndarray) -> list[Point]:
    region = search.region
    points = (region.repaired(region.point_at(np.clip(position, 0, 1))) for position in positions)
    return [point for point in points if point is not None and region.top_load(point) < COMFORTABLE]


def _surroundings(search: Search, point: Point) -> list[Point]:
    position = search.region.position_of(point)
    axes = np.eye(len(position))
    return _usable(search, position + np.vstack([length * axes for length in (0.08, -0.08, 0.3, -0.3)]))


def _behind_a_ridge(search: Search, race: Race, answer: Point, seed: Point) -> bool:
    """Whether the way from `seed` to the answer clearly goes uphill, and `seed` is not far worse than the answer."""
    origin, end = search.region.position_of(seed), search.region.position_of(answer)
    if np.abs(end - origin).max() < 0.1:
        return False
    between = _usable(search, origin + np.outer([0.25, 0.5, 0.75], end - origin))
    runners, standing = race.standing([seed, answer, *between], 0)
    if [runner.point for runner in runners[:2]] != [seed, answer]:
        return False
    costs, errors = standing.values[:, 0], standing.errors_against(0)
    return bool(np.any(costs[2:] - costs[0] > 3 * errors[2:]) and costs[0] - costs[1] < abs(costs[1]))
