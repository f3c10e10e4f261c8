"""24 Poisson instances of the (s, S) problem: holding 1, shortage 9, set-up 64, no lead time."""

from collections.abc import Iterator
from statistics import median
from time import perf_counter

import sa_opt
from benchmarks.exact import stock
from benchmarks.page import Table, figure, percent

MEANS = (*range(10, 80, 5), 21, 22, 23, 24, 51, 52, 59, 61, 63, 64)
SEEDS = range(3)


def _trial(mean: int, seed: int) -> tuple[float, float, float]:
    """The gap, our seconds, and the exact algorithm's."""
    problem = sa_opt.Problem(
        model=sa_opt.Inventory(demand=f"poisson({mean})", reorder_point="s", order_up_to="S"),
        parameters={"s": sa_opt.Parameter(0, 150, integer=True), "S": sa_opt.Parameter(1, 300, integer=True)},
        minimize="on_hand + 9 * backorders + 64 * orders",
    )
    pmf, start = stock.poisson_pmf(mean), perf_counter()
    x = sa_opt.minimize(problem, seed=seed, n_jobs=1).x
    between = perf_counter()
    best = stock.s_S_optimum(pmf, 1, 9, 64)[2]
    exact_seconds = perf_counter() - between
    metrics = stock.s_S(min(x["s"], x["S"] - 1), x["S"], pmf)
    cost = metrics["on_hand"] + 9 * metrics["backorders"] + 64 * metrics["orders"]
    return cost / best - 1, between - start, exact_seconds


def measure() -> Iterator[Table]:
    gaps, own, exact = zip(*(_trial(mean, seed) for mean in MEANS for seed in SEEDS), strict=True)
    header = ["Runs", "Within 0.2%", "Median gap", "Worst gap", "Median seconds", "The exact algorithm's seconds"]
    row = [len(gaps), sum(gap <= 0.002 for gap in gaps), percent(median(gaps)), percent(max(gaps))]
    yield Table("reorder", header, [[*row, figure(median(own)), figure(median(exact))]])
