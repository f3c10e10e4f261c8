"""The event kernel: any distributions, classes, priorities, impatience and blocking, one job at a time.

An area is kept without visiting every lane at every event: the time is subtracted when a job joins a count, and
added when it leaves. At a block's edges, all jobs leave and join again.
"""

import math

import numpy as np

from sa_opt.models.base import TIME
from sa_opt.models.jit import compiled, inlined, kernel
from sa_opt.models.queueing import counters as c
from sa_opt.models.queueing.records import (
    HELD,
    IN_SERVICE,
    NONE,
    SOURCE,
    WAITING,
    Net,
    discard,
    join,
    new_job,
    quit_line,
    set_timer,
    stop_timer,
)
from sa_opt.models.sampling import bits
from sa_opt.models.sampling.draws import Laws, draw

DONE, OUT_OF_JOBS, STALLED = range(3)


@inlined
def _count(row: np.ndarray, lane: int, quantity: int, amount: float) -> None:
    row[np.uint64(1 + lane * c.BY_JOBS + quantity)] += amount


@inlined
def _begin_service(net: Net, laws: Laws, job: int, row: np.ndarray, scores: np.ndarray) -> None:
    now, record = net.header[0].now, net.jobs[job]
    lane = net.lanes[record.lane]
    record.phase = IN_SERVICE
    lane.busy += 1
    net.stations[lane.station].busy += 1
    _count(row, record.lane, c.BUSY_AREA, -now)
    _count(row, record.lane, c.STARTED, 1.0)
    _count(row, record.lane, c.WAIT, now - record.entered)
    for watch in range(lane.first_watch, lane.last_watch):
        row[net.watches[watch].counter] += now - record.entered > laws.args[net.watches[watch].limit]
    set_timer(net, job, now + draw(laws, lane.service, record.ticket, scores))


@inlined
def _stop_waiting(net: Net, job: int, row: np.ndarray) -> None:
    lane = net.lanes[net.jobs[job].lane]
    quit_line(net.jobs, net.lines[lane.line], job)
    lane.waiting -= 1
    _count(row, net.jobs[job].lane, c.QUEUE_AREA, net.header[0].now)


@inlined
def _serve_next(net: Net, laws: Laws, number: int, row: np.ndarray, scores: np.ndarray) -> bool:
    station = net.stations[number]
    if station.busy >= station.servers or station.present == station.busy:
        return False
    line = station.first_line
    while net.lines[line].head == NONE:
        line += 1
    job = net.lines[line].head
    _stop_waiting(net, job, row)
    _begin_service(net, laws, job, row, scores)
    return True


@inlined
def _arrive(net: Net, laws: Laws, job: int, number: int, row: np.ndarray, scores: np.ndarray) -> None:
    now, record, lane = net.header[0].now, net.jobs[job], net.lanes[number]
    station = net.stations[lane.station]
    station.tickets += bits.STRIDE  # Even a job that is turned away takes a ticket, so paired runs stay in step.
    _count(row, number, c.ARRIVED, 1.0)
    if station.present >= station.capacity:
        _count(row, number, c.BLOCKED, 1.0)
        discard(net, job)
        return
    station.present += 1
    record.lane, record.entered, record.ticket = number, now, bits.mix(station.tickets)
    if station.busy < station.servers:
        _begin_service(net, laws, job, row, scores)
        return
    record.phase = WAITING
    join(net.jobs, net.lines[lane.line], job)
    lane.waiting += 1
    _count(row, number, c.QUEUE_AREA, -now)
    if lane.patience != NONE:
        set_timer(net, job, now + draw(laws, lane.patience, bits.sibling(record.ticket), scores))


@inlined
def _depart(net: Net, laws: Laws, job: int, target: int, row: np.ndarray, scores: np.ndarray) -> None:
    now, record = net.header[0].now, net.jobs[job]
    lane = net.lanes[record.lane]
    lane.busy -= 1
    net.stations[lane.station].busy -= 1
    net.stations[lane.station].present -= 1
    _count(row, record.lane, c.BUSY_AREA, now)
    _count(row, record.lane, c.SERVED, 1.0)
    _count(row, record.lane, c.SOJOURN, now - record.entered)
    _serve_next(net, laws, lane.station, row, scores)
    if target == NONE:
        _count(row, record.lane, c.FINISHED, 1.0)
        _count(row, record.lane, c.JOURNEY, now - record.born)
        discard(net, job)
    else:
        _arrive(net, laws, job, target, row, scores)


@inlined
def _can_release(net: Net, number: int) -> bool:
    station = net.stations[number]
    return net.lines[station.held_line].head != NONE and station.present < station.capacity


@compiled
def _release(net: Net, laws: Laws, number: int, row: np.ndarray, scores: np.ndarray) -> None:
    """Give a free place to the job held longest for it. That frees a place upstream, and so on."""
    while _can_release(net, number):
        line = net.lines[net.stations[number].held_line]
        job = line.head
        quit_line(net.jobs, line, job)
        number = net.lanes[net.jobs[job].lane].station
        _depart(net, laws, job, net.jobs[job].target, row, scores)


@inlined
def _end_service(net: Net, laws: Laws, job: int, row: np.ndarray, scores: np.ndarray) -> None:
    record = net.jobs[job]
    lane, target = net.lanes[record.lane], NONE
    station = net.stations[lane.station]
    if lane.route != NONE:
        station.routing += bits.STRIDE
        target = int(draw(laws, lane.route, bits.mix(station.routing), scores))
    if station.blocking and target != NONE and net.lanes[target].station != lane.station:
        onward = net.stations[net.lanes[target].station]
        if onward.present >= onward.capacity:
            record.phase, record.target = HELD, target
            join(net.jobs, net.lines[onward.held_line], job)
            return
    _depart(net, laws, job, target, row, scores)


@inlined
def _create(net: Net, laws: Laws, lane: int, row: np.ndarray, scores: np.ndarray) -> None:
    job = new_job(net)
    net.jobs[job].born, net.jobs[job].timer = net.header[0].now, NONE
    _arrive(net, laws, job, lane, row, scores)


@inlined
def _await_arrival(net: Net, laws: Laws, job: int, scores: np.ndarray) -> None:
    source = net.jobs[job]
    source.ticket += bits.STRIDE
    set_timer(
        net, job, net.header[0].now + draw(laws, net.lanes[source.lane].arrivals, bits.mix(source.ticket), scores)
    )


@compiled
def _run_block(net: Net, laws: Laws, length: int, row: np.ndarray, scores: np.ndarray) -> int:
    header = net.header[0]
    for _ in range(length):
        if header.timers == 0 or net.calendar[0].time == math.inf:
            return STALLED
        header.now, job = net.calendar[0].time, net.calendar[0].job
        number, phase = net.jobs[job].lane, net.jobs[job].phase
        if phase == SOURCE:
            if header.used == len(net.jobs):
                return OUT_OF_JOBS
            _await_arrival(net, laws, job, scores)
            _create(net, laws, number, row, scores)
            continue
        stop_timer(net, job)
        station = net.lanes[number].station
        if phase == IN_SERVICE:
            _end_service(net, laws, job, row, scores)
        else:
            _stop_waiting(net, job, row)
            net.stations[station].present -= 1
            _count(row, number, c.ABANDONED, 1.0)
            discard(net, job)
        if _can_release(net, station):
            _release(net, laws, station, row, scores)
    return DONE


@inlined
def _mark_edge(net: Net, row: np.ndarray, time: float) -> None:
    row[TIME] += time
    for number in range(len(net.lanes)):
        lane = net.lanes[number]
        _count(row, number, c.QUEUE_AREA, lane.waiting * time)
        _count(row, number, c.BUSY_AREA, lane.busy * time)
        _count(row, number, c.SERVER_TIME, net.stations[lane.station].servers * time)


@compiled
def _resume(net: Net, laws: Laws, stale: np.ndarray, seed: int, row: np.ndarray, scores: np.ndarray) -> None:
    """Start from time 0 with new streams, redraw the timers of laws that have changed, and use any new room."""
    header = net.header[0]
    for number in range(len(net.stations)):
        net.stations[number].tickets = bits.stream(seed, 3 * number)
        net.stations[number].routing = bits.stream(seed, 3 * number + 1)
    for place in range(header.timers):
        net.calendar[place].time -= header.now
    elapsed, header.now = header.now, 0.0
    for job in range(header.used):
        record = net.jobs[job]
        record.born, record.entered = record.born - elapsed, record.entered - elapsed
        lane = net.lanes[record.lane]
        if record.phase == SOURCE:
            record.ticket = bits.stream(seed, 3 * record.lane + 2)
            if stale[lane.arrivals]:
                _await_arrival(net, laws, job, scores)
        elif record.phase == IN_SERVICE and record.timer != NONE and stale[lane.service]:
            record.ticket = bits.mix(record.ticket + bits.STRIDE)
            set_timer(net, job, draw(laws, lane.service, record.ticket, scores))
    for number in range(len(net.lanes)):
        while net.lanes[number].population > 0:
            net.lanes[number].population -= 1
            _create(net, laws, number, row, scores)
    for number in range(len(net.stations)):
        while _serve_next(net, laws, number, row, scores):
            pass
        while _can_release(net, number):
            _release(net, laws, number, row, scores)


@kernel
def simulate(
    net: Net, laws: Laws, stale: np.ndarray, seed: int, length: int, counters: np.ndarray, scores: np.ndarray
) -> int:
    """Fill a row of `counters` and of `scores` for each block of `length` events."""
    _resume(net, laws, stale, seed, counters[0], scores[0])
    for block in range(len(counters)):
        _mark_edge(net, counters[block], -net.header[0].now)
        outcome = _run_block(net, laws, length, counters[block], scores[block])
        if outcome != DONE:
            return outcome
        _mark_edge(net, counters[block], net.header[0].now)
    return DONE
