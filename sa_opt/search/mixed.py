"""Search a grid of discrete parameters, with the continuous ones tuned at each point of it."""

from sa_opt.errors import InputError
from sa_opt.models.base import Point
from sa_opt.search import starts
from sa_opt.search.ending import Ending
from sa_opt.search.lattice import Lattice
from sa_opt.search.screening import Screening
from sa_opt.search.search import ROUGH, Found, Search

_MOST_FINALISTS = 4


class _Profile:
    """The best continuous values for each set of discrete ones, to a tolerance."""

    def __init__(self, search: Search, tolerance: float) -> None:
        self._search, self._tolerance = search, tolerance
        self._found: dict[tuple[float, ...], Found | None] = {}
        self.endings: list[Ending] = []

    @property
    def points(self) -> list[Point]:
        return [found.point for found in self._found.values() if found]

    def found(self, point: Point) -> Found | None:
        key = tuple(point[name] for name in self._search.region.discrete)
        if key not in self._found:
            self._found[key] = self._tune(point)
        return self._found[key]

    def complete(self, point: Point) -> Point | None:
        return found.point if (found := self.found(point)) else None

    def _tune(self, point: Point) -> Found | None:
        region = self._search.region
        try:
            try:
                start = starts.rescued(region, point, region.continuous)
            except InputError:  # The model is meaningless for these discrete values.
                return None
            return self._search.tune(start, self._tolerance, publicly=False)
        except Ending as ending:
            self.endings.append(ending)
            return None


def solve_mixed(search: Search, screening: Screening, tolerance: float) -> None:
    """Roughly while the grid is searched, and finely for the finalists."""
    rough = max(tolerance, ROUGH)
    profile, fine = _Profile(search, rough), _Profile(search, tolerance)
    lattice, race = Lattice(search.region, profile.complete), screening.race

    def accept(point: Point) -> None:
        search.accept(profile.found(point) or Found(point))

    seeds = [done for seed in screening.seeds if (done := profile.complete(seed))]
    fallbacks = filter(None, map(profile.complete, [screening.stable, *starts.corners(search.region)]))
    point = race.winner(seeds, rough, constrained=False) or next(fallbacks, None)
    if point is None:
        raise profile.endings[0]
    accept(point)
    point = lattice.descend(race, point, rough, share=1 / 16, report=accept)
    search.settle(point)
    race = race.refitted(search.chains.relaxation)
    point = lattice.descend(race, point, rough, report=accept)
    close = race.close_to(point, profile.points, 2 * rough, constrained=False)[:_MOST_FINALISTS]
    winner = race.winner([done for other in close if (done := fine.complete(other))], tolerance, constrained=False)
    if winner is None:
        raise fine.endings[0]
    search.accept(fine.found(winner) or Found(winner))
