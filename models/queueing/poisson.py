"""Nearly solve Poisson's equation for a Markovian network, from its flows alone, and apply the generator to that.

The guess is h(x) = Σ uᵢ(xᵢ) + ½ (x − m)ᵀ Q (x − m), with a zero diagonal in Q. Treating the stations as independent
birth-and-death chains with means m, f + Ah is made uncorrelated with every function of one station, which fixes the
uᵢ, and with every product of two, which fixes Q. For one station the result is exact.
"""

from typing import NamedTuple

import numpy as np

from sa_opt.models.jit import kernel
from sa_opt.models.parts import called, inlined
from sa_opt.models.queueing import counters as c

_MOST_LEVELS = 100_000
_MOST_PAIRED = 1200
"""Beyond this many stations Q is left out, so that it never takes over 12 MB."""


class Routes(NamedTuple):
    """The links that leave station i are those from `starts[i]` to `starts[i + 1]`."""

    starts: np.ndarray
    targets: np.ndarray
    chances: np.ndarray


class Guess(NamedTuple):
    """h for one reward. `rises[starts[i] + n]` is uᵢ(n + 1) − uᵢ(n); `weights` is stations × counters."""

    starts: np.ndarray
    rises: np.ndarray
    means: np.ndarray
    pairs: np.ndarray
    weights: np.ndarray


class Marginals(NamedTuple):
    """Each station's birth-and-death chain: its law from level 0 up, and its rates without self-loops."""

    starts: np.ndarray
    chances: np.ndarray
    inflows: np.ndarray
    staying: np.ndarray
    means: np.ndarray
    variances: np.ndarray


def marginals(nodes: np.ndarray, routes: Routes, completions: np.ndarray, most_jobs: float) -> Marginals:
    """`completions` are the stations' service completions per unit of time."""
    size = len(nodes)
    sources = np.repeat(np.arange(size), np.diff(routes.starts))
    looping = routes.targets == sources
    staying = np.bincount(sources, routes.chances * looping, size).astype(float)
    inflows = nodes["arrival_rate"] + np.bincount(
        routes.targets, completions[sources] * routes.chances * ~looping, size
    )
    inflows = np.maximum(inflows, 1e-9 * inflows.max(initial=1e-100))
    rates = np.maximum(nodes["service_rate"] * (1 - staying), 1e-100)
    with np.errstate(all="ignore"):
        load = inflows / (rates * nodes["servers"])
        patient = np.where(load < 1, -20 / np.log(load), np.inf)
        reach = inflows / nodes["abandon_rate"]
        impatient = np.maximum(reach * (1 - 1 / load), 0) + 7 * np.sqrt(reach) + 10
    offered = inflows / rates
    levels = np.minimum(nodes["servers"] + np.fmin(patient, impatient), np.where(load < 0.5, 2 * offered + 50, np.inf))
    levels = np.minimum(np.minimum(levels + 2, nodes["capacity"]), min(most_jobs, _MOST_LEVELS)).astype(np.int64)
    starts = np.concatenate([[0], np.cumsum(np.maximum(levels, 1) + 1)])
    found = Marginals(starts, np.zeros(starts[-1]), inflows, staying, np.zeros(size), np.zeros(size))
    _fill_laws(nodes, found)
    return found


@inlined
def _outflow(nodes: np.ndarray, laws: Marginals, i: int, level: int) -> float:
    busy = min(level, nodes[i].servers)
    return max(nodes[i].service_rate * (1 - laws.staying[i]) * busy + nodes[i].abandon_rate * (level - busy), 1e-100)


@kernel
def _fill_laws(nodes: np.ndarray, laws: Marginals) -> None:
    for i in range(len(nodes)):
        law = laws.chances[laws.starts[i] : laws.starts[i + 1]]
        peak = total = first = second = 0.0
        for level in range(1, len(law)):
            law[level] = law[level - 1] + np.log(laws.inflows[i] / _outflow(nodes, laws, i, level))
            peak = max(peak, law[level])
        for level in range(len(law)):
            law[level] = np.exp(law[level] - peak)
            total += law[level]
        for level in range(len(law)):
            law[level] /= total
            first += law[level] * level
            second += law[level] * level * level
        laws.means[i], laws.variances[i] = first, max(second - first * first, 1e-12)


def solve(nodes: np.ndarray, routes: Routes, laws: Marginals, weights: np.ndarray) -> Guess:
    size = len(nodes)
    paired = size if 1 < size <= _MOST_PAIRED else 0
    h = Guess(laws.starts, np.zeros(laws.starts[-1]), laws.means, np.zeros((paired, paired)), weights)
    _iterate(nodes, routes, laws, h, np.zeros(size), np.zeros(np.diff(laws.starts).max()))
    np.fill_diagonal(h.pairs, 0)
    return h


@kernel
def _iterate(nodes: np.ndarray, routes: Routes, laws: Marginals, h: Guess, entries: np.ndarray, f: np.ndarray) -> None:
    """Gauss–Seidel sweeps. `entries[j]` is what a job that enters station j adds to reward and h, on average."""
    for _ in range(200):
        change = size = 0.0
        for i in range(len(nodes) - 1, -1, -1):
            _station_reward(nodes, routes, laws, h, entries, i, f)
            entry = _solve_station(nodes, laws, h, i, f)
            change, size, entries[i] = change + abs(entry - entries[i]), size + abs(entry), entry
        for i in range(len(h.pairs)):
            for j in range(i):
                h.pairs[i, j] = h.pairs[j, i] = _pair(routes, laws, h.pairs, i, j)
        if change <= 1e-3 * size:
            return


@called
def _station_reward(
    nodes: np.ndarray, routes: Routes, laws: Marginals, h: Guess, entries: np.ndarray, i: int, f: np.ndarray
) -> None:
    """The terms of f + Ah that depend on station i alone, other than its own chain's generator applied to uᵢ."""
    node, w = nodes[i], h.weights[i]
    per_service, coupling, completions = w[c.SERVED] + w[c.FINISHED], 0.0, 0.0
    for link in range(routes.starts[i], routes.starts[i + 1]):
        j, chance = routes.targets[link], routes.chances[link]
        per_service += chance * ((w[c.ARRIVED] if j == i else entries[j]) - w[c.FINISHED])
        coupling += chance * h.pairs[i, j] if j != i and len(h.pairs) else 0.0
    law = laws.chances[laws.starts[i] : laws.starts[i + 1]]
    for level in range(len(law)):
        completions += law[level] * node.service_rate * min(level, node.servers)
    for level in range(len(law)):
        busy = min(level, node.servers)
        rate = node.service_rate * busy
        f[level] = w[c.BUSY_AREA] * busy + (w[c.QUEUE_AREA] + node.abandon_rate * w[c.ABANDONED]) * (level - busy)
        f[level] += rate * per_service + coupling * ((rate - completions) * (level - laws.means[i]) - rate)
        f[level] += laws.inflows[i] * w[c.BLOCKED] * (level >= node.capacity)


@called
def _solve_station(nodes: np.ndarray, laws: Marginals, h: Guess, i: int, f: np.ndarray) -> float:
    """Solve one birth-and-death Poisson equation, from each end toward the mean, which is numerically stable."""
    law, rises = laws.chances[laws.starts[i] : laws.starts[i + 1]], h.rises[h.starts[i] : h.starts[i + 1]]
    top, inflow, mean = len(law) - 1, laws.inflows[i], 0.0
    for level in range(len(law)):
        mean += law[level] * f[level]
    middle, below = min(int(laws.means[i]), top - 1), 0.0
    for level in range(middle):
        below = rises[level] = (_outflow(nodes, laws, i, level) * below + mean - f[level]) / inflow
    above = 0.0
    for level in range(top, middle, -1):
        above = rises[level - 1] = (inflow * above + f[level] - mean) / _outflow(nodes, laws, i, level)
    rises[top] = rises[top - 1]
    entry, slope = h.weights[i, c.ARRIVED], 0.0
    for level in range(len(law)):
        entry += law[level] * (h.weights[i, c.BLOCKED] if level >= nodes[i].capacity else rises[level])
        slope += law[level] * rises[level] * (level - laws.means[i])
    if len(h.pairs):
        h.pairs[i, i] = slope / laws.variances[i]
    return entry


@inlined
def _pair(routes: Routes, laws: Marginals, pairs: np.ndarray, i: int, j: int) -> float:
    """One entry of KQ + QKᵀ = 0 off the diagonal, where K = diag(flow / variance)(I − R)."""
    total = weight = 0.0
    for one, other in ((i, j), (j, i)):
        speed = laws.inflows[one] / laws.variances[one]
        weight += speed
        for link in range(routes.starts[one], routes.starts[one + 1]):
            if routes.targets[link] != one:
                total += speed * routes.chances[link] / (1 - laws.staying[one]) * pairs[routes.targets[link], other]
    return total / weight


class Slopes(NamedTuple):
    """Each part's sums of the derivatives of f + Ah: in the three rates, in the chance of leaving, and by link."""

    stations: np.ndarray
    links: np.ndarray


ARRIVAL, SERVICE, ABANDON, LEAVING = range(4)


def residual(
    nodes: np.ndarray, routes: Routes, h: Guess, states: np.ndarray, parts: np.ndarray
) -> tuple[np.ndarray, Slopes]:
    pull = (states - h.means) @ h.pairs if h.pairs.size else np.zeros((len(states), 0))
    rewards, count = np.zeros(len(states)), parts[-1] + 1
    slopes = Slopes(np.zeros((count, len(nodes), 4)), np.zeros((count, len(routes.targets))))
    _apply_generator(nodes, routes, h, states, parts, pull, np.zeros((2, len(nodes))), rewards, slopes)
    return rewards, slopes


@kernel
def _apply_generator(
    nodes: np.ndarray,
    routes: Routes,
    h: Guess,
    states: np.ndarray,
    parts: np.ndarray,
    pull: np.ndarray,
    moves: np.ndarray,
    rewards: np.ndarray,
    slopes: Slopes,
) -> None:
    enter, leave = moves[0], moves[1]
    for row in range(len(states)):
        x, total, by_station, by_link = states[row], 0.0, slopes.stations[parts[row]], slopes.links[parts[row]]
        for i in range(len(nodes)):
            at = min(h.starts[i] + int(x[i]), h.starts[i + 1] - 1)
            drawn = pull[row, i] if pull.shape[1] else 0.0
            rise = h.rises[at] + drawn if x[i] < nodes[i].capacity else h.weights[i, c.BLOCKED]
            enter[i], leave[i] = h.weights[i, c.ARRIVED] + rise, -h.rises[max(at - 1, 0)] - drawn
        for i in range(len(nodes)):
            node, w = nodes[i], h.weights[i]
            busy = min(x[i], float(node.servers))
            queue, rate = x[i] - busy, node.service_rate * busy
            leaving = w[c.FINISHED] + leave[i]
            per_service = w[c.SERVED] + leaving
            for link in range(routes.starts[i], routes.starts[i + 1]):
                j = routes.targets[link]
                gain = w[c.ARRIVED] if j == i else leave[i] + enter[j]
                gain -= h.pairs[i, j] if pull.shape[1] and x[j] < nodes[j].capacity else 0.0
                per_service += routes.chances[link] * (gain - leaving)
                by_link[link] += rate * gain
            per_abandon = w[c.ABANDONED] + leave[i]
            total += w[c.QUEUE_AREA] * queue + w[c.BUSY_AREA] * busy + w[c.SERVER_TIME] * node.servers
            total += node.arrival_rate * enter[i] + rate * per_service + node.abandon_rate * queue * per_abandon
            by_station[i, ARRIVAL] += enter[i]
            by_station[i, SERVICE] += busy * per_service
            by_station[i, ABANDON] += queue * per_abandon
            by_station[i, LEAVING] += rate * leaving
        rewards[row] = total
