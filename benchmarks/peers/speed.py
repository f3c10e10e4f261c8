"""Events per second on an M/M/1 queue, where an event is an arrival or a departure."""

from time import perf_counter

import ciw
import numba
import numpy as np


def ciw_events_per_second(customers: int = 20_000, arrival: float = 1.0, service: float = 1.5, seed: int = 0) -> float:
    """Ciw with its own distributions. Only the simulation is timed: no set-up, and no reading of records."""
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrival)],
        service_distributions=[ciw.dists.Exponential(service)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    start = perf_counter()
    simulation.simulate_until_max_time(customers / arrival)
    seconds = perf_counter() - start
    return (simulation.nodes[0].number_of_individuals + simulation.nodes[-1].number_of_individuals) / seconds


@numba.njit
def bare_loop(rng: np.random.Generator, events: int, arrival: float, service: float) -> float:
    """The time-average number of jobs, from two exponential clocks and with no gradient."""
    jobs, now, area = 0, 0.0, 0.0
    next_arrival, next_departure = rng.exponential(1 / arrival), np.inf
    for _ in range(events):
        time = min(next_arrival, next_departure)
        area += jobs * (time - now)
        now = time
        if next_arrival < next_departure:
            jobs += 1
            next_arrival = now + rng.exponential(1 / arrival)
            if jobs == 1:
                next_departure = now + rng.exponential(1 / service)
        else:
            jobs -= 1
            next_departure = now + rng.exponential(1 / service) if jobs else np.inf
    return area / now


def bare_events_per_second(
    events: int = 20_000_000, arrival: float = 1.0, service: float = 1.5, seed: int = 0
) -> float:
    """The compiled loop, without the time to compile it."""
    rng = np.random.default_rng(seed)
    bare_loop(rng, 10, arrival, service)
    start = perf_counter()
    bare_loop(rng, events, arrival, service)
    return events / (perf_counter() - start)
