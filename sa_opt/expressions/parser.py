"""Text to tree.

Python's own `ast` nests a sum one level a term and overflows on a few thousand of them, so this small
precedence parser reads the same syntax into flat sums and products.
"""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from sa_opt.errors import InputError
from sa_opt.expressions.tree import COMPARISONS, Call, Expr, Index, Items, Loop, Name, Number, Op, Text

MOST_CHARACTERS = 2_000_000
MOST_DEPTH = 100
MOST_NODES = 1_000_000

_TOKEN = re.compile(
    r"""(?P<number>(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][+-]?\d+)?)
      | (?P<name>[^\W\d]\w*(?:\.\w+)*)
      | (?P<text>'[^']*'|"[^"]*")
      | (?P<symbol>\*\*|//|[<>=!]=|\S)""",
    re.VERBOSE,
)
_CONDITIONAL, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_LEVELS = {"if": _CONDITIONAL, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LEVELS |= {"%": _PRODUCT, "//": _PRODUCT, "**": _POWER} | dict.fromkeys(COMPARISONS, _COMPARE)
_TRUTHS = {"True": 1.0, "true": 1.0, "False": 0.0, "false": 0.0}
_RESERVED = frozenset({"if", "else", "and", "or", "not", *_TRUTHS})
_HINTS = {
    "^": " Write a power as **.",
    "=": " Write a comparison with ==, <= or >=.",
    ",": " Write decimals with a point.",
    "%": " Write a percentage as a share, such as 0.95.",
    **{typeset: f" Write it as {plain}." for typeset, plain in zip("×·÷−–≤≥", [*"**/--", "<=", ">="], strict=True)},
    **dict.fromkeys("‘’“”", " Use straight quotes."),
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def quoted(text: str) -> str:
    """An expression, shortened to fit in a message."""
    line = " ".join(text.split())
    return f'"{line}"' if len(line) <= 80 else f'"{line[:77]}..."'


def check_name(name: str) -> None:
    """Refuse a name that no expression could refer to."""
    if name in _RESERVED:
        raise InputError(f"'{name}' cannot be a name, as expressions use that word")
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError(f"'{name}' cannot be a name; use letters, digits and underscores, and start with a letter")


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Expr:
    parser = _Parser(text)
    tree = parser.expression()
    parser.expect("")
    return tree


def parse_looped(text: str) -> tuple[Expr, str]:
    """An expression that may end in a `for` clause, and its text without that."""
    parser = _Parser(text)
    body, end = parser.expression(), parser.next
    tree = parser.looped(body)
    parser.expect("")
    return tree, text[: end.start].rstrip() if end.text else text


def filled_in(text: str, values: Mapping[str, float]) -> str:
    """`text` with numbers in the place of some names."""

    def replacement(found: re.Match[str]) -> str:
        if found[0] not in values:
            return found[0]
        return f"({values[found[0]]:.15g})" if values[found[0]] < 0 else f"{values[found[0]]:.15g}"

    return _TOKEN.sub(replacement, text) if values else text


def _joined(op: str, args: list[Expr]) -> Expr:
    return args[0] if len(args) == 1 else Op(op, tuple(args))


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"the expression has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}")
        self.text = text
        self.tokens = [_Token(str(found.lastgroup), found[0], found.start()) for found in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.at = 0
        self.nesting = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self) -> _Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.refuse(self.next, f"'{text}'" if text else "an operator")

    def refuse(self, token: _Token, wanted: str) -> NoReturn:
        found = f"'{token.text[:30]}' at character {token.start + 1}" if token.text else "the end"
        hint = _HINTS.get(token.text, "")
        raise InputError(f"{quoted(self.text)} is not arithmetic: expected {wanted}, found {found}.{hint}")

    def check_depth(self, depth: int) -> None:
        if depth > MOST_DEPTH:
            raise InputError(f"{quoted(self.text)} is nested deeper than the limit of {MOST_DEPTH} levels")

    def expression(self, loosest: int = _CONDITIONAL) -> Expr:
        self.nesting += 1
        self.check_depth(self.nesting)
        tree = self.operand()
        while isinstance(tree, Name | Call | Items | Loop) and self.accept("["):
            tree = Index(tree, self.expression())
            self.expect("]")
        while (level := _LEVELS.get(self.next.text, 0)) >= loosest:
            tree = self.chain(tree, level)
            self.check_depth(tree.depth)
        self.check_depth(tree.depth)
        if tree.size > MOST_NODES:  # The middle of a < b < c counts twice, so a short text can get here.
            raise InputError(f"{quoted(self.text)} expands past the limit of {MOST_NODES:,} terms")
        self.nesting -= 1
        return tree

    def chain(self, first: Expr, level: int) -> Expr:
        """Read a run of operators that bind equally tightly."""
        if self.accept("**"):
            return Op("**", (first, self.expression(_SIGN)))
        if self.accept("if"):
            test = self.expression(_OR)
            self.expect("else")
            return Op("if", (test, first, self.expression()))
        if (
            self.next.text == "%"
            and (after := self.tokens[self.at + 1]).kind not in ("number", "name")
            and after.text != "("
        ):
            self.refuse(self.next, "an operator")  # As in 5% + x, it is far likelier a percentage than a remainder.
        if self.next.text in ("%", "//"):
            return Op(self.take().text, (first, self.expression(_SIGN)))
        rest = []
        while _LEVELS.get(self.next.text) == level and self.next.text not in ("%", "//"):
            rest.append((self.take().text, self.expression(level + 1)))
        operands = [first, *(node for _, node in rest)]
        if level == _SUM:
            return Op("+", (first, *(node if op == "+" else Op("neg", (node,)) for op, node in rest)))
        if level == _PRODUCT:
            above = _joined("*", [first, *(node for op, node in rest if op == "*")])
            below = [node for op, node in rest if op == "/"]
            return Op("/", (above, _joined("*", below))) if below else above
        if level == _COMPARE:
            return _joined("and", [Op(op, (operands[i], node)) for i, (op, node) in enumerate(rest)])
        return Op(rest[0][0], tuple(operands))

    def looped(self, body: Expr) -> Expr:
        """`body`, with the `for` clause that follows it, if one does."""
        if not self.accept("for"):
            return body
        if (variable := self.take()).kind != "name":
            self.refuse(variable, "a name to count with")
        self.expect("in")
        over = self.expression(_OR)
        return Loop(body, variable.text, over, self.expression(_OR) if self.accept("if") else Number(1.0))

    def operand(self) -> Expr:
        token = self.take()
        if token.kind == "number":
            try:
                return Number(float(token.text))
            except ValueError:
                self.refuse(token, "a number")
        if token.kind == "text":
            return Text(token.text[1:-1])
        if token.text in _TRUTHS:
            return Number(_TRUTHS[token.text])
        if token.kind == "name" and token.text not in _RESERVED:
            return self.call(token) if self.accept("(") else Name(token.text)
        if token.text == "not":
            return Op("not", (self.expression(_NOT),))
        if token.text in ("+", "-"):
            signed = self.expression(_SIGN)
            return Op("neg", (signed,)) if token.text == "-" else signed
        if token.text == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if token.text == "[":
            items = []
            while not self.accept("]"):
                items.append(self.expression())
                if len(items) == 1 and isinstance(loop := self.looped(items[0]), Loop) and loop is not items[0]:
                    self.expect("]")
                    return loop
                self.separator("]")
            return Items(tuple(items))
        self.refuse(token, "a number or a name")

    def separator(self, closing: str) -> None:
        if not self.accept(",") and self.next.text != closing:
            self.refuse(self.next, f"',' or '{closing}'")

    def call(self, name: _Token) -> Call:
        args: list[Expr] = []
        keywords: dict[str, Expr] = {}
        while not self.accept(")"):
            if self.next.kind == "name" and self.tokens[self.at + 1].text == "=":
                keyword, _ = self.take(), self.take()
                if keyword.text in keywords:
                    self.refuse(keyword, "each argument once")
                keywords[keyword.text] = self.expression()
            elif keywords:
                self.refuse(self.next, "a named argument or ')'")
            else:
                args.append(self.looped(self.expression()))
            self.separator(")")
        return Call(name.text, tuple(args), keywords, self.text[name.start : self.tokens[self.at - 1].start + 1])
