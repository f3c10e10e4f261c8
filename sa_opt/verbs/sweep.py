"""`sweep`: the best point for each of several values of one constant."""

from collections.abc import Iterable
from typing import Any

from sa_opt.errors import InputError
from sa_opt.problem import Problem
from sa_opt.results import Result
from sa_opt.verbs.minimize import minimize


def sweep(problem: Problem, constant: str, values: Iterable[float | str], **options: Any) -> list[Result]:
    """Solve a problem once for each of several values of one constant.

    Every value is checked before the first run, and every run has the same seed. Ctrl-C returns the results so far.

    Args:
        problem: The system and its objective.
        constant: The name of the constant.
        values: Its values, in the order in which they are run.
        **options: The keywords of `minimize`, for each run.

    Returns:
        A list with a `Result` for each value, which `sa_opt.plots.frontier` can draw.

    Example:
        >>> problem = sa_opt.Problem(
        ...     model=sa_opt.Inventory(demand="poisson(6)", order_up_to="level"),
        ...     constants={"shortage": 9},
        ...     parameters={"level": sa_opt.Parameter(0, 20, integer=True)},
        ...     minimize="on_hand + shortage * backorders",
        ... )
        >>> [result.x["level"] for result in sa_opt.sweep(problem, "shortage", [1, 9])]
        [6, 9]
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {problem!r:.60}; read a job file with sa_opt.load(path)")
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not listed:
        raise InputError(f"values must be a list of one or more values for '{constant}', not {values!r:.60}")
    results = []
    for variant in [problem.with_constants({constant: value}) for value in listed]:
        results.append(minimize(variant, **options))
        if results[-1].status == "interrupted":
            break
    return results
