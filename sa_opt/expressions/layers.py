"""Evaluate many expressions of the same shape, such as a promise for each slot, in a few calls of NumPy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sa_opt.expressions.tree import COMPARISONS, OPERATIONS, Expr, Name, Number, Op, terms_of


class Layers:
    """Every distinct node has a row in one table. Operations of one kind and depth are done together.

    The first rows are the variables `leading`, whose values come as one array.
    """

    def __init__(self, nodes: Sequence[Expr], leading: Sequence[str] = ()) -> None:
        self._leading = len(leading)
        rows: dict[Expr | str | float, int] = {name: row for row, name in enumerate(leading)}
        groups: dict[tuple[int, str, int], list[list[int]]] = defaultdict(list)

        def row_of(node: Expr) -> int:
            key = node.name if isinstance(node, Name) else node.value if isinstance(node, Number) else node
            if key not in rows and isinstance(node, Op):
                args = (*node.args, *terms_of(node.args)) if node.op in COMPARISONS else node.args
                operands = list(map(row_of, args))
                groups[node.depth, node.op, len(args)].append([len(rows), *operands])
            return rows.setdefault(key, len(rows))

        self._results = np.array(list(map(row_of, nodes)), dtype=int)
        self.size = len(rows)
        self._names = [key for key, row in rows.items() if isinstance(key, str) and row >= len(leading)]
        self._name_rows = np.array([rows[name] for name in self._names], dtype=int)
        self._numbers = np.array([key for key in rows if isinstance(key, int | float)], dtype=float)
        self._number_rows = np.array([row for key, row in rows.items() if isinstance(key, int | float)], dtype=int)
        self._steps = [(op, np.array(members).T) for (_, op, _), members in sorted(groups.items())]

    @property
    def saves_time(self) -> bool:
        """Whether it beats going node by node."""
        return self.size > 40 + 5 * len(self._steps)

    def __call__(self, values: Mapping[str, Any], leading: np.ndarray | None = None) -> np.ndarray:
        """The last axis of `leading` runs over its variables, and that of the result over the nodes.

        Each of `values` is a number, or an array that fits the other axes.
        """
        shape = () if leading is None else leading.shape[:-1]
        table = np.empty((self.size, *shape))
        if leading is not None:
            table[: self._leading] = np.moveaxis(leading, -1, 0)
        table.T[..., self._number_rows] = self._numbers
        given = [values[name] for name in self._names]
        if shape and any(isinstance(value, np.ndarray) for value in given):
            for row, value in zip(self._name_rows, given, strict=True):
                table[row] = value
        else:
            table.T[..., self._name_rows] = given
        with np.errstate(all="ignore"):
            for op, rows in self._steps:
                operands = table[rows[1:]]
                table[rows[0]] = operands.sum(axis=0) if op == "+" else OPERATIONS[op](*operands)
        return np.moveaxis(table[self._results], 0, -1)
