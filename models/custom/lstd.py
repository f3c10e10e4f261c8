"""Fit an approximate solution of Poisson's equation by least-squares temporal differences, with the exact generator.

h is a polynomial in the standardised variables and in indicators of the boundaries that the chain often touches.
Its coefficients make f + Ah uncorrelated with each of its terms.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

MOST_VARIABLES = 150
_MOST_TERMS = 100


def distinct(states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different rows of whole numbers in `states`, which of them each row is, and their shares."""
    columns = np.ascontiguousarray(states.T)
    low = columns.min(axis=1)
    spans = columns.max(axis=1) - low + 1
    if np.log2(spans).sum() > 50:
        return states, np.arange(len(states)), np.full(len(states), 1 / len(states))
    strides = np.cumprod(spans) / spans
    codes = (strides @ (columns - low[:, None])).astype(np.int64)
    if spans.prod() > 8 * len(states):
        seen, which, counts = np.unique(codes, return_inverse=True, return_counts=True)
    else:
        counts = np.bincount(codes)
        seen, which, counts = np.flatnonzero(counts), (np.cumsum(counts > 0) - 1)[codes], counts[counts > 0]
    return seen[:, None] // strides % spans + low, which, counts / len(states)


class Basis(NamedTuple):
    """Each term is a product of three atoms: 1, a standardised variable, or the indicator of a boundary."""

    centre: np.ndarray
    spread: np.ndarray
    edge_variables: np.ndarray
    edge_values: np.ndarray
    terms: np.ndarray

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """Terms × states."""
        edges = states[:, self.edge_variables] == self.edge_values
        atoms = np.vstack([np.ones(len(states)), ((states - self.centre) / self.spread).T, edges.T])
        return atoms[self.terms[0]] * atoms[self.terms[1]] * atoms[self.terms[2]]


def basis_for(states: np.ndarray, shares: np.ndarray, changes: np.ndarray) -> Basis:
    """The richest family of terms that is small enough to fit well."""
    size = states.shape[1]
    centre = shares @ states
    spread = np.sqrt(shares @ (states - centre) ** 2) + 1e-3
    ends = [(k, end) for k in range(size) for end in sorted({states[:, k].min(), states[:, k].max()})]
    edges = [(k, end) for k, end in ends if 0.02 < shares @ (states[:, k] == end) < 0.98]
    for atoms, degree in ((size + len(edges), 3), (size + len(edges), 2), (size, 2)):
        if math.comb(atoms + degree, degree) <= _MOST_TERMS:
            products = itertools.combinations_with_replacement(range(atoms + 1), degree)
            terms = [(*term, 0)[:3] for term in products if any(term) and not _repeats_edge(term, size)]
            break
    else:
        linked = {pair for change in changes for pair in itertools.combinations(_moved_atoms(change), 2)}
        terms = [(k, other, 0) for k in range(1, size + 1) for other in (0, k)]
        terms += [(*pair, 0) for pair in sorted(linked)[: 2 * size]]
    variables, values = np.array(edges, dtype=float).reshape(-1, 2).T
    return Basis(centre, spread, variables.astype(int), values, np.array(terms).T)


def _moved_atoms(change: np.ndarray) -> list[int]:
    return [int(variable) + 1 for variable in np.flatnonzero(change)]


def _repeats_edge(term: tuple[int, ...], size: int) -> bool:
    return any(first == second > size for first, second in itertools.pairwise(term))


class Fit(NamedTuple):
    basis: Basis
    coefficients: np.ndarray

    def jumps(self, states: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """h(x + change) − h(x), as events × rewards × states."""
        here = self.coefficients.T @ self.basis(states)
        return np.array([self.coefficients.T @ self.basis(states + change) - here for change in changes])


def fit(states: np.ndarray, shares: np.ndarray, changes: np.ndarray, rates: np.ndarray, rewards: np.ndarray) -> Fit:
    """`rates` is events × states, and `rewards` is rewards × states."""
    basis = basis_for(states, shares, changes)
    terms = basis(states)
    generated = sum(rate * (basis(states + change) - terms) for change, rate in zip(changes, rates, strict=True))
    centred = terms - (terms @ shares)[:, None]
    # Orthonormal combinations of the terms: those that repeat others drop out.
    variances, directions = np.linalg.eigh((centred * shares) @ centred.T)
    kept = variances > 1e-9 * variances.max(initial=1e-300)
    combinations = directions[:, kept] / np.sqrt(variances[kept])
    tests = combinations.T @ (centred * shares)
    solution = np.linalg.lstsq(tests @ np.transpose(generated) @ combinations, -tests @ rewards.T, rcond=1e-9)[0]
    return Fit(basis, combinations @ solution)
