"""The stationary law of a finite Markov chain that is given by its moves."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

State = TypeVar("State", bound=Hashable)

MOST_STATES = 500_000


def stationary_law(start: State, moves: Callable[[State], Iterable[tuple[State, float]]]) -> dict[State, float]:
    """Solve πQ = 0, Σπ = 1 over the states reachable from `start`, which must hold one recurrent class.

    `moves(state)` yields (next state, weight). Weights may be rates or probabilities, as πP = π is π(P − I) = 0.
    """
    states, index = [start], {start: 0}
    sources, targets, weights = [], [], []
    for source, state in enumerate(states):  # The list grows as states are found.
        for target, weight in moves(state):
            if weight <= 0 or target == state:
                continue
            if target not in index:
                index[target] = len(states)
                states.append(target)
            sources.append(source)
            targets.append(index[target])
            weights.append(weight)
        if len(states) > MOST_STATES:
            raise ValueError(f"the chain has more than {MOST_STATES} states")
    size = len(states)
    if size == 1:
        return {start: 1.0}
    inflow = sparse.csr_matrix((weights, (targets, sources)), shape=(size, size), dtype=float)
    balance = inflow - sparse.diags(np.asarray(inflow.sum(axis=0)).ravel())
    system = sparse.vstack([balance[:-1], np.ones((1, size))], format="csc")
    right = np.zeros(size)
    right[-1] = 1.0
    return dict(zip(states, spsolve(system, right).tolist(), strict=True))
