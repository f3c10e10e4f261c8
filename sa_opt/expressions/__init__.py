"""The expression language: parsed against a whitelist, evaluated, differentiated and compiled; never run as code."""

from sa_opt.expressions.calculus import partials, stepwise_names
from sa_opt.expressions.codegen import Writer
from sa_opt.expressions.evaluation import Evaluator, Vector, evaluate, evaluate_all
from sa_opt.expressions.parser import check_name, parse
from sa_opt.expressions.scope import Scope, Source
from sa_opt.expressions.tree import COMPARISONS, Call, Expr, Index, Items, Loop, Name, Number, Op, Text, apply

__all__ = [
    "COMPARISONS",
    "Call",
    "Evaluator",
    "Expr",
    "Index",
    "Items",
    "Loop",
    "Name",
    "Number",
    "Op",
    "Scope",
    "Source",
    "Text",
    "Vector",
    "Writer",
    "apply",
    "check_name",
    "evaluate",
    "evaluate_all",
    "parse",
    "partials",
    "stepwise_names",
]
