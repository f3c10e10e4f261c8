"""The benchmark's problems: a job for sa-opt, the same system for the peers, and the exact answer.

A point is a mapping from parameter names to values, as in a result's `x`.
"""

import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
from scipy import optimize

from benchmarks.exact import networks, queues, stock

JOBS = Path(__file__).parent / "jobs"
RATE_PRICE = 4.0

Point = Mapping[str, float]
Metrics = Mapping[str, float]


@dataclass(frozen=True)
class Stations:
    """A queue or a network with Poisson arrivals, by its rates. Service is lognormal if it has a `service_cv`."""

    arrivals: np.ndarray
    services: np.ndarray
    routing: np.ndarray
    servers: int = 1
    capacity: int | None = None
    service_cv: float | None = None


@dataclass(frozen=True)
class Stock:
    """An inventory with backorders. Demand is gamma if it has a `demand_cv`, and otherwise Poisson."""

    demand_mean: float
    order_up_to: float
    reorder_point: float = math.inf
    lead_time: int = 0
    demand_cv: float | None = None


@dataclass(frozen=True)
class Case:
    """One problem. `formula` turns a point and its metrics, exact or simulated, into the job's objective."""

    name: str
    job: str
    system: Callable[[Point], Stations | Stock]
    formula: Callable[[Point, Metrics], float]
    metrics: Callable[[Point], Metrics]
    optimum: dict[str, float]
    gradient: Callable[[Point], dict[str, float]] | None = None

    @cached_property
    def _table(self) -> dict:
        return tomllib.loads(self.job)

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {name: (entry["low"], entry["high"]) for name, entry in self._table["parameters"].items()}

    @cached_property
    def integers(self) -> frozenset[str]:
        return frozenset(name for name, entry in self._table["parameters"].items() if entry.get("integer"))

    @property
    def sign(self) -> int:
        """What to multiply the objective by to get a cost."""
        return -1 if "maximize" in self._table else 1

    @cached_property
    def best(self) -> float:
        return self.objective(self.optimum)

    def objective(self, x: Point) -> float:
        """The exact objective, with the job's own sign."""
        return self.formula(x, self.metrics(x))

    def gap(self, x: Point) -> float:
        """How much worse `x` is than the optimum, as a share of the optimum."""
        return self.sign * (self.objective(x) - self.best) / abs(self.best)

    def write(self, folder: Path) -> Path:
        """Write the job file into `folder`, and return its path."""
        path = folder / f"{self.name}.toml"
        path.write_text(self.job, encoding="utf-8")
        return path


def mm1_speed() -> Case:
    """M/M/1 with arrival rate 1: the cost 1 / (μ − 1) + 4μ is least at μ = 1.5."""
    return Case(
        name="mm1_speed",
        job=_read("mm1_speed"),
        system=lambda x: _queue(1.0, x["mu"]),
        formula=_jobs_and_rates,
        metrics=lambda x: queues.pollaczek_khinchine(1.0, 1 / x["mu"], 1.0),
        optimum={"mu": 1.5},
        gradient=lambda x: {"mu": RATE_PRICE - 1 / (x["mu"] - 1) ** 2},
    )


def mg1_speed() -> Case:
    """M/G/1 with lognormal service."""
    cv = 1.5

    def metrics(x: Point) -> Metrics:
        return queues.pollaczek_khinchine(1.0, 1 / x["mu"], cv)

    def slope(mu: float) -> float:
        return RATE_PRICE - 1 / mu**2 - (1 + cv**2) / 2 * (2 * mu - 1) / (mu * (mu - 1)) ** 2

    return Case(
        name="mg1_speed",
        job=_read("mg1_speed"),
        system=lambda x: _queue(1.0, x["mu"], service_cv=cv),
        formula=_jobs_and_rates,
        metrics=metrics,
        optimum={"mu": optimize.brentq(slope, 1.05, 5)},
        gradient=lambda x: {"mu": slope(x["mu"])},
    )


def pricing() -> Case:
    """A fee and a speed for M/M/2/8. The optimum is found numerically on the exact profit."""
    servers, capacity = 2, 8

    def arrival(x: Point) -> float:
        return 8 * math.exp(-((x["fee"] / 10) ** 2))

    def metrics(x: Point) -> Metrics:
        return queues.markovian(arrival(x), x["mu"], servers, capacity)

    def profit(x: Point, metrics: Metrics) -> float:
        return x["fee"] * metrics["throughput"] - 2 * metrics["jobs"] - 5 * x["mu"]

    def loss(values: np.ndarray) -> float:
        x = {"fee": values[0], "mu": values[1]}
        return -profit(x, metrics(x))

    fee, mu = optimize.minimize(loss, [10, 3], method="Nelder-Mead", tol=1e-10).x.tolist()
    return Case(
        name="pricing",
        job=_read("pricing"),
        system=lambda x: _queue(arrival(x), x["mu"], servers, capacity),
        formula=profit,
        metrics=metrics,
        optimum={"fee": fee, "mu": mu},
    )


def base_stock() -> Case:
    """An order-up-to level with gamma demand and a lead time."""
    mean, cv, lead, shortage = 10.0, 0.5, 2, 9.0
    return Case(
        name="base_stock",
        job=_read("base_stock"),
        system=lambda x: Stock(mean, x["level"], lead_time=lead, demand_cv=cv),
        formula=lambda x, metrics: metrics["on_hand"] + shortage * metrics["backorders"],
        metrics=lambda x: stock.base_stock_gamma(x["level"], mean, cv, lead),
        optimum={"level": stock.base_stock_gamma_optimum(mean, cv, lead, 1.0, shortage)},
    )


def reorder() -> Case:
    """A whole (s, S) policy with Poisson demand."""
    mean, shortage, setup = 10.0, 9.0, 64.0
    pmf = stock.poisson_pmf(mean)
    s, S, _ = stock.s_S_optimum(pmf, 1.0, shortage, setup)
    return Case(
        name="reorder",
        job=_read("reorder"),
        system=lambda x: Stock(mean, x["S"], reorder_point=x["s"]),
        formula=lambda x, metrics: metrics["on_hand"] + shortage * metrics["backorders"] + setup * metrics["orders"],
        metrics=lambda x: stock.s_S(round(x["s"]), round(x["S"]), pmf),
        optimum={"s": s, "S": S},
    )


def jackson(size: int, seed: int = 0) -> Case:
    """A random Jackson network with one service rate to choose at each station.

    With λ the flows, the cost Σ λ / (μ − λ) + 4μ is least at μ = λ + √λ / 2.
    """
    arrivals, routing = random_network(size, seed)
    flow = networks.flows(arrivals, routing)
    names = [f"mu{i}" for i in range(size)]

    def rates(x: Point) -> np.ndarray:
        return np.array([x[name] for name in names])

    def named(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return Case(
        name=f"jackson_{size}",
        job=_network_job(arrivals, routing, flow),
        system=lambda x: Stations(arrivals, rates(x), routing),
        formula=_jobs_and_rates,
        metrics=lambda x: {"jobs": float(np.sum(flow / (rates(x) - flow))), "throughput": float(arrivals.sum())},
        optimum=named(flow + np.sqrt(flow / RATE_PRICE)),
        gradient=lambda x: named(RATE_PRICE - flow / (rates(x) - flow) ** 2),
    )


def random_network(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each station sends about 0.6 of its jobs on, to two other stations where there are two."""
    rng = np.random.default_rng([size, seed])
    routing = np.zeros((size, size))
    for station in range(size):
        targets = (station + 1 + rng.choice(size - 1, min(2, size - 1), replace=False)) % size
        routing[station, targets] = rng.uniform(0.25, 0.35, len(targets)).round(3)
    return rng.uniform(0.2, 0.6, size).round(3), routing


def _network_job(arrivals: np.ndarray, routing: np.ndarray, flow: np.ndarray) -> str:
    stations = range(len(flow))
    rates = " + ".join(f"mu{i}" for i in stations)
    lines = [f'minimize = "jobs + {RATE_PRICE:g} * ({rates})"', "", "[parameters]"]
    lines += [f"mu{i} = {{ low = {1.05 * flow[i]:.6f}, high = {5 * flow[i]:.6f} }}" for i in stations]
    lines += ["", "[model]", 'kind = "network"']
    for i in stations:
        lines += ["", f"[model.stations.s{i}]"]
        lines += [f'arrivals = "exponential(rate={arrivals[i]})"', f'service = "exponential(rate=mu{i})"']
        if route := ", ".join(f"s{j} = {routing[i, j]}" for j in np.flatnonzero(routing[i])):
            lines.append(f"route = {{ {route} }}")
    return "\n".join(lines) + "\n"


def _queue(
    arrival: float, service: float, servers: int = 1, capacity: int | None = None, service_cv: float | None = None
) -> Stations:
    return Stations(np.array([arrival]), np.array([service]), np.zeros((1, 1)), servers, capacity, service_cv)


def _jobs_and_rates(x: Point, metrics: Metrics) -> float:
    return metrics["jobs"] + RATE_PRICE * sum(x.values())


def _read(name: str) -> str:
    return (JOBS / f"{name}.toml").read_text(encoding="utf-8")


_BUILDERS: dict[str, Callable[[], Case]] = {
    **{build.__name__: build for build in (mm1_speed, mg1_speed, pricing, base_stock, reorder)},
    **{f"jackson_{size}": partial(jackson, size) for size in (1, 5, 20, 100, 1000)},
}
NAMES = tuple(_BUILDERS)


@cache
def get(name: str) -> Case:
    """The case with one of the `NAMES`."""
    return _BUILDERS[name]()
