"""Choose the peers' settings: `python -m benchmarks.peers.tune [PEER ...]` prints entries for `settings.py`.

The score is the geometric mean gap over seeds and four moments of the run, so a setting must be good early and late.

To afford the trials, a compiled simulator stands in for the peer's. It gives the same numbers, and the
clock is charged what the peer's own simulator would have taken.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from time import perf_counter
from timeit import repeat
from typing import Any

from benchmarks import cases
from benchmarks.cases import Case
from benchmarks.peers import plain_model
from benchmarks.peers.stacks import PEERS, Peer
from benchmarks.peers.task import Simulate
from benchmarks.peers.trace import Recorder, gap_at
from benchmarks.tuning import Grid, best_settings

SEEDS = range(1000, 1006)  # Apart from the seeds that the benchmark reports.
MOMENTS = (1 / 27, 1 / 9, 1 / 3, 1)
FINE_ENOUGH = 5e-4

QUEUES = ("mm1_speed", "mg1_speed", "pricing", "jackson_5")
STOCKS = ("base_stock", "reorder")

SPSA: Grid = {
    "a": [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3],
    "length": [30, 100, 300, 1000, 3000],
    "c": [0.01, 0.02, 0.04, 0.08, 0.16],
    "warm_up": [3, 10, 30, 100, 300],
}
OPTUNA: Grid = {
    "length": [300, 1000, 3000, 10_000, 30_000],
    "startup": [3, 5, 10],
    "common": [False, True],
    "warm_up": [100],
}
ASTRO_DF: Grid = {
    "length": [100, 300, 1000, 3000, 10_000],
    "common": [False, True],
    "replications": [6, 3],
    "warm_up": [10, 30, 100],
}
ADAM: Grid = {
    "step": [0.005, 0.01, 0.02, 0.04, 0.08],
    "length": [300, 1000, 3000, 10_000, 30_000],
    "common": [False, True],
    "replications": [1],  # One long run needs less warm-up than several short ones.
    "warm_up": [100],
}

# Each peer's cases, the seconds of one trial, and its grid.
PLAN: dict[str, tuple[tuple[str, ...], float, Grid]] = {
    "Ciw + SPSA": (QUEUES, 5.0, SPSA),
    "Ciw + Optuna": (QUEUES, 5.0, OPTUNA),
    "SimPy + SPSA": (STOCKS, 1.0, SPSA),
    "SimPy + Optuna": (STOCKS, 1.0, OPTUNA),
    "SimOpt ASTRO-DF": (QUEUES + STOCKS, 1.0, ASTRO_DF),
    "SimOpt Adam": (QUEUES + STOCKS, 1.0, ADAM),
    "Stockpyl": (("base_stock",), 2.0, {"length": [50, 100, 200], "tolerance": [0.005, 0.02]}),
}


def stand_in(simulate: Simulate, case: Case) -> Callable[..., dict[str, float]]:
    """A simulator that takes a recorder first, and charges it `simulate`'s time: a set-up, and so much a step."""
    system = case.system(case.optimum)
    plain_model.simulate(system, 10, 0, 0, compiled=True)
    short, long = (min(repeat(partial(simulate, system, steps, 0, 0), number=1, repeat=3)) for steps in (50, 5050))

    def fast(recorder: Recorder, system: Any, length: int, warm_up: int, seed: int) -> dict[str, float]:
        start = perf_counter()
        metrics = plain_model.simulate(system, length, warm_up, seed, compiled=True)
        recorder.charge(short + (long - short) * (length + warm_up - 50) / 5000 - (perf_counter() - start))
        return metrics

    return fast


def tune(peer: Peer, case: Case, seconds: float, grid: Grid) -> dict[str, Any]:
    fast = peer.simulate and stand_in(peer.simulate, case)

    def score(settings: dict[str, Any]) -> float:
        gaps = []
        for seed in SEEDS:
            recorder = Recorder(seconds)
            trial = replace(peer, simulate=partial(fast, recorder)) if fast else peer
            trace = trial.run(case, seed, recorder, settings)
            gaps += [min(max(gap_at(case, trace, moment * seconds), FINE_ENOUGH), 1.0) for moment in MOMENTS]
        return geometric_mean(gaps)

    return best_settings(grid, score)


def main(names: list[str]) -> None:
    for name in names or PLAN:
        case_names, seconds, grid = PLAN[name]
        print(f'"{name}": {{')
        for case in map(cases.get, case_names):
            print(f'    "{case.name}": {tune(PEERS[name], case, seconds, grid)},', flush=True)
        print("},")


if __name__ == "__main__":
    main(sys.argv[1:])
