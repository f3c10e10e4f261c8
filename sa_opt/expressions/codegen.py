"""Write bound expressions as straight-line Python for Numba. No text of the user's reaches the code."""

import math
from collections.abc import Mapping

from sa_opt.expressions.tree import COMPARISONS, Expr, Name, Number, Op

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
    **{symbol: f"1.0 if {{0}} {symbol} {{1}} else 0.0" for symbol in COMPARISONS},
}


class Writer:
    """Collects the lines of one function, and computes each distinct sub-expression once.

    `variables` maps each name to the code that reads it. Numbers are appended to `constants` and read from an
    array of that name, so that jobs which differ only in their numbers share one compiled function.
    """

    def __init__(self, header: str, variables: Mapping[str, str], constants: list[float]) -> None:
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
        if node.op == "if" or not rest:
            return self._assign(_FORMS[node.op].format(first, *rest))
        for operand in rest:
            first = self._assign(_FORMS[node.op].format(first, operand))
        return first

    def _assign(self, code: str) -> str:
        if code not in self._by_code:
            self._by_code[code] = f"t{len(self._by_code)}"
            self.line(f"{self._by_code[code]} = {code}")
        return self._by_code[code]
