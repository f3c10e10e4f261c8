"""Write bound expressions as straight-line Python for Numba. No text of the user's reaches the code."""

import math
from collections.abc import Mapping, Set

from sa_opt.expressions.ties import FEW_ROUNDINGS, TIE, WIDEST_TIE
from sa_opt.expressions.tree import COMPARISONS, ROUNDINGS, Expr, Name, Number, Op, terms_of

_SLACK = f"min({TIE} + {FEW_ROUNDINGS} * abs({{0}}), {WIDEST_TIE})"
_FORMS = {
    "/": "{0} / {1}",
    "**": "{0} ** {1}",
    "neg": "-{0}",
    "not": "0.0 if {0} else 1.0",
    "and": "{1} if {0} else {0}",
    "or": "{0} if {0} else {1}",
    "if": "{1} if {0} else {2}",
    "+": "{0} + {1}",
    "*": "{0} * {1}",
    "min": "min({0}, {1})",
    "max": "max({0}, {1})",
    "abs": "abs({0})",
    "exp": "np.exp({0})",
    "log": "np.log({0})",
    "sqrt": "np.sqrt({0})",
    "sigmoid": "1.0 / (1.0 + np.exp(-{0}))",
    "ceil": f"np.ceil({{0}} - {_SLACK}) + 0.0",
    "floor": f"np.floor({{0}} + {_SLACK})",
    "round": f"np.copysign(np.floor(abs({{0}}) + 0.5 + {_SLACK}), {{0}}) + 0.0",
    **{symbol: f"1.0 if {{0}} {symbol} {{1}} else 0.0" for symbol in COMPARISONS},
}


class Writer:
    """Collects the lines of one function, and computes each distinct sub-expression once.

    `variables` maps each name to the code that reads it. Numbers are appended to `constants` and read from an
    array of that name, so that jobs which differ only in their numbers share one compiled function.

    Comparisons treat ties as `ties.compare` does. That costs nothing between the variables that are always `whole`.
    `sizes` has code for the size of those whose rounding errors may stem from an earlier, larger value.
    """

    def __init__(
        self,
        header: str,
        variables: Mapping[str, str],
        constants: list[float],
        whole: Set[str] = frozenset(),
        sizes: Mapping[str, str] | None = None,
    ) -> None:
        self._whole, self._sizes = whole, sizes or {}
        self._lines = [header]
        self._variables, self._constants = variables, constants
        self._by_code: dict[str, str] = {}
        self._by_node: dict[Expr, str] = {}

    @property
    def source(self) -> str:
        return "\n    ".join([*self._lines, "return"]) + "\n"

    def line(self, code: str) -> None:
        self._lines.append(code)

    def value(self, node: Expr) -> str:
        """Code for the value of `node`, valid from here on."""
        if node not in self._by_node:
            self._by_node[node] = self._write(node)
        return self._by_node[node]

    def _write(self, node: Expr) -> str:
        if isinstance(node, Name):
            return self._variables[node.name]
        if isinstance(node, Number):
            self._constants.append(node.value)
            return f"constants[{len(self._constants) - 1}]"
        assert isinstance(node, Op)
        exponent = node.args[-1]
        if node.op == "**" and isinstance(exponent, Number) and exponent.value in (2, 3, 4):
            return self._assign(" * ".join([self.value(node.args[0])] * math.floor(exponent.value)))
        first, *rest = map(self.value, node.args)
        if node.op in COMPARISONS and not all(map(self._is_whole, node.args)):
            return self._compare(node, first, rest[0])
        if node.op == "if" or not rest:
            return self._assign(_FORMS[node.op].format(first, *rest))
        for operand in rest:
            first = self._assign(_FORMS[node.op].format(first, operand))
        return first

    def _compare(self, node: Op, left: str, right: str) -> str:
        size = "0.0"
        for term in terms_of(node.args):
            known = self._sizes.get(term.name) if isinstance(term, Name) else None
            size = self._assign(f"max({size}, {known or f'abs({self.value(term)})'})")
        tied = self._assign(f"abs({left} - {right}) <= min({TIE} * {size}, {WIDEST_TIE})")
        plain = f"({left} {node.op} {right})"
        holds = f"{plain} | {tied}" if COMPARISONS[node.op](0, 0) else f"{plain} > {tied}"  # True, and not tied.
        return self._assign(f"1.0 if {holds} else 0.0")

    def _is_whole(self, node: Expr) -> bool:
        if isinstance(node, Op):
            if node.op in ("+", "*", "neg", "abs", "min", "max", "and", "or", "if"):
                return all(map(self._is_whole, node.args))
            return node.op in COMPARISONS or node.op in ROUNDINGS or node.op == "not"
        return node.value % 1 == 0 if isinstance(node, Number) else node.names <= self._whole

    def _assign(self, code: str) -> str:
        if code not in self._by_code:
            self._by_code[code] = f"t{len(self._by_code)}"
            self.line(f"{self._by_code[code]} = {code}")
        return self._by_code[code]
