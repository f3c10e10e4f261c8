"""SPSA and CMA-ES. Each yields its iterates, in the unit box, for ever."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.ours import Traces
from benchmarks.rivals.black_box import BlackBox


def spsa(box: BlackBox, length: int, warm_up: int, a: float, c: float) -> Iterator[np.ndarray]:
    """Spall's gain sequences. No step is longer than a twentieth of the box."""
    size = len(box.case.bounds)
    unit, scale = np.full(size, 0.5), box.case.best / size
    for k in itertools.count(1):
        shift = c / k**0.101 * box.random.choice([-1.0, 1.0], size)
        up, down = box.costs([box.rates(unit + shift), box.rates(unit - shift)], length, warm_up)
        step = a / (k + size) ** 0.602 * (up - down) / (2 * shift) / scale
        unit = np.clip(unit - np.clip(step, -0.05, 0.05), 0, 1)
        yield unit


def cma_es(box: BlackBox, length: int, warm_up: int, sigma: float, crowd: int, diagonal: bool) -> Iterator[np.ndarray]:
    """Hansen's `cma` package, with `crowd` times its usual population. A generation shares its random numbers."""
    with warnings.catch_warnings(action="ignore"):
        import cma

    size = len(box.case.bounds)
    options = {"seed": int(box.random.integers(1, 2**31)), "CMA_diagonal": diagonal, "verbose": -9}
    # The package needs two coordinates, so a lone parameter gets an idle companion.
    strategy = cma.CMAEvolutionStrategy(np.full(max(size, 2), 0.5), sigma, options | {"popsize_factor": crowd})
    while True:
        units = np.array(strategy.ask())
        costs = box.costs([box.rates(unit[:size]) for unit in units], length, warm_up)
        strategy.tell(list(units), (costs + np.square(units - np.clip(units, 0, 1)).sum(axis=1)).tolist())
        yield np.clip(strategy.mean[:size], 0, 1)


SEARCHES: dict[str, Callable[..., Iterator[np.ndarray]]] = {"SPSA": spsa, "CMA-ES": cma_es}


def traced(search: str, name: str, seed: int, settings: dict[str, Any], steps: float, seconds: float = 0) -> Traces:
    """Run for both `steps` and `seconds`. It recommends the mean of the last share, `averaged`, of its iterates."""
    rest = dict(settings)
    box, averaged = BlackBox(name, rest.pop("engine"), seed), rest.pop("averaged")
    rest["length"] *= len(box.case.bounds)
    marks, units, start = [], [], perf_counter()
    for unit in SEARCHES[search](box, **rest):
        marks.append((perf_counter() - start, box.steps))
        units.append(unit)
        if box.steps >= steps and marks[-1][0] >= seconds:
            break
    counts = np.unique(np.geomspace(1, len(units), 400).round().astype(int))
    points = [box.point(box.rates(np.mean(units[min(int(n * (1 - averaged)), n - 1) : n], axis=0))) for n in counts]
    by_time, by_steps = ([(marks[n - 1][axis], x) for n, x in zip(counts, points, strict=True)] for axis in (0, 1))
    return Traces(by_time, by_steps, marks[-1][0])
