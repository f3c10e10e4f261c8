"""Product-form networks and continuous-time chains. `routing[i][j]` is the probability of going from i to j."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from benchmarks.exact.chains import stationary_law
from benchmarks.exact.queues import markovian

Counts = tuple[int, ...]


def flows(arrivals: ArrayLike, routing: ArrayLike) -> np.ndarray:
    """Each station's total arrival rate, from the traffic equations λ = γ + P′λ."""
    matrix = np.asarray(routing, dtype=float)
    return np.linalg.solve(np.eye(len(matrix)) - matrix.T, np.asarray(arrivals, dtype=float))


def jackson(
    arrivals: Sequence[float],
    routing: ArrayLike,
    services: Sequence[float],
    servers: Sequence[int] | None = None,
    names: Sequence[str] | None = None,
) -> dict[str, float]:
    """A Jackson network: each station is an M/M/c queue fed by its total flow.

    Keys are `NAME.metric` (names default to s0, s1, ...) and the network's `jobs`, `waiting`, `throughput`, `sojourn`.
    """
    each = zip(flows(arrivals, routing).tolist(), services, servers or [1] * len(services), strict=True)
    metrics = _gather([markovian(flow, service, count) for flow, service, count in each], names)
    throughput = float(sum(arrivals))
    return metrics | {"throughput": throughput, "sojourn": metrics["jobs"] / throughput}


def gordon_newell(
    population: int,
    routing: ArrayLike,
    services: Sequence[float],
    servers: Sequence[int] | None = None,
    names: Sequence[str] | None = None,
) -> dict[str, float]:
    """A closed network: π(n) ∝ Π_i Π_{k ≤ n_i} v_i / (μ_i min(k, c_i)), where v = P′v.

    Marginals come by convolution. Keys are `NAME.metric` and the network's `jobs` and `waiting`.
    """
    servers = servers or [1] * len(services)
    visits = np.abs(linalg.null_space(np.eye(len(services)) - np.asarray(routing).T, rcond=1e-10)[:, 0])
    demands = visits / np.asarray(services)
    demands /= np.max(demands / np.asarray(servers))  # Any scale will do; this one keeps the weights in range.
    present = np.arange(population + 1)
    weights = [
        np.append(1.0, np.cumprod(demand / np.minimum(present[1:], count)))
        for demand, count in zip(demands, servers, strict=True)
    ]
    stations = []
    for i, (service, count) in enumerate(zip(services, servers, strict=True)):
        others = weights[:i] + weights[i + 1 :]
        elsewhere = reduce(lambda a, b: np.convolve(a, b)[: population + 1], others, (present == 0).astype(float))
        law = weights[i] * elsewhere[::-1]
        jobs = float(np.average(present, weights=law))
        busy = float(np.average(np.minimum(present, count), weights=law))
        throughput = busy * service
        stations.append(
            {
                "jobs": jobs,
                "waiting": jobs - busy,
                "wait": (jobs - busy) / throughput,
                "sojourn": jobs / throughput,
                "throughput": throughput,
                "utilization": busy / count,
            }
        )
    return _gather(stations, names)


def _gather(stations: list[dict[str, float]], names: Sequence[str] | None) -> dict[str, float]:
    named = zip(names or [f"s{i}" for i in range(len(stations))], stations, strict=True)
    metrics = {f"{name}.{key}": value for name, station in named for key, value in station.items()}
    return metrics | {key: sum(station[key] for station in stations) for key in ("jobs", "waiting")}


def square_root_rule(flow: ArrayLike, budget: float, prices: ArrayLike = 1.0) -> np.ndarray:
    """The single-server rates that minimize a Jackson network's jobs subject to Σ p_i μ_i = budget.

    μ_i = λ_i + (budget − Σ pλ) √(λ_i / p_i) / Σ √(pλ): Kleinrock's capacity assignment.
    """
    rates, price = np.asarray(flow, dtype=float), np.asarray(prices, dtype=float)
    spare = budget - np.sum(price * rates)
    if spare <= 0:
        raise ValueError("the budget does not cover the flows")
    return rates + spare * np.sqrt(rates / price) / np.sum(np.sqrt(price * rates))


def reaction_moments(changes: ArrayLike, slopes: ArrayLike, constants: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The stationary mean and covariance when event e adds `changes[e]` at rate `constants[e] + slopes[e] @ x`.

    With S = changes′ and rates b + Ax, the moment equations close: S(b + Am) = 0, and
    SA C + C (SA)′ + S diag(b + Am) S′ = 0. Second moments are C + mm′.
    """
    jumps = np.asarray(changes, dtype=float).T
    a, b = np.asarray(slopes, dtype=float), np.asarray(constants, dtype=float)
    drift = jumps @ a
    if np.linalg.eigvals(drift).real.max() >= 0:
        raise ValueError("the mean does not settle: the drift has an eigenvalue that is not negative")
    mean = np.linalg.solve(drift, -jumps @ b)
    return mean, linalg.solve_continuous_lyapunov(drift, -(jumps * (b + a @ mean)) @ jumps.T)


def truncated_ctmc(
    start: Counts, events: Sequence[tuple[Callable[..., float], Counts]], most: Counts
) -> dict[Counts, float]:
    """The stationary law of a chain on counts, without the moves that would leave 0 ≤ state ≤ `most`.

    Each event is (rate, change), and its rate is called as `rate(*state)`.
    """

    def moves(state: Counts) -> Iterator[tuple[Counts, float]]:
        for rate, change in events:
            target = tuple(count + step for count, step in zip(state, change, strict=True))
            if all(0 <= count <= limit for count, limit in zip(target, most, strict=True)):
                yield target, rate(*state)

    return stationary_law(start, moves)


def expectation(law: dict[Counts, float], function: Callable[..., float]) -> float:
    """The mean of `function(*state)` under a law from `truncated_ctmc`."""
    return sum(probability * function(*state) for state, probability in law.items())
