"""The cases as plain Python loops, which is how SimOpt's own models are written.

With `compiled=True` the same loops run under Numba. No peer is timed that way: it lets `tune` try many settings.
"""

import heapq
from collections.abc import Callable, Sequence

import numba
import numpy as np

from benchmarks.cases import Stations, Stock
from benchmarks.peers.workload import LEAVES, draw_demand, draw_jobs, queue_metrics


def _one_server(entry: Sequence[float], duration: Sequence[float]) -> list[float]:
    """Departure times by Lindley's recursion."""
    leave, free = [], 0.0
    for job in range(len(entry)):
        free = (free if free > entry[job] else entry[job]) + duration[job]
        leave.append(free)
    return leave


def _finite_room(entry: Sequence[float], duration: Sequence[float], servers: int, capacity: int) -> list[float]:
    """Departure times, from heaps of the times at which each server and each place comes free."""
    leave, server_free, place_free = [], [0.0] * servers, [0.0] * capacity
    for job in range(len(entry)):
        time = entry[job]
        if place_free[0] <= time:
            time = (server_free[0] if server_free[0] > time else time) + duration[job]
            heapq.heapreplace(server_free, time)
            heapq.heapreplace(place_free, time)
        leave.append(time)
    return leave


def _network(
    entry: Sequence[float], station: Sequence[int], duration: Sequence[float], following: Sequence[int], size: int
) -> list[float]:
    """Departure times from single-server stations, taking visits in the order in which they begin."""
    leave, free = [0.0] * len(entry), [0.0] * size
    pending = [(entry[0], 0, 0)]
    while pending:
        time, visit, job = heapq.heappop(pending)
        if visit + 1 < len(entry):
            heapq.heappush(pending, (entry[job + 1], job + 1, job + 1))
        here = station[visit]
        free[here] = time = (free[here] if free[here] > time else time) + duration[visit]
        if following[visit] == LEAVES:
            leave[job] = time
        else:
            heapq.heappush(pending, (time, following[visit], job))
    return leave


def _inventory(
    demands: Sequence[float], level: float, trigger: float, lead: int, warm_up: int
) -> tuple[float, float, float]:
    """Totals of stock on hand, backorders and orders after the warm-up."""
    due = [0.0] * (len(demands) + lead)
    net = position = level
    on_hand = backorders = orders = 0.0
    for period, demand in enumerate(demands):
        if period == warm_up:
            on_hand = backorders = orders = 0.0
        if position < level and position <= trigger:
            due[period + lead] = level - position
            position = level
            orders += 1
        position -= demand
        net += due[period] - demand
        if net > 0:
            on_hand += net
        else:
            backorders -= net
    return on_hand, backorders, orders


_COMPILED: dict[Callable, Callable] = {
    loop: numba.njit(loop) for loop in (_one_server, _finite_room, _network, _inventory)
}


def simulate(
    system: Stations | Stock, length: int, warm_up: int, seed: int, compiled: bool = False
) -> dict[str, float]:
    """Metrics over `length` arrivals or periods that follow `warm_up` others."""

    def run(loop: Callable, *arguments: object) -> np.ndarray:
        if compiled:
            return np.array(_COMPILED[loop](*arguments))
        return np.array(loop(*(each.tolist() if isinstance(each, np.ndarray) else each for each in arguments)))

    if isinstance(system, Stock):
        demands = draw_demand(system, warm_up + length, seed)
        policy = float(system.order_up_to), float(system.reorder_point), system.lead_time
        totals = run(_inventory, demands, *policy, warm_up)
        return dict(zip(("on_hand", "backorders", "orders"), (totals / length).tolist(), strict=True))
    jobs, size = draw_jobs(system, warm_up + length, seed), len(system.arrivals)
    if size == 1 and system.capacity is not None:
        leave = run(_finite_room, jobs.entry, jobs.duration, system.servers, system.capacity)
    elif system.servers > 1 or system.capacity is not None:
        raise ValueError("only a lone queue with a finite room may have several servers or a capacity")
    elif size == 1:
        leave = run(_one_server, jobs.entry, jobs.duration)
    else:
        leave = run(_network, *jobs, size)
    return queue_metrics(jobs.entry, leave, warm_up)
