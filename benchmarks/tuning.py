"""Choose a peer's settings from a grid."""

from collections.abc import Callable
from functools import cache
from typing import Any

Grid = dict[str, list[Any]]


def best_settings(grid: Grid, score: Callable[[dict[str, Any]], float], passes: int = 1) -> dict[str, Any]:
    """From the middle of each list, move one setting at a time along it for as long as that lowers `score`."""

    def settings(places: tuple[int, ...]) -> dict[str, Any]:
        return {key: values[place] for (key, values), place in zip(grid.items(), places, strict=True)}

    scored = cache(lambda places: score(settings(places)))
    best = tuple(len(values) // 2 for values in grid.values())
    for axis, values in list(enumerate(grid.values())) * passes:
        for step in (-1, 1):
            while 0 <= best[axis] + step < len(values):
                neighbour = (*best[:axis], best[axis] + step, *best[axis + 1 :])
                if scored(neighbour) >= scored(best):
                    break
                best = neighbour
    return settings(best)
