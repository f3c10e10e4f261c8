"""Lists in expressions: their entries, sums over them, and the lists that `range` and `shifts` make.

All of them are written out while an expression is bound, so nothing after that meets a list.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from sa_opt.errors import InputError
from sa_opt.expressions.parser import MOST_NODES, check_name, quoted
from sa_opt.expressions.tree import FUNCTIONS, Call, Expr, Index, Items, Loop, Name, Number, Op, apply

if TYPE_CHECKING:
    from sa_opt.expressions.scope import Scope

MOST_ENTRIES = 100_000
MAKERS = ("range", "shifts")
"""The functions whose value is a list."""


class Listing(NamedTuple):
    """A list whose entries are bound only when they are asked for."""

    size: int
    entry: Callable[[int], Expr]


def is_total(call: Call) -> bool:
    """Whether the call makes one number of a list."""
    return call.name == "sum" or (call.name in ("min", "max") and len(call.args) == 1)


def total(scope: "Scope", call: Call, source: str) -> Expr:
    found = listing(scope, call.args[0], source) if len(call.args) == 1 and not call.keywords else None
    if found is None:
        wanted = "one list" if call.name == "sum" else "two or more plain arguments, or one list"
        raise InputError(f"{call.name} takes {wanted}, as in {call.name}(staff), in {quoted(source)}")
    terms, size = [], 0
    for position in range(found.size):
        terms.append(scope.as_number(found.entry(position), source))
        if (size := size + terms[-1].size) > MOST_NODES:
            raise InputError(f"{quoted(source)} expands past the limit of {MOST_NODES:,} terms")
    if not terms and call.name != "sum":
        raise InputError(f"{call.name} has an empty list, in {quoted(source)}")
    return apply("+" if call.name == "sum" else call.name, *terms) if len(terms) > 1 else [*terms, Number(0.0)][0]


def listing(scope: "Scope", node: Expr, source: str) -> Listing | None:
    """The list that `node` stands for, if it does. Arithmetic on lists goes entry by entry."""
    if isinstance(node, Name):
        known = scope.known.get(node.name)
        return Listing(len(known.items), known.items.__getitem__) if isinstance(known, Items) else None
    if isinstance(node, Items):
        return Listing(len(node.items), lambda position: scope.resolve(node.items[position], source))
    if isinstance(node, Loop):
        rounds = list(iterations(scope, node, source))
        return Listing(len(rounds), lambda position: rounds[position].resolve(node.body, source))
    if isinstance(node, Call) and node.name in MAKERS:
        return (_range if node.name == "range" else _shifts)(scope, node, source)
    if isinstance(node, Op) or (isinstance(node, Call) and node.name in FUNCTIONS and not is_total(node)):
        for part in filter(None, (listing(scope, arg, source) for arg in node.args)):
            return _entrywise(scope.repeated(part.size, source), node, part.size, source)
    return None


def _entrywise(scope: "Scope", node: Expr, size: int, source: str) -> Listing:
    return Listing(size, lambda position: replace(scope, entry=(position, size)).resolve(node, source))


def iterations(scope: "Scope", loop: Loop, source: str) -> Iterator["Scope"]:
    """The scope of each round of a loop that passes its test."""
    check_name(loop.variable)
    if loop.variable in scope.known or loop.variable in scope.counters:
        raise InputError(f"the name '{loop.variable}' is already in use, in {quoted(source)}; count with another")
    if (values := listing(scope, loop.over, source)) is None:
        raise InputError(f"'for {loop.variable} in' needs a list, such as range(7, 19), in {quoted(source)}")
    inner = scope.repeated(values.size, source)
    for position in range(values.size):
        value = _fixed(values.entry(position), f"the list of '{loop.variable}'", source)
        each = replace(inner, counters={**scope.counters, loop.variable: value})
        if _fixed(each.resolve(loop.test, source), "the test of a loop", source):
            yield each


def position(scope: "Scope", node: Index, size: int, source: str) -> int:
    """An index that is counted from `slot` goes round the cycle, so that slot 0 follows the last."""
    value = _whole(scope.resolve(node.index, source), "an index", source)
    if size == scope.slots and "slot" in node.index.names and "slot" in scope.counters and -size <= value < 2 * size:
        return value % size
    if not 0 <= value < size:
        raise InputError(
            f"the index {value} of {spelling(node.base)} is out of range, in {quoted(source)}; "
            f"it must be from 0 to {size - 1}"
        )
    return value


def spelling(node: Expr) -> str:
    return f"'{node.name}'" if isinstance(node, Name) else node.text if isinstance(node, Call) else "a list"


def _fixed(bound: Expr, subject: str, source: str) -> float:
    if not isinstance(bound, Number):
        raise InputError(f"{subject} may use only constant numbers, in {quoted(source)}")
    return bound.value


def _whole(bound: Expr, subject: str, source: str) -> int:
    value = _fixed(bound, subject, source)
    if abs(value - round(value)) > 1e-9:
        raise InputError(f"{subject} must be a whole number, but is {value:.10g}, in {quoted(source)}")
    return round(value)


def _range(scope: "Scope", call: Call, source: str) -> Listing:
    ends = [_whole(scope.resolve(arg, source), "each argument of range", source) for arg in call.args]
    if call.keywords or not 1 <= len(ends) <= 3 or ends[2:] == [0]:
        raise InputError(f"range takes (stop), (start, stop) or (start, stop, step), in {quoted(source)}")
    values = range(*ends)
    if values[MOST_ENTRIES:]:
        raise InputError(f"{call.text} has more than the limit of {MOST_ENTRIES:,} entries")
    return Listing(len(values), lambda position: Number(float(values[position])))


def _shifts(scope: "Scope", call: Call, source: str) -> Listing:
    """For each slot, the people on duty. A shift that runs past the end of the cycle goes on at its start."""
    given = dict(zip(("staff", "length", "start"), call.args, strict=False)) | call.keywords
    if len(given) < len(call.args) + len(call.keywords) or given.keys() - {"start"} != {"staff", "length"}:
        raise InputError(f"shifts takes (staff, length) or (staff, length, start), in {quoted(source)}")
    if not (slots := scope.slots):
        raise InputError(f"shifts needs a model with slots, in {quoted(source)}")
    crews = _entries(scope, given["staff"], source) or [scope.numeric(given["staff"], source)]

    def each(key: str, low: int, high: int) -> list[int]:
        entries = _entries(scope, given[key], source) or [scope.resolve(given[key], source)] * len(crews)
        if len(entries) != len(crews):
            raise InputError(f"{call.text} has {len(crews)} shifts, but {len(entries)} entries in its {key}")
        values = [_whole(entry, f"the {key} of a shift", source) for entry in entries]
        for value in (value for value in values if not low <= value <= high):
            raise InputError(f"the {key} of a shift is in slots, from {low} to {high}, but is {value} in {call.text}")
        return values

    if "start" not in given and slots % len(crews):
        raise InputError(f"{call.text} cannot spread {len(crews)} shifts evenly over {slots} slots; give their start")
    starts = each("start", 0, slots - 1) if "start" in given else range(0, slots, slots // len(crews))
    shifts = list(zip(crews, starts, each("length", 1, slots), strict=True))

    def on_duty(slot: int) -> Expr:
        return apply("+", 0, *(crew for crew, start, length in shifts if (slot - start) % slots < length))

    return Listing(slots, on_duty)


def _entries(scope: "Scope", node: Expr, source: str) -> list[Expr]:
    """Empty if `node` is no list."""
    found = listing(scope, node, source)
    return [scope.as_number(found.entry(position), source) for position in range(found.size)] if found else []
