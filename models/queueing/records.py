"""The memory of the event kernel: its records, its calendar of timers, and its lines of jobs."""

from typing import Any, NamedTuple

import numpy as np

from sa_opt.models.jit import inlined

NONE = -1
SOURCE, WAITING, IN_SERVICE, HELD, GONE = range(5)
"""The phases of a job. A stream of arrivals is a job too, whose timer is the next arrival."""

JOB = np.dtype(
    [
        ("born", np.float64),
        ("entered", np.float64),
        ("ticket", np.uint64),  # Fixes its service and patience here; for a source, the counter of its stream.
        ("lane", np.int32),
        ("phase", np.int32),
        ("timer", np.int32),  # Its place in the calendar.
        ("next", np.int32),
        ("previous", np.int32),
        ("target", np.int32),  # The lane that a held job waits to enter.
    ]
)
TIMER = np.dtype([("time", np.float64), ("job", np.int64)])
LINE = np.dtype([("head", np.int32), ("tail", np.int32)])
_LANE_FIELDS = "station line service patience arrivals route population first_watch last_watch waiting busy"
LANE = np.dtype([(name, np.int32) for name in _LANE_FIELDS.split()])
_STATION_FIELDS = "servers capacity blocking first_line held_line present busy"
STATION = np.dtype(
    [("tickets", np.uint64), ("routing", np.uint64), *((name, np.int64) for name in _STATION_FIELDS.split())]
)
HEADER = np.dtype([("now", np.float64), ("timers", np.int64), ("free", np.int64), ("used", np.int64)])
WATCH = np.dtype([("limit", np.int64), ("counter", np.int64)])
"""Counts waits longer than the input at position `limit`."""


class Net(NamedTuple):
    """A station has one line for each priority, most urgent first, then one for jobs held upstream of it."""

    header: np.ndarray
    stations: np.ndarray
    lanes: np.ndarray
    lines: np.ndarray
    jobs: np.ndarray
    calendar: np.ndarray
    watches: np.ndarray


@inlined
def new_job(net: Net) -> int:
    header = net.header[0]
    job = header.free
    if job == NONE:
        header.used += 1
        return header.used - 1
    header.free = net.jobs[job].next
    return job


@inlined
def discard(net: Net, job: int) -> None:
    net.jobs[job].phase, net.jobs[job].next = GONE, net.header[0].free
    net.header[0].free = job


@inlined
def join(jobs: np.ndarray, line: Any, job: int) -> None:
    jobs[job].previous, jobs[job].next = line.tail, NONE
    if line.tail == NONE:
        line.head = job
    else:
        jobs[line.tail].next = job
    line.tail = job


@inlined
def quit_line(jobs: np.ndarray, line: Any, job: int) -> None:
    before, after = jobs[job].previous, jobs[job].next
    if before == NONE:
        line.head = after
    else:
        jobs[before].next = after
    if after == NONE:
        line.tail = before
    else:
        jobs[after].previous = before


@inlined
def _earlier(time: float, job: int, timer: Any) -> bool:
    """Sources have the lowest numbers, so at a tie a departure comes before an arrival."""
    return (time < timer.time) | ((time == timer.time) & (job > timer.job))


@inlined
def _put(net: Net, place: int, time: float, job: int) -> None:
    net.calendar[place].time, net.calendar[place].job = time, job
    net.jobs[job].timer = place


@inlined
def _rise(net: Net, place: int, time: float, job: int) -> None:
    while place > 0:
        parent = net.calendar[(place - 1) >> 1]
        if not _earlier(time, job, parent):
            break
        _put(net, place, parent.time, parent.job)
        place = (place - 1) >> 1
    _put(net, place, time, job)


@inlined
def _settle(net: Net, place: int, time: float, job: int) -> None:
    """Fill a hole in the binary heap: sink it to the bottom, then let the timer rise. This has few branches."""
    count = net.header[0].timers
    while 2 * place + 1 < count:
        child = 2 * place + 1
        other = net.calendar[min(child + 1, count - 1)]
        child += _earlier(other.time, other.job, net.calendar[child])
        _put(net, place, net.calendar[child].time, net.calendar[child].job)
        place = child
    _rise(net, place, time, job)


@inlined
def set_timer(net: Net, job: int, time: float) -> None:
    """Start the job's timer, or move it if it is running."""
    place = net.jobs[job].timer
    if place == NONE:
        net.header[0].timers += 1
        _rise(net, net.header[0].timers - 1, time, job)
    else:
        _settle(net, place, time, job)


@inlined
def stop_timer(net: Net, job: int) -> None:
    net.header[0].timers -= 1
    place, last = net.jobs[job].timer, net.calendar[net.header[0].timers]
    if place != net.header[0].timers:
        _settle(net, place, last.time, last.job)
    net.jobs[job].timer = NONE
