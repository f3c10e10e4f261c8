"""Choose the rivals' settings: `python -m benchmarks.rivals.tune [NAME ...]` prints entries for `settings.py`.

A name is that of a search or of a case. The score is the geometric mean gap at half the budget and at its
end, on seeds that the benchmark does not use.
"""

import sys
from functools import partial
from statistics import geometric_mean
from typing import Any

from benchmarks import lognormal
from benchmarks.peers.trace import gap_at
from benchmarks.rivals.black_box import ENGINES
from benchmarks.rivals.searches import traced
from benchmarks.rivals.settings import BUDGETS, SETTINGS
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
    gaps = [gap_at(lognormal.get(name), trace, share * BUDGETS[name]) for trace in traces for share in (0.5, 1)]
    return geometric_mean(min(max(gap, 1e-7), 10) for gap in gaps)


def grid(search: str, name: str) -> Grid:
    """Only the event kernel has lognormal times."""
    return GRIDS[search] | ({"engine": ["events"]} if name in lognormal.SIZES else {})


if __name__ == "__main__":
    for search in [name for name in GRIDS if name in sys.argv] or GRIDS:
        print(f'"{search}": {{')
        for name in [name for name in BUDGETS if name in sys.argv] or BUDGETS:
            if name in SETTINGS[search]:
                print(f'    "{name}": {best_settings(grid(search, name), partial(score, search, name))},', flush=True)
        print("},")
