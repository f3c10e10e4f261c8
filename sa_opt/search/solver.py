"""The plan of a search."""

from sa_opt.search.continuous import solve_continuous
from sa_opt.search.discrete import solve_discrete
from sa_opt.search.ending import Ending
from sa_opt.search.mixed import solve_mixed
from sa_opt.search.screening import screen
from sa_opt.search.search import ROUGH, Search


def solve(search: Search, tolerance: float) -> None:
    """Return once `search.best` is within `tolerance` of the best. Raises `Ending` if there is no answer."""
    screening, region = screen(search), search.region
    if region.continuous and region.discrete:
        solve_mixed(search, screening, tolerance)
    elif region.continuous:
        solve_continuous(search, screening, tolerance)
    elif region.discrete:
        solve_discrete(search, screening, tolerance)
    elif not screening.race.is_feasible(screening.stable, max(tolerance, ROUGH)):
        raise Ending("infeasible", "", screening.stable)
