"""What is counted for each lane, and the metrics made of it."""

from collections import defaultdict
from typing import NamedTuple

from sa_opt.models.base import Ratio
from sa_opt.models.queueing.layout import Layout

QUEUE_AREA, BUSY_AREA, SERVER_TIME, ARRIVED, BLOCKED, ABANDONED, SERVED, FINISHED = range(8)
BY_COUNTS = 8
"""The counters so far need only the number of jobs at each station. The rest follow single jobs."""
STARTED, WAIT, SOJOURN, JOURNEY = range(8, 12)
BY_JOBS = 12


class Total(NamedTuple):
    """The sum of some counters over some lanes."""

    quantities: tuple[int, ...]
    lanes: tuple[int, ...]


class TimedShare(NamedTuple):
    """The share of `jobs` with a time (`quantity`) over some limit, or else `within` it."""

    quantity: int
    within: bool
    jobs: Total


class Watch(NamedTuple):
    """A timed share that the job asks for: the position of its limit among the inputs, and its counter."""

    share: TimedShare
    limit: int
    counter: int


def class_groups(layout: Layout) -> dict[str, tuple[int, ...]]:
    """The lanes of the whole network, and of each class, by the prefix of their metrics."""
    groups = defaultdict(list)
    for number, lane in enumerate(layout.lanes):
        groups[""].append(number)
        if lane.job_class:
            groups[f"{lane.job_class}."].append(number)
    return {prefix: tuple(lanes) for prefix, lanes in groups.items()}


def lane_groups(layout: Layout) -> dict[str, tuple[int, ...]]:
    """The lanes of each station, and of each class at a station, by the prefix of their metrics."""
    groups = defaultdict(list)
    for number, lane in enumerate(layout.lanes):
        name = layout.sites[lane.station].name
        groups[f"{name}." if name else ""].append(number)
        if lane.job_class:
            groups[f"{name}.{lane.job_class}."].append(number)
    return {prefix: tuple(lanes) for prefix, lanes in groups.items()}


def sizes(layout: Layout) -> list[Total]:
    """The jobs in the whole network and, where there are few enough to watch, in each lane."""
    everywhere = tuple(range(len(layout.lanes)))
    singly = [(lane,) for lane in everywhere] if 1 < len(everywhere) <= 12 or layout.lanes[0].closed else []
    return [Total((QUEUE_AREA, BUSY_AREA), lanes) for lanes in [everywhere, *singly[:40]]]


def metrics(layout: Layout) -> dict[str, Ratio]:
    found: dict[str, Ratio] = {}
    for prefix, lanes in class_groups(layout).items():
        found |= {prefix + name: ratio for name, ratio in _network_metrics(lanes, _is_open(layout, lanes)).items()}
    for prefix, lanes in lane_groups(layout).items():
        found |= {prefix + name: ratio for name, ratio in _station_metrics(lanes).items()}
        if layout.sites[layout.lanes[lanes[0]].station].endless:
            del found[f"{prefix}utilization"]
    return found


def timed_shares(layout: Layout) -> dict[str, TimedShare]:
    """The metrics that take a limit. A job counts towards `service_level` once it is known how its wait ended."""
    found = {
        f"{prefix}sojourn_over": TimedShare(JOURNEY, False, Total((FINISHED,), lanes))
        for prefix, lanes in class_groups(layout).items()
        if _is_open(layout, lanes)
    }
    for prefix, lanes in lane_groups(layout).items():
        found[f"{prefix}wait_over"] = TimedShare(WAIT, False, Total((STARTED,), lanes))
        found[f"{prefix}service_level"] = TimedShare(WAIT, True, Total((STARTED, BLOCKED, ABANDONED), lanes))
        found[f"{prefix}sojourn_over"] = TimedShare(SOJOURN, False, Total((SERVED,), lanes))
    return found


def _is_open(layout: Layout, lanes: tuple[int, ...]) -> bool:
    return not all(layout.lanes[number].closed for number in lanes)


def _network_metrics(lanes: tuple[int, ...], is_open: bool) -> dict[str, Ratio]:
    present = {"jobs": Ratio(Total((QUEUE_AREA, BUSY_AREA), lanes)), "waiting": Ratio(Total((QUEUE_AREA,), lanes))}
    finished = Total((FINISHED,), lanes)
    passing = {"throughput": Ratio(finished), "sojourn": Ratio(Total((JOURNEY,), lanes), finished)}
    return present | passing if is_open else present


def _station_metrics(lanes: tuple[int, ...]) -> dict[str, Ratio]:
    def total(*quantities: int) -> Total:
        return Total(quantities, lanes)

    return {
        "jobs": Ratio(total(QUEUE_AREA, BUSY_AREA)),
        "waiting": Ratio(total(QUEUE_AREA)),
        "wait": Ratio(total(WAIT), total(STARTED)),
        "sojourn": Ratio(total(SOJOURN), total(SERVED)),
        "throughput": Ratio(total(SERVED)),
        "utilization": Ratio(total(BUSY_AREA), Total((SERVER_TIME,), lanes[:1]), is_share=True),
        "blocked": Ratio(total(BLOCKED), total(ARRIVED), is_share=True),
        "abandoned": Ratio(total(ABANDONED), total(ARRIVED), is_share=True),
    }
