"""Queues and networks."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.cases import random_network
from benchmarks.exact import networks, queues
from benchmarks.families.drawn import Drawn, Point
from sa_opt import Network, Parameter, Queue, Station

_RANGE = 12
"""The numbers of servers that a station may have, from the fewest that are stable."""


def _network(size: int, seed: int, scale: float, fields: Callable[[int], dict[str, Any]]) -> tuple[Network, np.ndarray]:
    """A random Jackson network, and the flow through each station."""
    arrivals, routing = random_network(size, seed)
    stations = {
        f"s{i}": Station(
            arrivals=f"exponential(rate={scale * arrivals[i]})",
            route={f"s{j}": routing[i, j] for j in np.flatnonzero(routing[i])} or None,
            **fields(i),
        )
        for i in range(size)
    }
    return Network(stations=stations), networks.flows(scale * arrivals, routing)


def _priced(prices: Sequence[float], letter: str) -> str:
    return " + ".join(f"{price} * {letter}{i}" for i, price in enumerate(prices))


def _values(x: Point, letter: str, size: int) -> np.ndarray:
    return np.array([x[f"{letter}{i}"] for i in range(size)])


def _speeds(size: int, seed: int) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    model, flows = _network(size, seed, 1, lambda i: {"service": f"exponential(rate=m{i})"})
    bounds = {f"m{i}": Parameter(1.05 * flow, 6 * flow) for i, flow in enumerate(flows)}
    return {"model": model, "parameters": bounds}, flows, np.random.default_rng(seed).uniform(1, 8, size).round(1)


def rates(size: int, seed: int) -> Drawn:
    """A service rate at each station, each at its own price."""
    job, flows, prices = _speeds(size, seed)

    def cost(speeds: np.ndarray) -> float:
        return float(np.sum(flows / (speeds - flows)) + prices @ speeds)

    return Drawn(
        job | {"minimize": f"jobs + {_priced(prices, 'm')}"},
        lambda x: cost(_values(x, "m", size)),
        lambda spare: cost(flows + np.sqrt(flows / prices)),
    )


def budget(size: int, seed: int) -> Drawn:
    """The same rates, sharing a budget."""
    job, flows, prices = _speeds(size, seed)
    money = round(1.7 * float(prices @ flows), 2)

    def jobs(speeds: np.ndarray) -> float:
        return float(np.sum(flows / (speeds - flows)))

    return Drawn(
        job | {"minimize": "jobs", "subject_to": [f"{_priced(prices, 'm')} <= {money}"]},
        lambda x: jobs(_values(x, "m", size)),
        lambda spare: jobs(networks.square_root_rule(flows, money, prices)),
        lambda x: prices @ _values(x, "m", size) / money - 1,
    )


class _Desks:
    """Stations with several servers. Each is an M/M/c queue, so its metrics depend on its own servers alone."""

    def __init__(self, size: int, seed: int) -> None:
        self.size, self.random = size, np.random.default_rng(seed)
        self.speeds, self.wages = self.random.uniform(0.5, 2, size).round(2), self.random.integers(2, 9, size)
        model, self.flows = _network(
            size, seed, 4, lambda i: {"service": f"exponential(rate={self.speeds[i]})", "servers": f"c{i}"}
        )
        self.fewest = np.floor(self.flows / self.speeds / 0.97).astype(int) + 1
        bounds = {f"c{i}": Parameter(low, low + _RANGE - 1, integer=True) for i, low in enumerate(self.fewest.tolist())}
        self.job = {"model": model, "parameters": bounds, "minimize": _priced(self.wages, "c")}
        self.servers = self.fewest[:, None] + np.arange(_RANGE)
        self.pay = self.wages[:, None] * self.servers

    def table(self, metric: str) -> np.ndarray:
        """Stations × numbers of servers."""
        each = zip(self.flows, self.speeds, self.servers.tolist(), strict=True)
        return np.array([[queues.markovian(flow, mu, c, over=[0])[metric] for c in row] for flow, mu, row in each])

    def at(self, table: np.ndarray, x: Point) -> np.ndarray:
        return table[np.arange(self.size), _values(x, "c", self.size).astype(int) - self.fewest]


def desks(size: int, seed: int) -> Drawn:
    """The servers at each station, against a cost of waiting."""
    drawn = _Desks(size, seed)
    costs = drawn.pay + 10 * drawn.table("waiting")
    return Drawn(
        drawn.job | {"minimize": f"{drawn.job['minimize']} + 10 * waiting"},
        lambda x: float(drawn.at(costs, x).sum()),
        lambda spare: float(costs.min(axis=1).sum()),
    )


def own_promises(size: int, seed: int) -> Drawn:
    """The cheapest servers, with a limit at each station on the share who wait."""
    drawn = _Desks(size, seed)
    limits = drawn.random.uniform(0.05, 0.3, size).round(2)
    shares = drawn.table("wait_over(0)") / limits[:, None]
    return Drawn(
        drawn.job | {"subject_to": [f"s{i}.wait_over(0) <= {limit}" for i, limit in enumerate(limits)]},
        lambda x: float(drawn.at(drawn.pay, x).sum()),
        lambda spare: float(np.where(shares <= 1 - spare, drawn.pay, np.inf).min(axis=1).sum()),
        lambda x: float(drawn.at(shares, x).max()) - 1,
    )


def one_promise(size: int, seed: int) -> Drawn:
    """The cheapest servers, with one limit on the jobs waiting in the whole network. The exact answer is a knapsack."""
    drawn = _Desks(size, seed)
    waiting, limit = drawn.table("waiting"), round(size * drawn.random.uniform(0.2, 0.6), 2)

    def best(spare: float) -> float:
        one_each = optimize.LinearConstraint(np.kron(np.eye(size), np.ones(_RANGE)), 1, 1)
        kept = optimize.LinearConstraint(waiting.ravel(), ub=limit * (1 - spare))
        options = {"integrality": np.ones(waiting.size), "options": {"mip_rel_gap": 0}}
        return round(optimize.milp(drawn.pay.ravel(), constraints=[one_each, kept], **options).fun)

    return Drawn(
        drawn.job | {"subject_to": [f"waiting <= {limit}"]},
        lambda x: float(drawn.at(drawn.pay, x).sum()),
        best,
        lambda x: float(drawn.at(waiting, x).sum()) / limit - 1,
    )


def crews(size: int, seed: int) -> Drawn:
    """Both the servers and their speed at each of `size` / 2 stations."""
    size //= 2
    model, flows = _network(size, seed, 8, lambda i: {"service": f"exponential(rate=m{i})", "servers": f"c{i}"})
    prices = np.random.default_rng(seed).uniform(0.1, 0.5, size).round(2)

    def station(speed: float, i: int, servers: int) -> float:
        return queues.markovian(flows[i], speed, servers)["jobs"] + servers * (0.6 + prices[i] * speed**2)

    def least(i: int, servers: int) -> float:
        bounds = max(1.02 * flows[i] / servers, 0.5), 15
        return optimize.minimize_scalar(station, bounds=bounds, args=(i, servers)).fun if bounds[0] < 15 else math.inf

    return Drawn(
        {
            "model": model,
            "parameters": {f"c{i}": Parameter(1, 14, integer=True) for i in range(size)}
            | {f"m{i}": Parameter(0.5, 15) for i in range(size)},
            "minimize": "jobs + " + " + ".join(f"c{i} * (0.6 + {price} * m{i}**2)" for i, price in enumerate(prices)),
        },
        lambda x: sum(station(x[f"m{i}"], i, int(x[f"c{i}"])) for i in range(size)),
        lambda spare: sum(min(least(i, servers) for servers in range(1, 15)) for i in range(size)),
    )


def lost_calls(size: int, seed: int) -> Drawn:
    """The fewest lines that lose between one call in a hundred and one in ten thousand."""
    random = np.random.default_rng(seed)
    load, limit = round(random.uniform(3, 40), 1), float(f"{10 ** random.uniform(-4, -2):.1g}")
    lost = {lines: queues.markovian(load, 1, lines, lines)["blocked"] / limit for lines in range(1, 101)}
    return Drawn(
        {
            "model": Queue(arrivals=f"exponential({load})", service="gamma(mean=1, cv=0.6)", servers="c", capacity="c"),
            "parameters": {"c": Parameter(1, 100, integer=True)},
            "minimize": "c",
            "subject_to": [f"blocked <= {limit}"],
        },
        lambda x: x["c"],
        lambda spare: min(lines for lines, share in lost.items() if share <= 1 - spare),
        lambda x: lost[int(x["c"])] - 1,
    )


def ring(size: int, seed: int) -> Drawn:
    """The servers in a closed ring. The slowest station sets the pace, so the stations do not separate."""
    speeds, jobs, most = np.random.default_rng(seed).uniform(0.6, 1.6, size).round(2).tolist(), 4 * size, 6
    stations = {
        f"s{i}": Station(
            population=None if i else jobs,
            service=f"exponential(rate={speed})",
            servers=f"c{i}",
            route={f"s{(i + 1) % size}": 1},
        )
        for i, speed in enumerate(speeds)
    }
    routing, worth = np.roll(np.eye(size), 1, axis=1), 3 * size

    def cost(servers: Sequence[int]) -> float:
        return sum(servers) - worth * networks.gordon_newell(jobs, routing, speeds, servers)["s0.throughput"]

    return Drawn(
        {
            "model": Network(stations=stations),
            "parameters": {f"c{i}": Parameter(1, most, integer=True) for i in range(size)},
            "minimize": f"{_priced([1] * size, 'c')} - {worth} * s0.throughput",
        },
        lambda x: cost(_values(x, "c", size).astype(int).tolist()),
        lambda spare: min(map(cost, itertools.product(range(1, most + 1), repeat=size))),
    )
