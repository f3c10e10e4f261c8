"""Give the names in an expression their meaning, and refuse all others."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from sa_opt.errors import InputError, suggest
from sa_opt.expressions.parser import MOST_DEPTH, MOST_NODES, check_name, parse, quoted
from sa_opt.expressions.tree import COMPARISONS, FUNCTIONS, Call, Expr, Name, Number, Op, Text, apply, is_number

Source = str | float
"""Wherever a number can stand, so can an expression."""


@dataclass(frozen=True)
class Scope:
    """What an expression may refer to.

    `known` maps each name to what it stands for: a constant's value, a definition, or a variable (itself).
    `metrics` is asked about any other name or call, and `metric_names` helps to correct a misspelt one.
    """

    known: Mapping[str, Expr]
    parameters: tuple[str, ...] = ()
    integers: frozenset[str] = frozenset()
    folder: Path = field(default_factory=Path)
    metrics: Callable[[Name | Call], Expr | None] | None = None
    metric_names: Callable[[], Iterable[str]] = tuple

    def defining(self, name: str, meaning: Expr | None = None) -> "Scope":
        """This scope with one more name: a variable, unless it is given a meaning."""
        check_name(name)
        if name in self.known:
            raise InputError(f"the name '{name}' is already in use; choose another")
        return replace(self, known={**self.known, name: meaning or Name(name)})

    def bind(self, source: Source) -> Expr:
        """A numeric expression with its constants worked out, so that only variables remain."""
        if isinstance(source, str):
            return self.numeric(parse(source), source)
        return self.numeric(Number(float(source)), str(source))

    def number(self, source: Source) -> float:
        """The value of an expression in constants alone."""
        bound = self.bind(source)
        if not isinstance(bound, Number):
            raise InputError(f"{quoted(str(source))} may use only constants, not '{min(bound.names)}'")
        return bound.value

    def numeric(self, node: Expr, source: str) -> Expr:
        """Bind a part of `source` that must be a number."""
        bound = self.resolve(node, source)
        if isinstance(bound, Text):
            raise InputError(f"{quoted(source)} needs a number where it has the text '{bound.value}'")
        return bound

    def resolve(self, node: Expr, source: str) -> Expr:
        """Bind a part of `source` that may be a number or a text."""
        if isinstance(node, Name | Call) and self.metrics and (metric := self.metrics(node)):
            return metric
        if isinstance(node, Name):
            bound = self._named(node.name, source)
        elif isinstance(node, Call):
            bound = self._function(node, source)
        elif isinstance(node, Op):
            bound = self._operation(node, source)
        elif isinstance(node, Number | Text):
            bound = node
        else:
            raise InputError(f"{quoted(source)} has a list where a number belongs")
        if isinstance(bound, Number) and not math.isfinite(bound.value):
            cause = "is not a number (NaN)" if math.isnan(bound.value) else "is infinite or too large (over 1e308)"
            raise InputError(f"{quoted(source)} {cause}")
        if bound.size > MOST_NODES or bound.depth > MOST_DEPTH:
            raise InputError(f"{quoted(source)} expands past the limit of {MOST_NODES:,} terms or {MOST_DEPTH} levels")
        return bound

    def _named(self, name: str, source: str) -> Expr:
        if name in self.known:
            return self.known[name]
        hint = suggest(name, [*self.known, *self.metric_names()])
        raise InputError(f"unknown name '{name}' in {quoted(source)}.{hint}")

    def _operation(self, node: Op, source: str) -> Expr:
        if node.op == "if":
            test = self.numeric(node.args[0], source)
            if isinstance(test, Number):  # The branch not taken may well divide by zero.
                return self.resolve(node.args[1 if test.value else 2], source)
        if node.op in ("==", "!="):
            left, right = (self.resolve(arg, source) for arg in node.args)
            if isinstance(left, Text) and isinstance(right, Text):
                return Number(float(COMPARISONS[node.op](left.value, right.value)))
            if not isinstance(left, Text) and not isinstance(right, Text):
                return apply(node.op, left, right)
        args = []
        for arg in node.args:
            args.append(last := self.numeric(arg, source))
            if node.op in ("and", "or") and isinstance(last, Number) and bool(last.value) == (node.op == "or"):
                return apply(node.op, *args) if len(args) > 1 else last  # As in Python, the rest is never reached.
        if node.op == "/" and is_number(args[1], 0):
            raise InputError(f"{quoted(source)} divides by zero")
        return apply(node.op, *args)

    def _function(self, call: Call, source: str) -> Expr:
        if call.name not in FUNCTIONS:
            hint = suggest(call.name, [*FUNCTIONS, *self.metric_names()])
            raise InputError(f"unknown function '{call.name}' in {quoted(source)}.{hint}")
        several = call.name in ("min", "max")
        if call.name == "round" and len(call.args) == 2 and not call.keywords:
            value, digits = (self.numeric(arg, source) for arg in call.args)
            if not isinstance(digits, Number) or digits.value % 1 or abs(digits.value) > 15:
                raise InputError(f"round takes a fixed whole number of decimals, up to 15, in {quoted(source)}")
            scale = 10 ** abs(digits.value)
            there, back = ("*", "/") if digits.value >= 0 else ("/", "*")
            return apply(back, apply("round", apply(there, value, scale)), scale)
        if call.keywords or not call.args or several != (len(call.args) > 1):
            wanted = "two or more plain arguments" if several else "one plain argument"
            raise InputError(f"{call.name} takes {wanted}, in {quoted(source)}")
        return apply(call.name, *[self.numeric(arg, source) for arg in call.args])
