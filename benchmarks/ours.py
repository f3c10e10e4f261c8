"""sa-opt on a benchmark case, through its public calls."""

import bisect
import tempfile
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import sa_opt
from benchmarks import lognormal
from benchmarks.peers.trace import Trace


class Traces(NamedTuple):
    """The recommendations of one run, against seconds and against steps."""

    by_time: Trace
    by_steps: Trace
    seconds: float


@cache
def problem(name: str) -> sa_opt.Problem:
    with tempfile.TemporaryDirectory() as folder:
        return sa_opt.load(lognormal.get(name).write(Path(folder)))


def traced(name: str, seed: int, **options: Any) -> Traces:
    """On one core. A recommendation is dated at the end of the simulation after it, which is a little late."""
    loaded, ticks, start = problem(name), [], perf_counter()

    def tick(steps: int, share: float) -> None:
        ticks.append((steps, perf_counter() - start))

    result = sa_opt.minimize(loaded, seed=seed, n_jobs=1, progress=tick, **options)
    ticks.append((result.steps + 1, perf_counter() - start))
    dated = [(ticks[bisect.bisect(ticks, at.steps, key=lambda pair: pair[0])][1], at.x) for at in result.history]
    return Traces(dated, [(at.steps, at.x) for at in result.history], ticks[-1][1])
