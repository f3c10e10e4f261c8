"""Networks with lognormal times and exact answers: a workshop, each of whose machines has a test bench of its own."""

from functools import cache

import numpy as np
from scipy import optimize

from benchmarks import cases
from benchmarks.cases import RATE_PRICE, Case, Point, Stations
from benchmarks.exact import networks

SIZES = {"lognormal_20": 20, "lognormal_100": 100}


def workshop(size: int) -> Case:
    """Half the stations form a random Jackson network. A job that would leave one goes to its lognormal bench first.

    The streams that leave a Jackson network are Poisson, so every station obeys Pollaczek and Khinchine's formula.
    """
    machines = cases.jackson(size // 2)
    shop = machines.system(machines.optimum)
    assert isinstance(shop, Stations)
    nowhere = np.zeros_like(shop.routing)
    routing = np.block([[shop.routing, np.diag(1 - shop.routing.sum(axis=1)).round(3)], [nowhere, nowhere]])
    arrivals = np.append(shop.arrivals, nowhere[0])
    cvs = np.append(np.ones(size // 2), np.random.default_rng(size).uniform(0.5, 1.1, size // 2).round(2))
    flow, names = networks.flows(arrivals, routing), [f"mu{i}" for i in range(size)]

    def loads(x: Point) -> np.ndarray:
        return flow / np.array([x[name] for name in names])

    def slopes(load: np.ndarray) -> np.ndarray:
        return RATE_PRICE - load**2 / flow * (1 + (1 + cvs**2) / 2 * ((1 - load) ** -2 - 1))

    def jobs(load: np.ndarray) -> float:
        return float(np.sum(load + (1 + cvs**2) / 2 * load**2 / (1 - load)))

    best = [optimize.brentq(lambda load, i=i: slopes(np.full(size, load))[i], 0.01, 0.99) for i in range(size)]
    return Case(
        name=f"lognormal_{size}",
        job=_job(arrivals, routing, flow, cvs),
        system=lambda x: Stations(arrivals, flow / loads(x), routing),
        formula=machines.formula,
        metrics=lambda x: {"jobs": jobs(loads(x))},
        optimum=dict(zip(names, (flow / best).tolist(), strict=True)),
        gradient=lambda x: dict(zip(names, slopes(loads(x)).tolist(), strict=True)),
    )


def _job(arrivals: np.ndarray, routing: np.ndarray, flow: np.ndarray, cvs: np.ndarray) -> str:
    rates = " + ".join(f"mu{i}" for i in range(len(flow)))
    text = f'minimize = "jobs + {RATE_PRICE:g} * ({rates})"\nmodel.kind = "network"\n'
    for i, rate in enumerate(flow):
        text += f"parameters.mu{i} = {{ low = {1.05 * rate:.6f}, high = {5 * rate:.6f} }}\n"
        fields = f'service = "lognormal(mean=1 / mu{i}, cv={cvs[i]})"'
        if arrivals[i]:
            route = ", ".join(f"s{j} = {routing[i, j]}" for j in np.flatnonzero(routing[i]))
            fields = f'arrivals = "exponential({arrivals[i]})", service = "exponential(mu{i})", route = {{ {route} }}'
        text += f"model.stations.s{i} = {{ {fields} }}\n"
    return text


@cache
def get(name: str) -> Case:
    """One of these cases, or of those in `cases`."""
    return workshop(SIZES[name]) if name in SIZES else cases.get(name)
