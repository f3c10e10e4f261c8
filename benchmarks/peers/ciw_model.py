"""Queues and networks in Ciw."""

import math
from collections.abc import Callable
from typing import Any

import ciw
import numpy as np

from benchmarks.cases import Stations
from benchmarks.peers.workload import LEAVES, Jobs, draw_jobs, queue_metrics


class _Given(ciw.dists.Distribution):
    """Times from a function of the customer. Ciw deep-copies distributions, which leaves a function shared."""

    def __init__(self, time: Callable[[Any], float]) -> None:
        self.time = time

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        return self.time(ind)


class _Router(ciw.routing.NodeRouting):
    """Sends each customer on to its next visit, and notes when it leaves."""

    def __init__(self, jobs: Jobs) -> None:
        self.station, self.following = jobs.station.tolist(), jobs.following.tolist()
        self.visit = list(range(len(jobs.entry)))
        self.leave = jobs.entry.tolist()

    def next_node(self, ind: Any) -> Any:
        job = ind.id_number - 1
        visit = self.visit[job] = self.following[self.visit[job]]
        if visit == LEAVES:
            self.leave[job] = self.simulation.current_time
            return self.simulation.nodes[-1]
        return self.simulation.nodes[self.station[visit] + 1]


def _arrivals(jobs: Jobs, station: int) -> _Given:
    times = jobs.entry[jobs.station[: len(jobs.entry)] == station]
    gaps = iter(np.diff(times, prepend=0.0).tolist())
    return _Given(lambda _: next(gaps, math.inf))


def simulate(system: Stations, length: int, warm_up: int, seed: int) -> dict[str, float]:
    """Metrics over `length` arrivals that follow `warm_up` others."""
    jobs = draw_jobs(system, warm_up + length, seed)
    size, duration, router = len(system.arrivals), jobs.duration.tolist(), _Router(jobs)
    network = ciw.create_network(
        arrival_distributions=[_arrivals(jobs, station) for station in range(size)],
        service_distributions=[_Given(lambda ind: duration[router.visit[ind.id_number - 1]])] * size,
        number_of_servers=[system.servers] * size,
        queue_capacities=[math.inf if system.capacity is None else system.capacity - system.servers] * size,
        routing=ciw.routing.NetworkRouting(routers=[router] * size),
    )
    ciw.Simulation(network).simulate_until_max_time(float(jobs.entry[-1] + jobs.duration.sum()))
    return queue_metrics(jobs.entry, np.array(router.leave), warm_up)
