"""Single queues. Arguments named `arrival`, `service` and `abandon` are rates."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, special

NEGLIGIBLE = 45.0  # An unlimited room is cut where a state's weight falls e^45 below the largest.


def markovian(
    arrival: float,
    service: float,
    servers: int = 1,
    capacity: int | None = None,
    abandon: float = 0.0,
    over: Sequence[float] = (),
) -> dict[str, float]:
    """Every metric of M/M/c/K+M, with a key `wait_over(t)` (t formatted by `:g`) for each t in `over`.

    The number present is a birth-death chain, and arrivals see its stationary law (PASTA). An arrival
    that finds j jobs waiting is served with probability cμ / (cμ + (j+1)θ); given that, its wait is a
    sum of exponentials with rates cμ + θ, ..., cμ + (j+1)θ. This is Palm's Erlang-A model.
    """
    law = _birth_death_law(arrival, service, servers, capacity, abandon)
    present = np.arange(len(law))
    busy = float(law @ np.minimum(present, servers))
    waiting = float(law @ np.maximum(present - servers, 0))
    throughput = service * busy

    delayed = law[servers:-1]  # The last state admits nobody.
    stages = np.arange(1, len(delayed) + 1)
    rates = servers * service + stages * abandon
    share_of_served = delayed * (servers * service / rates) * arrival / throughput
    wait = float(share_of_served @ np.cumsum(1 / rates))
    metrics = {
        "jobs": busy + waiting,
        "waiting": waiting,
        "wait": wait,
        "sojourn": wait + 1 / service,
        "throughput": throughput,
        "utilization": busy / servers,
        "blocked": 0.0 if capacity is None else float(law[-1]),
        "abandoned": abandon * waiting / arrival,
    }
    for t in over:
        metrics[f"wait_over({t:g})"] = float(share_of_served @ _wait_tail(t, stages, servers * service, abandon))
    return metrics


def _birth_death_law(arrival: float, service: float, servers: int, capacity: int | None, abandon: float) -> np.ndarray:
    if capacity is None and abandon == 0:
        _require_stable(arrival / (servers * service))
    logs, peak = [0.0], 0.0
    while len(logs) <= capacity if capacity is not None else logs[-1] > peak - NEGLIGIBLE:
        present = len(logs)
        death = service * min(present, servers) + abandon * max(present - servers, 0)
        logs.append(logs[-1] + math.log(arrival / death))
        peak = max(peak, logs[-1])
    return special.softmax(logs)


def _wait_tail(t: float, stages: np.ndarray, drain: float, abandon: float) -> np.ndarray:
    """P(W > t) after k stages: W is Erlang if θ = 0, and otherwise exp(−θW) is Beta(cμ/θ + 1, k)."""
    if abandon == 0:
        return special.gammaincc(stages, drain * t)
    return special.betainc(drain / abandon + 1, stages, math.exp(-abandon * t))


def pollaczek_khinchine(arrival: float, mean: float, cv: float) -> dict[str, float]:
    """M/G/1 whose service time has this mean and coefficient of variation: wait = λE[S²] / (2(1 − ρ))."""
    load = arrival * mean
    _require_stable(load)
    return _from_wait(arrival, mean, arrival * mean**2 * (1 + cv**2) / (2 * (1 - load)))


def gi_m_1(
    arrival: float, transform: Callable[[float], float], service: float, over: Sequence[float] = ()
) -> dict[str, float]:
    """GI/M/1, where `transform(s)` is E[exp(−sA)] for the time A between arrivals, whose mean is 1 / `arrival`.

    With σ the root in (0, 1) of σ = transform(μ(1 − σ)), P(wait > t) = σ exp(−μ(1 − σ)t).
    """
    _require_stable(arrival / service)
    sigma = optimize.brentq(lambda z: transform(service * (1 - z)) - z, 0.0, 1 - 1e-7, xtol=1e-14)
    decay = service * (1 - sigma)
    tails = {f"wait_over({t:g})": sigma * math.exp(-decay * t) for t in over}
    return _from_wait(arrival, 1 / service, sigma / decay) | tails


def cobham(arrivals: Sequence[float], means: Sequence[float], cvs: Sequence[float]) -> list[dict[str, float]]:
    """Each class's metrics in M/G/1 with non-preemptive priorities, the most urgent class first.

    wait_k = R / ((1 − σ_{k−1})(1 − σ_k)), with R = Σ λE[S²] / 2 and σ_k the load of the first k classes.
    """
    classes = list(zip(arrivals, means, cvs, strict=True))
    _require_stable(sum(rate * mean for rate, mean, _ in classes))
    residual = sum(rate * mean**2 * (1 + cv**2) for rate, mean, cv in classes) / 2
    metrics, above = [], 0.0
    for rate, mean, _ in classes:
        through = above + rate * mean
        metrics.append(_from_wait(rate, mean, residual / ((1 - above) * (1 - through))))
        above = through
    return metrics


def _from_wait(arrival: float, mean_service: float, wait: float) -> dict[str, float]:
    """The metrics of one server that loses nobody, by Little's law."""
    return {
        "jobs": arrival * (wait + mean_service),
        "waiting": arrival * wait,
        "wait": wait,
        "sojourn": wait + mean_service,
        "throughput": arrival,
        "utilization": arrival * mean_service,
        "blocked": 0.0,
        "abandoned": 0.0,
    }


def _require_stable(load: float) -> None:
    if load >= 1:
        raise ValueError(f"the queue is unstable: its load is {load:g}")
