"""Search where every free parameter moves on a grid."""

from sa_opt.errors import UnstableError
from sa_opt.models.base import Point
from sa_opt.models.sampling.inputs import spoken
from sa_opt.search.ending import Ending
from sa_opt.search.lattice import Lattice
from sa_opt.search.race import Race
from sa_opt.search.screening import Screening
from sa_opt.search.search import ROUGH, Found, Search

_CONFIRMING = 1e6
"""Nanoseconds of simulation that each neighbour of the answer gets at least, so that rare events show."""


def solve_discrete(search: Search, screening: Screening, tolerance: float) -> None:
    """Descend from each seed, then from the dips on the lines through the best, until no neighbour beats it."""
    race, rough = screening.race, max(tolerance, ROUGH)
    lattice = Lattice(search.region, search.region.repaired)

    def accept(point: Point) -> None:
        search.accept(Found(point, *race.cost_of(point)))

    minima = [lattice.descend(race, screening.seeds[0], rough, share=1 / 8, report=accept)]
    minima += [lattice.descend(race, seed, rough, share=1 / 16) for seed in screening.seeds[1:]]
    point, confirmed = race.winner(minima, rough) or screening.stable, []
    while point not in confirmed:
        accept(point)
        if not _is_steady(search, race, point):
            point = lattice.descend(race, race.winner(minima, rough) or screening.stable, rough, share=1 / 8)
            continue
        confirmed.append(point)
        race = race.refitted(search.chains.relaxation)
        level = race.level_for(_CONFIRMING)
        minima += [lattice.descend(race, dip, rough) for dip in lattice.dips(race, point)]
        finalists = [
            lattice.descend(race, other, tolerance, level) for other in race.close_to(point, minima, 4 * rough)
        ]
        point = race.winner(finalists, tolerance, level) or point
    if not race.is_feasible(point, tolerance):
        raise Ending("infeasible", "", point)
    if close := race.borderline(point):
        at = spoken(close, frozenset(search.region.discrete))
        search.warnings.append(f"The objective is better{at}, but that is too close to a constraint to call it met.")
    search.accept(Found(point, *race.cost_of(point), gap=tolerance))


def _is_steady(search: Search, race: Race, point: Point) -> bool:
    """A race's short runs cannot tell, so each leader is watched for longer."""
    try:
        search.settle(point)
    except UnstableError as error:
        if race.runner(point).fault:
            raise
        race.runner(point).fault = error
        return False
    return True
