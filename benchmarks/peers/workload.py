"""The random inputs of one run, drawn beforehand, and the metrics of its outcome.

Each job carries its own route and service times. Two runs with one seed therefore stay in step even
when one turns a job away or reorders two, which is what makes common random numbers pay.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.cases import Stations, Stock

LEAVES = -1


class Jobs(NamedTuple):
    """Job j enters at `entry[j]` for visit j. Visit v is followed by visit `following[v]`, or the job `LEAVES`."""

    entry: np.ndarray
    station: np.ndarray
    duration: np.ndarray
    following: np.ndarray


def draw_jobs(system: Stations, count: int, seed: int) -> Jobs:
    rng = np.random.default_rng(seed)
    rate = system.arrivals.sum()
    entry = np.cumsum(rng.exponential(1 / rate, count))
    station, following = _draw_routes(system, count, rng)
    if system.service_cv is None:
        work = rng.standard_exponential(len(station))
    else:
        variance = math.log1p(system.service_cv**2)
        work = rng.lognormal(-variance / 2, math.sqrt(variance), len(station))
    return Jobs(entry, station, work / system.services[station], following)


def _draw_routes(system: Stations, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    size = len(system.arrivals)
    if size == 1 and not system.routing.any():
        return np.zeros(count, dtype=np.int64), np.full(count, LEAVES)
    thresholds = system.routing.cumsum(axis=1)
    here = rng.choice(size, count, p=system.arrivals / system.arrivals.sum())
    stations, following, visits = [], [], 0
    while len(here):
        visits += len(here)
        after = (rng.random((len(here), 1)) >= thresholds[here]).sum(axis=1)
        stays = after < size
        stations.append(here)
        following.append(np.where(stays, visits + stays.cumsum() - 1, LEAVES))
        here = after[stays]
    return np.concatenate(stations), np.concatenate(following)


def queue_metrics(entry: np.ndarray, leave: np.ndarray, warm_up: int) -> dict[str, float]:
    """Averages from the entry of job `warm_up` to the last entry. A job that was turned away leaves as it enters."""
    start, end = entry[warm_up], entry[-1]
    present = np.clip(leave, start, end) - np.clip(entry, start, end)
    admitted = np.count_nonzero(leave[warm_up + 1 :] > entry[warm_up + 1 :])
    return {"jobs": float(present.sum() / (end - start)), "throughput": float(admitted / (end - start))}


def draw_demand(system: Stock, periods: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    if system.demand_cv is None:
        return rng.poisson(system.demand_mean, periods).astype(float)
    return rng.gamma(system.demand_cv**-2, system.demand_mean * system.demand_cv**2, periods)
