"""How the answer moved as the search went on."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, PercentFormatter

from sa_opt.plots import canvas
from sa_opt.plots.canvas import GREY, Names
from sa_opt.results import Estimate, Result

_MOST_LINES, _LINES_IN_A_CROWD = 6, 3
_NO_HISTORY = "The search ended before it had an answer."


def parameter_paths(result: Result, ax: Axes | None = None, *, names: Names = None) -> Axes:
    """Each parameter against the steps simulated, with a 95% band for its best value.

    Parameters that are many, or of unlike sizes, are shown by their distance from the answer.

    Args:
        result: What `minimize` returned.
        ax: The Matplotlib axes to draw on. By default, a new figure is made.
        names: The parameters to draw. By default all are, and of more than six the three that moved most are in colour.

    Returns:
        The axes.

    Example:
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> result = sa_opt.minimize(problem, tolerance=0.01)
        >>> ax = sa_opt.plots.parameter_paths(result)
    """
    picked = canvas.known_names(names, canvas.expect(result, Result, "result").x)
    ax = canvas.axes(ax, "Parameters during the search")
    if not result.history or not result.x:
        return canvas.blank(ax, _NO_HISTORY if result.x else "The job has no parameters.")
    paths = {name: _path(result, name) for name in picked or result.x}
    sizes = {name: abs(result.x[name]) or np.abs(path[0]).max() or 1 for name, path in paths.items()}
    if len(paths) > _MOST_LINES or max(sizes.values()) > 10 * min(sizes.values()):
        paths = {name: (path - result.x[name]) / sizes[name] for name, path in paths.items()}
        ax.set_ylabel("distance from the answer")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        ax.set_ylabel(canvas.literal(next(iter(paths))) if len(paths) == 1 else "value")
    by_movement = sorted(paths, key=lambda name: -np.ptp(paths[name][0]))
    coloured = list(paths) if picked or len(paths) <= _MOST_LINES else by_movement[:_LINES_IN_A_CROWD]
    steps = _steps_axis(ax, result)
    others = [
        ax.plot(steps, paths[name][0], color="0.8", lw=0.6, zorder=1)[0] for name in paths if name not in coloured
    ]
    entries = [(ax.plot(steps, paths[name][0], marker=".")[0], canvas.literal(name)) for name in coloured]
    _hold_height(ax, np.concatenate([path[0] for path in paths.values()] + [paths[name][:, -1] for name in coloured]))
    for (line, _), name in zip(entries, coloured, strict=True):
        canvas.band(ax, steps, paths[name][1], paths[name][2], line, len(coloured))
    if len(paths) > 1:
        canvas.legend(ax, entries + [(line, f"{len(others)} more") for line in others[:1]], beside=True)
    return ax


def objective_path(result: Result, ax: Axes | None = None) -> Axes:
    """The objective as the search measured it, with a 95% band, beside the fresh check of the answer.

    Args:
        result: What `minimize` returned.
        ax: The Matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Example:
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> result = sa_opt.minimize(problem, tolerance=0.01)
        >>> ax = sa_opt.plots.objective_path(result)
    """
    canvas.expect(result, Result, "result")
    ax = canvas.axes(ax, "Objective during the search")
    value, low, high = canvas.columns(iteration.objective for iteration in result.history)
    if np.isnan(value).all():
        return canvas.blank(ax, _NO_HISTORY)
    steps, final = _steps_axis(ax, result, result.steps), result.objective
    ax.set_ylabel(canvas.objective_label(result))
    (line,) = ax.plot(steps, value, marker=".")
    _hold_height(ax, np.array([*value, low[-1], high[-1], final.low, final.high]))
    band = canvas.band(ax, steps, low, high, line)
    entries: list[tuple[object, str]] = [
        ((band, line), "search, with 95% band") if (high > low).any() else (line, "search")
    ]
    if math.isfinite(final.value):
        ax.axhline(final.value, color=GREY, lw=0.8, ls=":")
        check = ax.errorbar([result.steps], [final.value], canvas.arms([final]), fmt="D", color="C1", capsize=3)
        entries.append((check, "fresh check of the answer"))
    canvas.legend(ax, entries)
    return ax


def _path(result: Result, name: str) -> np.ndarray:
    unknown = (math.nan, math.nan)
    return canvas.columns(Estimate(step.x[name], *step.intervals.get(name, unknown)) for step in result.history)


def _steps_axis(ax: Axes, result: Result, end: int = 0) -> list[int]:
    steps = [max(iteration.steps, 1) for iteration in result.history]
    span = max(end, steps[-1]) / steps[0]
    if span > 10:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if span > 1000 else (1, 3)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.set_xlabel("steps simulated")
    return steps


def _hold_height(ax: Axes, values: np.ndarray) -> None:
    """The first bands can be so wide that they would flatten the paths, so let them run off the plot."""
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.15 * (high - low) or 0.05 * abs(high) or 1
    ax.set_ylim(low - margin, high + margin)
