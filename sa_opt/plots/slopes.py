"""Sensitivities: the slope of the objective in each parameter."""

import math
from statistics import NormalDist

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sa_opt.plots import canvas
from sa_opt.plots.canvas import GREY, Names
from sa_opt.problem import Problem
from sa_opt.results import Estimate, Gradient, Result
from sa_opt.verbs.gradient import gradient

MOST_BARS = 15
_MEANINGS = {"more is better": "C0", "more is worse": "C1", "no clear effect": "0.75"}


def sensitivities(
    source: Gradient | Problem,
    result: Result | None = None,
    ax: Axes | None = None,
    *,
    names: Names = None,
    steps: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Axes:
    """A bar for each slope, with its 95% interval.

    Args:
        source: A `Gradient`, or else a problem whose gradient is to be simulated.
        result: With a problem, what `minimize` returned. The slopes are taken at its answer.
        ax: The Matplotlib axes to draw on. By default, a new figure is made.
        names: The parameters to draw. By default, they are the fifteen steepest.
        steps: Events or periods to simulate.
        seed: The seed of the random numbers.
        n_jobs: The number of workers. By default, all cores are used.

    Returns:
        The axes.

    Example:
        >>> queue = sa_opt.Queue(arrivals="exponential(rate=1)", service="exponential(rate=mu)")
        >>> problem = sa_opt.Problem(model=queue, parameters={"mu": (1.1, 5)}, minimize="jobs + 4 * mu")
        >>> ax = sa_opt.plots.sensitivities(sa_opt.gradient(problem, {"mu": 2}, steps=10**5))
    """
    if isinstance(source, Problem):
        answer = canvas.expect(result, Result, "with a problem, result")
        if not answer.x or not math.isfinite(answer.objective.value):
            return canvas.blank(canvas.axes(ax, "Sensitivities"), "The answer has no slopes.")
        source = gradient(source, answer.x, steps=steps, seed=seed, n_jobs=n_jobs)
    slopes = canvas.expect(source, Gradient, "source").gradient
    picked = canvas.known_names(names, slopes)
    shown = picked or sorted(slopes, key=lambda name: -abs(slopes[name].value))[:MOST_BARS]
    share = f" (the steepest {len(shown)} of {len(slopes)})" if not picked and len(shown) < len(slopes) else ""
    ax = canvas.axes(ax, f"Sensitivities{share}", height=1.8 + 0.22 * len(shown))
    bars = [slopes[name] for name in shown]
    meanings = [_meaning(slope, source.settings.sense, len(picked or slopes)) for slope in bars]
    colours = [_MEANINGS[meaning] for meaning in meanings]
    ax.use_sticky_edges = False
    ax.barh(range(len(bars)), canvas.columns(bars)[0], 0.6, xerr=canvas.arms(bars), color=colours, capsize=3)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.locator_params(axis="x", nbins=5)
    ax.set_yticks(range(len(shown)), [canvas.literal(name) for name in shown])
    ax.set_ylim(len(shown) - 0.3, -0.7)
    ax.grid(False, axis="y")
    ax.set_xlabel("slope: change in the objective for each unit added")
    canvas.legend(ax, [(Patch(color=c), text) for text, c in _MEANINGS.items() if text in meanings], beside=True)
    return ax


def _meaning(slope: Estimate, sense: str, among: int) -> str:
    """Of a hundred flat slopes, five miss zero by chance and would head the plot. So the 5% is shared `among` all."""
    error = (slope.high - slope.low) / (2 * 1.96)
    if not abs(slope.value) > NormalDist().inv_cdf(1 - 0.025 / among) * error:
        return "no clear effect"
    return "more is better" if (slope.value > 0) == (sense == "maximize") else "more is worse"
