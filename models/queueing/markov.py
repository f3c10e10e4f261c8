"""A network of one class with exponential times, seen as a Markov chain of counts."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sa_opt.errors import UnstableError
from sa_opt.models.base import Blocks, MarkovSimulator, Point, Ratio, Simulator, Snapshots
from sa_opt.models.queueing import counters, jumps, poisson
from sa_opt.models.queueing.counters import BUSY_AREA, BY_COUNTS, QUEUE_AREA, Total
from sa_opt.models.queueing.flows import Flows
from sa_opt.models.queueing.layout import NONE, STALL_MESSAGE, Layout
from sa_opt.models.sampling import draws
from sa_opt.models.sampling.inputs import Setting

_BY_LITTLES_LAW = {
    counters.STARTED: (counters.SERVED,),
    counters.WAIT: (QUEUE_AREA,),
    counters.SOJOURN: (QUEUE_AREA, BUSY_AREA),
    counters.JOURNEY: (QUEUE_AREA, BUSY_AREA),
}
"""Where every job that waits is served, the total of the jobs' times is the area under their number."""
_CLOCKS = {"arrivals": "arrival", "service": "service", "patience": "abandon"}
_MOST_JOBS = 10**7


def as_markov(full: Simulator, layout: Layout, flows: Flows, totals: Iterable[Total | int]) -> "CountSimulator | str":
    if len(layout.lanes) != len(layout.sites) or layout.lanes[0].job_class:
        return "the network has classes"
    if any(site.blocking for site in layout.sites):
        return "the network has blocking"
    for law, place in zip(layout.inputs.laws, layout.inputs.places, strict=True):
        if law.family != draws.EXPONENTIAL and not place.endswith(".route"):
            return f"{place} is not exponential"
    for total in totals:
        if isinstance(total, int):
            return "wait_over depends on more than the numbers of jobs"
        timed = _BY_LITTLES_LAW.keys() & set(total.quantities) - {counters.STARTED}
        if timed and any(layout.lanes[lane].patience != NONE for lane in total.lanes):
            return "with impatience, the times of served jobs depend on more than the numbers of jobs"
        dropped = any(layout.sites[target].capacity != NONE for lane in layout.lanes for target in lane.targets)
        if counters.JOURNEY in timed and (dropped or any(lane.closed for lane in layout.lanes)):
            return "where some jobs never finish, the network's sojourn depends on more than the numbers of jobs"
    return CountSimulator(full, layout, flows)


class Guesses(NamedTuple):
    nodes: np.ndarray
    routes: poisson.Routes
    each: list[poisson.Guess]


class CountSimulator(MarkovSimulator):
    """Its state is each station's number of jobs. It takes the settings of the full simulator."""

    def __init__(self, full: Simulator, layout: Layout, flows: Flows) -> None:
        self._full, self._layout, self._flows = full, layout, flows
        self.parameters, self.reward_slopes = full.parameters, []
        self.stable_below_full_load = full.stable_below_full_load
        self.cost = 8 + 3.5 * np.log2(len(layout.sites))
        self.residual_cost = self.cost + 8
        self._closed = np.array([lane.closed for lane in layout.lanes])
        self._laws = {key: np.array([getattr(lane, key) for lane in layout.lanes]) for key in (*_CLOCKS, "route")}

    @property
    def width(self) -> int:
        return 1 + BY_COUNTS * len(self._layout.sites)

    @property
    def spacing(self) -> float:
        return max(8.0, 1.5 * len(self._layout.sites))

    def standard_metrics(self) -> Mapping[str, Ratio]:
        return {}

    def counters(self, total: Total) -> Sequence[int]:
        quantities = [part for quantity in total.quantities for part in _BY_LITTLES_LAW.get(quantity, [quantity])]
        return [1 + lane * BY_COUNTS + quantity for lane in total.lanes for quantity in quantities]

    def sizes(self) -> Sequence[Sequence[int]]:
        return [self.counters(total) for total in counters.sizes(self._layout)]

    def configure(self, point: Point) -> Setting:
        return self._full.configure(point)

    def describe_growth(self, setting: Setting, state: np.ndarray) -> str:
        return self._layout.describe_growth(state)

    def start(self, setting: Setting) -> np.ndarray:
        return np.array(self._layout.populations(setting))

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        columns = np.array([*self._layout.inputs.scoring.columns, NONE])
        return {key: columns[laws] for key, laws in self._laws.items()}

    def _nodes(self, setting: Setting, scored: bool) -> np.ndarray:
        nodes = np.zeros(len(self._closed), jumps.NODE)
        nodes["servers"], nodes["capacity"] = self._layout.room(setting)
        nodes["route"] = self._laws["route"]
        for key, field in _CLOCKS.items():
            laws = self._laws[key]
            rates = np.where(laws == NONE, 0.0, setting.values[setting.laws.rows["first"][laws]])
            nodes[f"{field}_rate"] = np.minimum(rates, 1e100)  # A mean of zero is a clock that always wins.
            nodes[f"{field}_column"] = self._columns[key] if scored else NONE
        return nodes

    def _memory(self, setting: Setting, state: np.ndarray, scored: bool) -> jumps.Counts:
        nodes = self._nodes(setting, scored)
        repopulated = self._closed.any() and state[self._closed].sum() != self.start(setting).sum()
        nodes["present"] = self.start(setting) if repopulated else state
        return jumps.Counts(np.zeros(1, jumps.CLOCK), nodes, jumps.tree_for(len(nodes)))

    def _state(self, net: jumps.Counts) -> np.ndarray:
        present = net.nodes["present"].copy()
        if present.max() > _MOST_JOBS:
            raise UnstableError(self._layout.describe_growth(present))
        return present

    def run(
        self, setting: Setting, state: np.ndarray, seed: int, blocks: int, length: int, scored: bool
    ) -> tuple[Blocks, np.ndarray]:
        net, rows = self._memory(setting, state, scored), np.empty((blocks, self.width))
        laws, scores = setting.for_kernel(blocks, scored)
        if not jumps.simulate(net, laws, seed, length, rows, scores):
            raise UnstableError(STALL_MESSAGE)
        return Blocks(rows, setting.chain_rule(scores) if scored else scores), self._state(net)

    def snapshots(
        self, setting: Setting, state: np.ndarray, seed: int, blocks: int, per_block: int, interval: float
    ) -> tuple[Snapshots, np.ndarray]:
        net, states = self._memory(setting, state, True), np.empty((blocks, per_block, len(state)))
        laws, scores = setting.for_kernel(blocks, True)
        steps = jumps.observe(net, laws, seed, interval, states, scores)
        return Snapshots(states.reshape(-1, len(state)), setting.chain_rule(scores), steps), self._state(net)

    def guess(self, setting: Setting, weights: np.ndarray, states: np.ndarray) -> Guesses:
        nodes, flows = self._nodes(setting, True), self._flows
        starts = np.searchsorted(flows.sources, np.arange(len(nodes) + 1))
        routes = poisson.Routes(starts, flows.targets, setting.values[flows.chance_slots])
        if flows.lossless:
            completions = flows.rates(setting)
        else:
            completions = nodes["service_rate"] * np.minimum(states, nodes["servers"]).mean(axis=0)
        most_jobs = self.start(setting).sum() if self._closed.all() else np.inf
        laws = poisson.marginals(nodes, routes, completions, most_jobs)
        tables = [np.ascontiguousarray(column[1:]).reshape(len(nodes), BY_COUNTS) for column in weights.T]
        return Guesses(nodes, routes, [poisson.solve(nodes, routes, laws, table) for table in tables])

    def residual(self, setting: Setting, guess: Guesses, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes, routes, each = guess
        links = np.diff(routes.starts)
        routed = self._columns["route"]
        leaving = np.where(routed == NONE, NONE, routed + links)
        onward = np.repeat(routed - routes.starts[:-1], links) + np.arange(links.sum())
        columns = np.column_stack([*(self._columns[key] for key in _CLOCKS), leaving]).ravel()
        columns = np.concatenate([columns, np.where(np.repeat(routed, links) == NONE, NONE, onward)])
        rewards = np.empty((len(states), len(each)))
        by_argument = np.zeros(
            (len(each), len(self._layout.inputs.scoring.args) + 1)
        )  # The last takes what is unwanted.
        for number, h in enumerate(each):
            rewards[:, number], slopes = poisson.residual(nodes, routes, h, states)
            by_argument[number, columns] = np.concatenate([slopes.stations.ravel(), slopes.links])
        return rewards, setting.chain_rule(by_argument[:, :-1]) / len(states)
