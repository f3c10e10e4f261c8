"""The error of gradient estimators against the steps that they were given."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter

from sa_opt.errors import InputError
from sa_opt.plots import canvas
from sa_opt.results import Gradient


def estimator_error(
    gradients: Iterable[Gradient], exact: Mapping[str, float] | None = None, ax: Axes | None = None
) -> Axes:
    """A line for each estimator, of its error against its steps. Runs that differ only in seed are pooled.

    Over several parameters, the error is the length of the vector of errors.

    Args:
        gradients: What `sa_opt.gradient` returned, for several estimators and numbers of steps.
        exact: The true slopes, by name. The error is then the root mean square distance from them, bias included.
            Otherwise it is the standard error that each run reports.
        ax: The Matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> runs = [sa_opt.gradient(problem, {"mu": 2}, estimator="cv", steps=steps) for steps in (10**4, 10**5)]
        >>> ax = sa_opt.plots.estimator_error(runs, exact={"mu": 3})
    """
    runs = canvas.expect_several(gradients, Gradient, "gradients")
    squares: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        squares[run.estimator][float(run.settings.options.get("steps", run.steps))].append(_squared_error(run, exact))
    ax = canvas.axes(ax, "Error of the gradient against effort")
    if not any(square > 0 for line in squares.values() for pool in line.values() for square in pool):
        return canvas.blank(ax, "These gradients have no error.")
    entries = []
    for number, (estimator, by_steps) in enumerate(squares.items()):
        steps = sorted(by_steps)
        errors = [math.sqrt(np.mean(by_steps[count])) or math.nan for count in steps]
        entries.append((ax.loglog(steps, errors, marker="os^Dv<>"[number % 7], ms=5)[0], canvas.literal(estimator)))
    for axis, formatter in ((ax.xaxis, EngFormatter(sep="")), (ax.yaxis, StrMethodFormatter("{x:g}"))):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
        axis.set_major_formatter(formatter)
        axis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="steps simulated", ylabel="standard error" if exact is None else "root mean square error")
    canvas.legend(ax, entries, beside=True)
    return ax


def _squared_error(run: Gradient, exact: Mapping[str, float] | None) -> float:
    if exact is None:
        return sum(((slope.high - slope.low) / (2 * 1.96)) ** 2 for slope in run.gradient.values())
    for name in run.gradient:
        if not isinstance(exact, Mapping) or not isinstance(exact.get(name), Real):
            raise InputError(f"exact: give a number for every parameter, as in {{'{name}': 0.5}}")
    return sum((slope.value - exact[name]) ** 2 for name, slope in run.gradient.items())
