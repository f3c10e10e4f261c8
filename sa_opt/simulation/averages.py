"""Plain long-run totals at one point, in batches."""

from functools import partial
from typing import Any

import numpy as np

from sa_opt.simulation.chains import Chains, in_whole_cycles, run_totals
from sa_opt.simulation.experiment import rounds


def batches_for(steps: float, relaxation: float) -> int:
    """As many batches as stay nearly independent; more in long runs, which can then use more workers."""
    spans = steps / relaxation
    return 8 if spans < 240 else 16 if spans < 1000 else 32 if spans < 10**4 or steps < 10**8 else 64


def batch_totals(chains: Chains, setting: Any, steps: float, batches: int, matrix: Any = None) -> np.ndarray:
    """Batches × (time and the totals that `matrix` adds up; by default the chains' own), within `steps`."""
    matrix = chains.matrix if matrix is None else matrix
    total, repeats = np.zeros((batches, matrix.shape[1])), rounds(steps, chains.simulator)
    count = chains.count_for(steps / repeats, batches)
    each, parts = int(steps / repeats / count), batches // count
    for repeat in range(repeats):
        warm_up = 0 if repeat else min(chains.warm_up, each // 4)
        length = in_whole_cycles(chains.simulator, (each - warm_up) // parts)
        tasks = [
            partial(run_totals, chains.simulator, setting, state, seed, warm_up, parts, length, matrix)
            for state, seed in zip(chains.first(count), chains.experiment.seeds(count), strict=True)
        ]
        outcomes = chains.experiment.run(tasks, count * (warm_up + parts * length), chains.simulator)
        chains.states = [state for _, state in outcomes]
        total += np.concatenate([totals for totals, _ in outcomes])
    return total
