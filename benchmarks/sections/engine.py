"""Events per second. Each rate is the best of a few turns, taken in rotation, as the machine's noise only slows."""

from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter

import sa_opt
from benchmarks import cases, ours
from benchmarks.page import Table, figure
from benchmarks.peers import speed

STATIONS = (1, 5, 20, 100, 1000)


def _rate(name: str, estimator: str, steps: int = 20_000_000, n_jobs: int = 1) -> float:
    """Of a whole `gradient` call: pilot, simulation, estimator and intervals."""
    problem, at, start = ours.problem(name), cases.get(name).optimum, perf_counter()
    return sa_opt.gradient(problem, at, estimator=estimator, steps=steps, n_jobs=n_jobs).steps / (
        perf_counter() - start
    )


def _best(contenders: dict[object, Callable[[], float]], turns: int) -> dict[object, float]:
    rates = [[run() for run in contenders.values()] for _ in range(turns)]
    return dict(zip(contenders, map(max, *rates), strict=True))


def _one_queue() -> Table:
    rates = _best(
        {
            "Ciw, M/M/1, no gradient": speed.ciw_events_per_second,
            "Bare compiled loop, M/M/1, no gradient": speed.bare_events_per_second,
            "sa-opt, M/M/1, `y-star`": partial(_rate, "mm1_speed", "y-star"),
            "sa-opt, M/M/1, `residual`": partial(_rate, "mm1_speed", "residual"),
            "sa-opt, lognormal service, `y-star`": partial(_rate, "mg1_speed", "y-star"),
        },
        turns=5,
    )
    ciw, bare, *_ = rates.values()
    rows = [[name, figure(rate / 1e6), figure(rate / ciw), figure(rate / bare)] for name, rate in rates.items()]
    return Table("one queue", ["", "Million events a second", "÷ Ciw", "÷ bare loop"], rows)


def _networks() -> Table:
    keys = [(size, estimator) for size in STATIONS for estimator in ("y-star", "residual")]
    rates = _best({key: partial(_rate, f"jackson_{key[0]}", key[1]) for key in keys}, turns=3)
    rows = [
        [
            f"{size:,}",
            figure(1e9 / rates[size, "y-star"]),
            figure(rates[1, "y-star"] / rates[size, "y-star"]),
            figure(1e9 / rates[size, "residual"]),
        ]
        for size in STATIONS
    ]
    return Table("stations", ["Stations", "ns an event, `y-star`", "÷ one station", "ns an event, `residual`"], rows)


def _cores() -> Table:
    names = ("mm1_speed", "mg1_speed", "jackson_20")
    rates = _best({(name, n): partial(_rate, name, "y-star", 10**8, n) for name in names for n in (1, 2)}, turns=3)
    rows = [[f"`{name}`", figure(rates[name, 2] / rates[name, 1])] for name in names]
    return Table("cores", ["Case", "Two cores ÷ one"], rows)


def measure() -> Iterator[Table]:
    yield _one_queue()
    yield _networks()
    yield _cores()
