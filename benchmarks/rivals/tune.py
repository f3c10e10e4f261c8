"""Choose the rivals' settings: `python -m benchmarks.rivals.tune [SEARCH ...]` prints entries for `settings.py`.

The score is the geometric mean gap at half the budget and at its end, on seeds that the benchmark does not use.
"""

import sys
from functools import partial
from statistics import geometric_mean
from typing import Any

from benchmarks import cases
from benchmarks.peers.trace import gap_at
from benchmarks.rivals.black_box import ENGINES
from benchmarks.rivals.searches import traced
from benchmarks.rivals.settings import BUDGETS
from benchmarks.tuning import Grid, best_settings

SEEDS = (1000, 1001)
SHARED: Grid = {"warm_up": [0, 1, 3], "averaged": [0, 0.25, 0.5], "engine": list(ENGINES)}
GRIDS: dict[str, Grid] = {
    "SPSA": {
        "length": [10, 30, 100, 300, 1000, 3000, 10_000],
        "a": [0.003, 0.01, 0.03, 0.1, 0.3],
        "c": [0.01, 0.03, 0.06],
        **SHARED,
    },
    "CMA-ES": {
        "length": [30, 100, 300, 1000, 3000, 10_000, 30_000],
        "sigma": [0.03, 0.1, 0.2],
        "crowd": [1, 2, 4],
        "diagonal": [False, True],
        **SHARED,
    },
}


def score(search: str, name: str, settings: dict[str, Any]) -> float:
    traces = [traced(search, name, seed, settings, BUDGETS[name]).by_steps for seed in SEEDS]
    gaps = [gap_at(cases.get(name), trace, share * BUDGETS[name]) for trace in traces for share in (0.5, 1)]
    return geometric_mean(min(max(gap, 1e-7), 10) for gap in gaps)


if __name__ == "__main__":
    for search in sys.argv[1:] or GRIDS:
        print(f'"{search}": {{')
        for name in BUDGETS:
            print(f'    "{name}": {best_settings(GRIDS[search], partial(score, search, name))},', flush=True)
        print("},")
