"""How often `converged` is true, on drawn problems, and how time grows with the number of whole parameters."""

from collections.abc import Callable, Iterator
from statistics import median
from time import process_time
from typing import NamedTuple

import joblib

import sa_opt
from benchmarks.families import stations, stores
from benchmarks.families.drawn import Drawn, Judgement
from benchmarks.page import Table, figure, percent
from benchmarks.rivals import whole

Family = Callable[[int, int], Drawn]

FAMILIES: dict[Family, tuple[str, dict[int, int]]] = {
    stations.rates: ("Continuous", {1: 8, 3: 8, 10: 8, 30: 4, 100: 2}),
    stations.budget: ("Continuous", {3: 8, 10: 6, 30: 2}),
    stores.levels: ("Continuous", {1: 8, 4: 8, 20: 3, 100: 1}),
    stores.fill_rate: ("Continuous", {1: 12}),
    stores.reorder: ("Whole", {2: 20}),
    stores.echelons: ("Whole", {2: 8, 3: 6, 6: 4}),
    stations.desks: ("Whole", {1: 8, 3: 8, 10: 6, 30: 2, 100: 1}),
    stations.own_promises: ("Whole", {1: 8, 4: 6, 15: 2}),
    stations.one_promise: ("Whole", {3: 6, 8: 4}),
    stations.lost_calls: ("Whole", {1: 10}),
    stations.ring: ("Whole", {3: 6, 4: 6}),
    stations.crews: ("Mixed", {2: 10, 4: 4, 10: 1}),
}
"""The kind of each family's parameters, and how many problems are drawn at each size."""

FIRST_SEED = 6000
GROWTH = (3, 10, 30, 100)
LENGTHS = (300, 3000)
"""A rival's steps in a run, for each parameter. It is given the better of the two."""


class Outcome(NamedTuple):
    converged: bool
    judgement: Judgement
    seconds: float


def outcome(family: Family, size: int, seed: int) -> Outcome:
    drawn = family(size, seed)
    problem = drawn.problem()
    sa_opt.minimize(problem, max_steps=20_000, n_jobs=1)  # Loads the kernels.
    start = process_time()
    result = sa_opt.minimize(problem, seed=seed, n_jobs=1)
    seconds = process_time() - start
    return Outcome(result.status == "converged", drawn.judge(result), seconds)


def _figures(outcomes: list[Outcome]) -> list[object]:
    claims = [each.judgement for each in outcomes if each.converged]
    times = [each.seconds for each in outcomes]
    worst = percent(max((claim.gap for claim in claims), default=0))
    counts = len(outcomes), len(claims), sum(claim.true for claim in claims)
    return [*counts, worst, figure(median(times)), figure(max(times))]


def _claims() -> Table:
    sizes = {
        family: [size for size, count in counts.items() for _ in range(count)]
        for family, (_, counts) in FAMILIES.items()
    }
    drawn = [(family, size, seed) for family in FAMILIES for seed, size in enumerate(sizes[family], FIRST_SEED)]
    outcomes = joblib.Parallel(-1, batch_size=1)(joblib.delayed(outcome)(*each) for each in drawn)
    rows = []
    for family, (kind, counts) in FAMILIES.items():
        own = [found for found, each in zip(outcomes, drawn, strict=True) if each[0] is family]
        span = " to ".join(map(str, sorted({min(counts), max(counts)})))
        rows.append([f"`{family.__name__}`", f"{kind}, {span}", *_figures(own)])
    header = ["Family", "Parameters", "Problems", "`converged`", "True", "Worst gap", "Median seconds", "Most"]
    return Table("claims", header, [*rows, ["**All**", "", *_figures(outcomes)]])


def _rival_gap(search: str, size: int, length: int, seconds: float) -> float:
    drawn = stations.desks(size, FIRST_SEED)
    return drawn.gap(whole.recommended(search, drawn.problem(), length * size, FIRST_SEED, seconds))


def _growth_row(size: int) -> list[object]:
    own = outcome(stations.desks, size, FIRST_SEED)
    rivals = (
        min(joblib.Parallel(-1)(joblib.delayed(_rival_gap)(search, size, length, own.seconds) for length in LENGTHS))
        for search in whole.SEARCHES
    )
    return [size, figure(own.seconds), *map(percent, (own.judgement.gap, *rivals))]


def measure() -> Iterator[Table]:
    yield _claims()
    yield Table("whole numbers", ["Parameters", "Seconds", "sa-opt", *whole.SEARCHES], list(map(_growth_row, GROWTH)))
