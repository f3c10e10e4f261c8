"""The values of bound expressions, at one point or at arrays of points."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sa_opt.expressions.calculus import partials
from sa_opt.expressions.layers import Layers
from sa_opt.expressions.tree import COMPARISONS, OPERATIONS, Expr, Name, Number, Op, terms_of

_FEW_NODES, _MOST_CELLS = 10, 2**20
"""Layers gain nothing for a few expressions, nor for arrays so long that NumPy's own overhead is small."""


def evaluate_all(nodes: Iterable[Expr], values: Mapping[str, Any]) -> list[Any]:
    """Evaluate several expressions, each shared part once. What is undefined comes out as NaN or infinite."""
    done: dict[int, Any] = {}

    def value_of(node: Expr) -> Any:
        if isinstance(node, Number):
            return node.value
        if isinstance(node, Name):
            return values[node.name]
        if id(node) not in done:
            assert isinstance(node, Op)
            args = (*node.args, *terms_of(node.args)) if node.op in COMPARISONS else node.args
            done[id(node)] = OPERATIONS[node.op](*map(value_of, args))
        return done[id(node)]

    with np.errstate(all="ignore"):
        return [value_of(node) for node in nodes]


def evaluate(node: Expr, values: Mapping[str, Any]) -> Any:
    return evaluate_all([node], values)[0]


class Evaluator:
    """The same expressions again and again, by whichever way is quicker. The arguments are those of `Layers`."""

    def __init__(self, nodes: Sequence[Expr], leading: Sequence[str] = ()) -> None:
        self._nodes, self._leading = nodes, leading
        layers = Layers(nodes, leading) if len(nodes) > _FEW_NODES else None
        self._layers = layers if layers and layers.saves_time else None

    def __call__(self, values: Mapping[str, Any], leading: np.ndarray | None = None) -> np.ndarray:
        if leading is None:
            return self._layers(values) if self._layers else np.array(evaluate_all(self._nodes, values), dtype=float)
        if self._layers and self._layers.size * math.prod(leading.shape[:-1]) <= _MOST_CELLS:
            return self._layers(values, leading)
        result = np.empty((len(self._nodes), *leading.shape[:-1]))
        known = {**values, **dict(zip(self._leading, np.moveaxis(leading, -1, 0), strict=True))}
        for number, value in enumerate(evaluate_all(self._nodes, known)):
            result[number] = value
        return np.moveaxis(result, 0, -1)


class Vector:
    """Many expressions in the same variables, most of them usually constant, with their sparse Jacobian."""

    def __init__(self, nodes: Sequence[Expr], variables: Sequence[str]) -> None:
        self.nodes, self.variables = list(nodes), list(variables)
        self._constant = np.array([node.value if isinstance(node, Number) else np.nan for node in nodes])
        self._moving = [row for row, node in enumerate(nodes) if not isinstance(node, Number)]
        self._rows, self._values = np.array(self._moving, dtype=int), Evaluator([nodes[row] for row in self._moving])

    def __len__(self) -> int:
        return len(self.nodes)

    def __call__(self, values: Mapping[str, float]) -> np.ndarray:
        result = self._constant.copy()
        if self._moving:
            result[self._rows] = self._values(values)
        return result

    @cached_property
    def pattern(self) -> tuple[np.ndarray, np.ndarray, list[Expr]]:
        """The Jacobian's entries: rows, columns and expressions."""
        column_of = {name: column for column, name in enumerate(self.variables)}
        wanted = frozenset(column_of)
        entries = [(row, *entry) for row in self._moving for entry in partials(self.nodes[row], wanted).items()]
        rows = np.array([row for row, _, _ in entries], dtype=int)
        return rows, np.array([column_of[name] for _, name, _ in entries], dtype=int), [e for _, _, e in entries]

    @cached_property
    def _slopes(self) -> Evaluator:
        return Evaluator(self.pattern[2])

    def slopes(self, values: Mapping[str, float]) -> np.ndarray:
        """The values of the entries in `pattern`."""
        return self._slopes(values)

    def jacobian(self, values: Mapping[str, float]) -> np.ndarray:
        dense = np.zeros((len(self.nodes), len(self.variables)))
        dense[self.pattern[:2]] = self.slopes(values)
        return dense
