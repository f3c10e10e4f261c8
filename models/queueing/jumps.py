"""The count kernel, for one class of jobs and exponential times: the state is just each station's number of jobs.

The stations' total rates are the leaves of a binary tree of sums, so finding the next event and changing a rate
each take one short pass without unpredictable branches. Areas are kept as in the event kernel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sa_opt.models.base import TIME
from sa_opt.models.jit import compiled, inlined, kernel
from sa_opt.models.queueing import counters as c
from sa_opt.models.sampling import bits
from sa_opt.models.sampling.bits import Bits
from sa_opt.models.sampling.draws import Laws, draw

NONE = -1
_RATES = "arrival_rate service_rate abandon_rate"
_SUMS = "queue_area busy_area entered transferred blocked abandoned served finished"
_WHOLES = "present servers capacity route arrival_column service_column abandon_column"
NODE = np.dtype(
    [(name, np.float64) for name in f"{_RATES} {_SUMS}".split()] + [(name, np.int64) for name in _WHOLES.split()]
)
CLOCK = np.dtype([("now", np.float64), ("stream", np.uint64)])


class Counts(NamedTuple):
    """`tree[1]` is the total rate; the children of `tree[i]` are `tree[2i]` and `tree[2i + 1]`."""

    clock: np.ndarray
    nodes: np.ndarray
    tree: np.ndarray


def tree_for(stations: int) -> np.ndarray:
    return np.zeros(2 << (stations - 1).bit_length())


@inlined
def _set_rate(net: Counts, number: int) -> None:
    node = net.nodes[number]
    busy = min(node.present, node.servers)
    rate = node.arrival_rate + node.service_rate * busy + node.abandon_rate * (node.present - busy)
    place = np.uint64(len(net.tree) // 2 + number)
    net.tree[place] = rate
    while place > 1:
        rate += net.tree[place ^ np.uint64(1)]
        place >>= np.uint64(1)
        net.tree[place] = rate


@inlined
def _find(tree: np.ndarray, left: float) -> tuple[int, float]:
    place, leaves = np.uint64(1), np.uint64(len(tree) // 2)
    while place < leaves:
        place += place
        beyond = np.uint64(left >= tree[place])
        left -= tree[place] * beyond
        place += beyond
    return np.int64(place - leaves), left


@inlined
def _change(net: Counts, number: int, by: int, now: float) -> None:
    node = net.nodes[number]
    in_service = 1.0 * (max(node.present, node.present + by) <= node.servers)
    node.busy_area -= by * now * in_service
    node.queue_area -= by * now * (1 - in_service)
    node.present += by
    _set_rate(net, number)


@inlined
def _enter(net: Counts, number: int, now: float) -> None:
    if net.nodes[number].present < net.nodes[number].capacity:
        _change(net, number, 1, now)
    else:
        net.nodes[number].blocked += 1


@inlined
def _jump(net: Counts, laws: Laws, ticket: Bits, now: float, scores: np.ndarray) -> None:
    number, left = _find(net.tree, bits.uniform(ticket) * net.tree[1])
    number = min(number, len(net.nodes) - 1)
    node = net.nodes[number]
    left -= node.arrival_rate
    if left < 0:
        node.entered += 1
        _enter(net, number, now)
    elif node.present > 0:  # Only rounding could make it otherwise.
        abandons = left >= node.service_rate * node.servers
        _change(net, number, -1, now)
        if abandons:
            node.abandoned += 1
            return
        node.served += 1
        target = NONE if node.route == NONE else int(draw(laws, node.route, bits.following(ticket), scores))
        if target == NONE:
            node.finished += 1
        else:
            net.nodes[target].transferred += 1
            _enter(net, target, now)


@compiled
def _advance(net: Counts, laws: Laws, events: int, until: float, scores: np.ndarray) -> int:
    """Run for so many events or until a time, and return the events done. The clocks forget, so stopping is free."""
    now, stream, done = net.clock[0].now, net.clock[0].stream, 0
    while done < events:
        stream += bits.STRIDE
        now += bits.exponential(bits.mix(stream)) / net.tree[1]
        if not now < until:
            now = until
            break
        stream += bits.STRIDE
        _jump(net, laws, bits.sibling(stream), now, scores)
        done += 1
    net.clock[0].now, net.clock[0].stream = now, stream
    return done


@inlined
def _score(scores: np.ndarray, column: int, events: float, rate: float, exposure: float) -> None:
    if column >= 0 and rate > 0:
        scores[column] += events / rate - exposure


@inlined
def _close_block(node: Any, elapsed: float, scores: np.ndarray) -> None:
    busy = min(node.present, node.servers)
    node.busy_area += busy * elapsed
    node.queue_area += (node.present - busy) * elapsed
    _score(scores, node.arrival_column, node.entered, node.arrival_rate, elapsed)
    _score(scores, node.service_column, node.served, node.service_rate, node.busy_area)
    _score(scores, node.abandon_column, node.abandoned, node.abandon_rate, node.queue_area)


@inlined
def _clear(node: Any) -> None:
    node.queue_area = node.busy_area = node.entered = node.transferred = 0.0
    node.blocked = node.abandoned = node.served = node.finished = 0.0


@inlined
def _copy_out(node: Any, elapsed: float, row: np.ndarray) -> None:
    row[c.QUEUE_AREA], row[c.BUSY_AREA], row[c.SERVER_TIME] = node.queue_area, node.busy_area, node.servers * elapsed
    row[c.ARRIVED], row[c.BLOCKED], row[c.ABANDONED] = node.entered + node.transferred, node.blocked, node.abandoned
    row[c.SERVED], row[c.FINISHED] = node.served, node.finished


@inlined
def _begin(net: Counts, seed: int) -> None:
    net.clock[0].stream = bits.stream(seed, 0)
    for number in range(len(net.nodes)):
        _set_rate(net, number)


@kernel
def simulate(net: Counts, laws: Laws, seed: int, length: int, counters: np.ndarray, scores: np.ndarray) -> bool:
    """Fill a row of `counters` and of `scores` for each block of `length` events. False if all rates fall to zero."""
    _begin(net, seed)
    for block in range(len(counters)):
        net.clock[0].now = 0.0
        if _advance(net, laws, length, math.inf, scores[block]) < length:
            return False
        elapsed = counters[block, TIME] = net.clock[0].now
        for number in range(len(net.nodes)):
            _close_block(net.nodes[number], elapsed, scores[block])
            _copy_out(net.nodes[number], elapsed, counters[block, 1 + number * c.BY_COUNTS :])
            _clear(net.nodes[number])
    return True


@kernel
def observe(net: Counts, laws: Laws, seed: int, interval: float, states: np.ndarray, scores: np.ndarray) -> int:
    """Fill `states` (blocks × snapshots × stations) at even intervals, and return the number of events."""
    _begin(net, seed)
    events = 0
    for block in range(len(states)):
        net.clock[0].now = 0.0
        for snapshot in range(states.shape[1]):
            events += _advance(net, laws, 2**62, (snapshot + 1) * interval, scores[block])
            for number in range(len(net.nodes)):
                states[block, snapshot, number] = net.nodes[number].present
        for number in range(len(net.nodes)):
            _close_block(net.nodes[number], net.clock[0].now, scores[block])
            _clear(net.nodes[number])
    return events
