"""A network bound to its constants: prepares the event kernel's memory and reads its outcome."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sa_opt.errors import InputError, UnstableError
from sa_opt.expressions import Call, Name, Scope
from sa_opt.models.base import Blocks, MarkovSimulator, Point, Ratio, Simulator
from sa_opt.models.queueing import counters, events, records
from sa_opt.models.queueing.counters import BY_JOBS, Total
from sa_opt.models.queueing.flows import Flows
from sa_opt.models.queueing.layout import NONE, STALL_MESSAGE, Layout
from sa_opt.models.queueing.markov import as_markov
from sa_opt.models.queueing.records import Net
from sa_opt.models.queueing.spec import Network
from sa_opt.models.sampling.domains import NOT_NEGATIVE
from sa_opt.models.sampling.inputs import Inputs, Setting, spoken

_MOST_WAITING = 250_000
"""With more jobs than this waiting, and 100 more for each station, a network counts as unstable."""


class State(NamedTuple):
    net: Net
    values: np.ndarray
    """The inputs under which the running timers were drawn."""


class NetworkSimulator(Simulator):
    def __init__(self, network: Network, scope: Scope) -> None:
        super().__init__(scope)
        self.inputs = Inputs(self, scope)
        self.layout = Layout(network, scope, self.inputs)
        self.warnings += [f"{site.place}: no job gets here; is a route missing?" for site in self.layout.unvisited()]
        self.flows = Flows(self.layout)
        self.limits = self.layout.limits
        self.stable_below_full_load = self.flows.complete
        self.cost = 18 + 6 * np.log2(len(self.layout.sites) + 1)
        self._metrics = counters.metrics(self.layout)
        self._groups = counters.lane_groups(self.layout)
        self._watches: list[tuple[tuple[int, ...], int]] = []
        self._populations = [lane.population for lane in self.layout.lanes if lane.population != NONE]

    @property
    def width(self) -> int:
        return 1 + BY_JOBS * len(self.layout.lanes) + len(self._watches)

    def standard_metrics(self) -> Mapping[str, Ratio]:
        return self._metrics

    def metric_names(self) -> Iterable[str]:
        return [*self._metrics, *(f"{prefix}wait_over" for prefix in self._groups)]

    def metric(self, node: Name | Call, scope: Scope) -> Ratio | None:
        lanes = self._groups.get(node.name.removesuffix("wait_over")) if node.name.endswith("wait_over") else None
        if not lanes:
            return super().metric(node, scope)
        if not isinstance(node, Call) or len(node.args) != 1 or node.keywords:
            raise InputError(f"{node.name} takes one argument, the limit: {node.name}(0.5)")
        limit = node.text.partition("(")[2][:-1].rstrip().removesuffix(",")
        self._watches.append((lanes, self.inputs.number(limit, node.text, NOT_NEGATIVE)))
        return Ratio(self.width - 1, Total((counters.STARTED,), lanes), is_share=True)

    def counters(self, total: Total | int) -> Sequence[int]:
        if isinstance(total, int):
            return [total]
        return [1 + lane * BY_JOBS + quantity for lane in total.lanes for quantity in total.quantities]

    def sizes(self) -> Sequence[Sequence[int]]:
        return [self.counters(total) for total in counters.sizes(self.layout)]

    def check_bounds(self, low: Point, high: Point) -> None:
        self.inputs.check_bounds(low, high)

    def configure(self, point: Point) -> Setting:
        setting = self.inputs.at(point)
        placed = np.zeros(len(self.layout.sites))
        for number, lane in enumerate(self.layout.lanes):
            if lane.arrivals != NONE and not setting.mean(lane.arrivals) > 0:
                at = spoken(point, self.inputs.laws[lane.arrivals].names)
                raise InputError(f"{lane.place}.arrivals: the mean time between arrivals is zero{at}")
            if lane.population != NONE:
                site = self.layout.sites[lane.station]
                placed[lane.station] += setting.values[lane.population]
                if site.capacity != NONE and placed[lane.station] > setting.values[site.capacity]:
                    raise InputError(f"{lane.place}.population: is above the capacity; start some jobs elsewhere")
                circuit = self._circuits[number]
                if not any(setting.mean(self.layout.lanes[stop].service) > 0 for stop in circuit):
                    raise InputError(f"{lane.place}.population: all its service times are zero, so time stands still")
        return setting

    @cached_property
    def _circuits(self) -> dict[int, set[int]]:
        """The lanes that each population visits."""
        lanes = enumerate(self.layout.lanes)
        return {number: self.layout.reachable([number]) for number, lane in lanes if lane.population != NONE}

    def loads(self, setting: Setting) -> Mapping[str, float]:
        return self.flows.loads(setting)

    def lag(self, setting: Setting) -> float:
        """A quarter of the time that M/M/1 takes at the highest load. A short pilot may not meet one long queue."""
        load = min(max(self.loads(setting).values(), default=0.0), 0.999)
        return (load / (1 - load)) ** 2

    def describe_growth(self, setting: Setting, state: State) -> str:
        return self.layout.describe_growth(state.net.stations["present"])

    def markov(self, totals: Iterable[Total | int]) -> MarkovSimulator | str:
        return as_markov(self, self.layout, self.flows, totals)

    @cached_property
    def _empty(self) -> Net:
        sites, lanes = self.layout.sites, self.layout.lanes
        levels: list[set[float]] = [set() for _ in sites]
        watched: list[list[tuple[int, int]]] = [[] for _ in lanes]
        for lane in lanes:
            levels[lane.station].add(lane.priority)
        for counter, (group, limit) in enumerate(self._watches, start=self.width - len(self._watches)):
            for number in group:
                watched[number].append((limit, counter))
        stations = np.zeros(len(sites), records.STATION)
        stations["blocking"] = [site.blocking for site in sites]
        stations["held_line"] = np.cumsum([len(priorities) + 1 for priorities in levels]) - 1
        stations["first_line"] = stations["held_line"] - [len(priorities) for priorities in levels]
        table = np.zeros(len(lanes), records.LANE)
        for key in ("station", "service", "patience", "arrivals", "route"):
            table[key] = [getattr(lane, key) for lane in lanes]
        table["line"] = [sorted(levels[lane.station]).index(lane.priority) for lane in lanes]
        table["line"] += stations["first_line"][table["station"]]
        table["last_watch"] = np.cumsum([len(watches) for watches in watched])
        table["first_watch"][1:] = table["last_watch"][:-1]
        jobs = np.zeros(np.count_nonzero(table["arrivals"] != NONE), records.JOB)
        jobs["lane"], jobs["phase"], jobs["timer"] = np.flatnonzero(table["arrivals"] != NONE), records.SOURCE, NONE
        header = np.array([(0.0, 0, NONE, len(jobs))], records.HEADER)
        lines = np.full(stations["held_line"][-1] + 1, NONE, records.LINE)
        watches = np.array([watch for watches in watched for watch in watches], records.WATCH)
        return Net(header, stations, table, lines, jobs, np.zeros(0, records.TIMER), watches)

    def start(self, setting: Setting) -> State:
        lanes = self._empty.lanes.copy()
        lanes["population"] = self.layout.populations(setting)
        return State(self._empty._replace(lanes=lanes), np.full_like(setting.values, np.nan))

    def run(
        self, setting: Setting, state: State, seed: int, blocks: int, length: int, scored: bool
    ) -> tuple[Blocks, State]:
        if self._populations and np.any(state.values[self._populations] != setting.values[self._populations]):
            state = self.start(setting)
        changed = np.concatenate([[0], np.cumsum(setting.values != state.values)])
        stale = changed[self._law_spans[1]] > changed[self._law_spans[0]]
        servers, capacities = self.layout.room(setting)
        settled = int(state.net.header["used"][0] + state.net.lanes["population"].sum())
        most = _MOST_WAITING + 100 * len(servers) + servers.sum() + setting.values[self._populations].sum()
        size = settled + max(1024, 4 * len(servers), settled // 4)
        while True:
            net = _copied(state.net, size)
            net.stations["servers"], net.stations["capacity"] = servers, capacities
            laws, scores = setting.for_kernel(blocks, scored)
            rows = np.zeros((blocks, self.width))
            outcome = events.simulate(net, laws, stale, seed, length, rows, scores)
            if outcome != events.OUT_OF_JOBS:
                break
            if size >= most:
                raise UnstableError(self.layout.describe_growth(net.stations["present"]))
            size = int(min(8 * size, most))
        self._check_deadlock(net)
        if outcome == events.STALLED:
            raise UnstableError(STALL_MESSAGE)
        return Blocks(rows, setting.chain_rule(scores) if scored else scores), State(net, setting.values)

    @cached_property
    def _law_spans(self) -> tuple[np.ndarray, np.ndarray]:
        firsts = np.array(self.inputs.firsts)
        return firsts, firsts + [len(law.args) for law in self.inputs.laws]

    def _check_deadlock(self, net: Net) -> None:
        """Find the stations whose every server holds a job for a station that is as stuck as they are."""
        if not net.stations["blocking"].any():
            return
        held = net.jobs[: net.header["used"][0]]
        held = held[held["phase"] == records.HELD]
        here, onward = net.lanes["station"][held["lane"]], net.lanes["station"][held["target"]]
        stuck = np.bincount(here, minlength=len(net.stations)) >= net.stations["servers"]
        stuck[net.lanes["station"][(net.lanes["patience"] != NONE) & (net.lanes["waiting"] > 0)]] = False
        while (moving := here[stuck[here] & ~stuck[onward]]).size:
            stuck[moving] = False
        if stuck.any():
            names = ", ".join(self.layout.sites[number].name for number in np.flatnonzero(stuck))
            raise UnstableError(f"deadlock: {names} are full and hold jobs for each other; give one of them more room")


def _copied(net: Net, size: int) -> Net:
    """A copy with room for `size` jobs."""
    jobs, calendar = np.empty(size, records.JOB), np.empty(size, records.TIMER)
    for source, copy, count in ((net.jobs, jobs, "used"), (net.calendar, calendar, "timers")):
        span = int(net.header[count][0]) * source.itemsize
        copy.view(np.uint8)[:span] = source.view(np.uint8)[:span]  # Far quicker than copying field by field.
    small = (part.view(np.uint8).copy().view(part.dtype) for part in net[:4])
    return Net._make([*small, jobs, calendar, net.watches])
