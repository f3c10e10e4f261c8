"""The gap against steps and against time, for our estimators and for tuned searches on the same simulator."""

from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np
from matplotlib.figure import Figure

from benchmarks import lognormal, ours
from benchmarks.ours import Traces
from benchmarks.page import Exhibit, Plot, Table, figure, percent
from benchmarks.peers.trace import Trace, gap_at
from benchmarks.rivals import searches
from benchmarks.rivals.settings import BUDGETS, SETTINGS

SEEDS = range(3)
ESTIMATORS = ("residual", "y-star", "cv")
UNREACHABLE = 1e-6
"""A tolerance at which a search uses all its steps."""

Runs = dict[str, list[Traces]]


def _runs(name: str, estimators: Sequence[str]) -> tuple[Runs, float]:
    """Also the time that the first estimator takes, for which the rivals go on if they are quicker."""
    options = {"max_steps": BUDGETS[name], "tolerance": UNREACHABLE}
    ours.traced(name, 99, max_steps=10**6, estimator=estimators[0])
    runs = {each: [ours.traced(name, seed, estimator=each, **options) for seed in SEEDS] for each in estimators}
    seconds = median(run.seconds for run in runs[estimators[0]])
    for search, settings in SETTINGS.items():
        if tuned := settings.get(name):
            runs[search] = [searches.traced(search, name, seed, tuned, BUDGETS[name], seconds) for seed in SEEDS]
    return runs, seconds


def _gap(name: str, traces: list[Trace], at: float) -> float:
    return median(gap_at(lognormal.get(name), trace, at) for trace in traces)


def _plot(found: dict[str, Runs]) -> Plot:
    drawing = Figure(figsize=(10, 3.4), layout="constrained")
    axes = drawing.subplots(1, len(found), sharey=True)
    for ax, (name, runs) in zip(axes, found.items(), strict=True):
        steps = np.geomspace(BUDGETS[name] / 200, BUDGETS[name], 25)
        for method, each in runs.items():
            gaps = [_gap(name, [run.by_steps for run in each], at) for at in steps]
            ax.loglog(steps, gaps, "-" if method in ESTIMATORS else "--", label=method)
        ax.set(title=name, xlabel="Steps", ylim=(1e-6, 1))
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("Median gap")
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return Plot("method", drawing)


def exponential_networks() -> Iterator[Exhibit]:
    found, by_steps, by_time = {}, [], []
    for name in (name for name in BUDGETS if name not in lognormal.SIZES):
        budget, (runs, seconds) = BUDGETS[name], _runs(name, ESTIMATORS)
        found[name], size = runs, len(lognormal.get(name).bounds)
        gaps = [_gap(name, [run.by_steps for run in each], budget) for each in runs.values()]
        by_steps.append([size, f"{budget:,}", *map(percent, gaps)])
        own, *rivals = (_gap(name, [run.by_time for run in runs[each]], seconds) for each in ("residual", *SETTINGS))
        by_time.append([size, figure(seconds), *map(percent, (own, *rivals)), figure(min(rivals) / own, "×")])
    yield Table("equal steps", ["Parameters", "Steps", *(f"`{each}`" for each in ESTIMATORS), *SETTINGS], by_steps)
    yield Table("equal time", ["Parameters", "Seconds", "`residual`", *SETTINGS, "Better rival ÷ `residual`"], by_time)
    yield _plot(found)


def lognormal_networks() -> Iterator[Exhibit]:
    rows = []
    for name, size in lognormal.SIZES.items():
        runs, seconds = _runs(name, ["pathwise"])
        own, rival = (_gap(name, [run.by_time for run in runs[each]], seconds) for each in ("pathwise", "SPSA"))
        rows.append([size, figure(seconds), percent(own), percent(rival), figure(rival / own, "×")])
    yield Table("lognormal equal time", ["Parameters", "Seconds", "`pathwise`", "SPSA", "SPSA ÷ `pathwise`"], rows)


def measure() -> Iterator[Exhibit]:
    yield from exponential_networks()
    yield from lognormal_networks()
