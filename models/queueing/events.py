"""The event kernel: any distributions, classes, priorities, impatience and blocking, one job at a time.

An area is kept without visiting every lane at every event: the time is subtracted when a job joins a count, and
added when it leaves. At a block's edges, all jobs leave and join again.

Times are drawn in one place, for the jobs that an event has listed, since each copy of `draw` is slow to compile.

Times that are equal on paper differ by rounding, and differently in each unit. So all timers within the *slack* of
the next one ring at one time, in a fixed order, which they keep as negative times in the calendar. The clock is turned
back to 0 every few thousand events, so that rounding stays far below the slack however long the run is.
"""

from typing import Any

import numpy as np

from sa_opt.models.base import TIME
from sa_opt.models.jit import kernel
from sa_opt.models.parts import at, called, inlined, to_int
from sa_opt.models.queueing import counters as c
from sa_opt.models.queueing import tape
from sa_opt.models.queueing.calendar import runner_up, set_timer, stop_timer, turn_back
from sa_opt.models.queueing.records import (
    HELD,
    IN_SERVICE,
    NONE,
    SOURCE,
    WAITING,
    Net,
    discard,
    join,
    needs_timer,
    new_job,
    quit_line,
    take_untimed,
)
from sa_opt.models.sampling import bits
from sa_opt.models.sampling.draws import Laws, draw, draw_exponential, draw_listed

DONE, OUT_OF_JOBS, OUT_OF_TIMERS, STALLED = range(4)
_NO_TICKET = np.uint64(0)
_EPOCH = 2048
"""Events before the clock is turned back. There are four more for each job, to pay for visiting it."""
ROUNDING = 2.0**-36
"""The slack, as a share of the highest reading of the clock: the errors of 131,072 additions that all round one way."""


@inlined
def _count(row: np.ndarray, column: int, quantity: int, amount: float) -> None:
    row[np.uint64(column + quantity)] += amount


@inlined
def _count_time(
    header: Any, watches: np.ndarray, lane: Any, row: np.ndarray, column: int, quantity: int, since: float
) -> None:
    time = header.now - since
    _count(row, column, quantity, time)
    place = to_int(lane.first_watch)
    while place < lane.last_watch:
        watch = at(watches, place)
        counts = (watch.quantity == quantity) & ((time > watch.limit + header.slack) != watch.within)
        row[np.uint64(column + watch.counter)] += counts
        place += 1


@inlined
def _count_completion(tally: Any, header: Any, row: np.ndarray, lane: int, target: int) -> None:
    if tally is not None:
        _count(row, header.offset + tally, 2 * lane, 1.0)
        _count(row, header.offset + tally, 2 * lane + 1, 1.0 * (target == NONE))


@inlined
def _note(header: Any, notes: np.ndarray, kind: int, lane: int, job: int, value: float, ticket: bits.Bits) -> None:
    if len(notes):
        if header.noted < len(notes):
            note = at(notes, header.noted)
            note.value, note.ticket, note.job, note.code = value, ticket, job, lane * tape.KINDS + kind
        header.noted += 1


@inlined
def _begin_service(header: Any, watches: np.ndarray, station: Any, lane: Any, record: Any, row: np.ndarray) -> None:
    record.phase = IN_SERVICE
    lane.busy += 1
    station.busy += 1
    _count(row, lane.column, c.BUSY_AREA, -header.now)
    _count(row, record.column, c.STARTED, 1.0)
    _count_time(header, watches, lane, row, record.column, c.WAIT, record.entered)


@inlined
def _stop_waiting(net: Net, lane: Any, record: Any, row: np.ndarray) -> None:
    quit_line(net.jobs, at(net.lines, lane.line), record)
    lane.waiting -= 1
    _count(row, lane.column, c.QUEUE_AREA, net.header.now)


@inlined
def _serve_next(net: Net, station: Any, row: np.ndarray) -> bool:
    if station.busy >= station.servers or station.present == station.busy:
        return False
    line = station.first_line
    while at(net.lines, line).head == NONE:
        line += 1
    job = at(net.lines, line).head
    record = at(net.jobs, job)
    lane = at(net.lanes, record.lane)
    _stop_waiting(net, lane, record, row)
    _begin_service(net.header, net.watches, station, lane, record, row)
    needs_timer(net.header, record, job)
    return True


@inlined
def arrive(net: Net, job: int, number: int, row: np.ndarray) -> None:
    header, record, lane = net.header, at(net.jobs, job), at(net.lanes, number)
    station = at(net.stations, lane.station)
    station.tickets += bits.STRIDE  # Even a job that is turned away takes a ticket, so paired runs stay in step.
    _count(row, lane.column, c.ARRIVED, 1.0)
    if station.present >= station.capacity:
        _count(row, lane.column, c.BLOCKED, 1.0)
        discard(header, record, job)
        return
    _note(header, net.tape, tape.ENTERED, number, job, 0.0, _NO_TICKET)
    station.present += 1
    record.lane, record.column = number, lane.column
    record.entered, record.ticket = header.now, bits.mix(station.tickets)
    if station.busy < station.servers:
        _begin_service(header, net.watches, station, lane, record, row)
    else:
        record.phase = WAITING
        join(net.jobs, at(net.lines, lane.line), job)
        lane.waiting += 1
        _count(row, lane.column, c.QUEUE_AREA, -header.now)
        if lane.patience == NONE:
            return
    needs_timer(header, record, job)


@inlined
def _depart(net: Net, job: int, target: int, row: np.ndarray) -> None:
    header, record = net.header, at(net.jobs, job)
    number = record.lane
    lane = at(net.lanes, number)
    station = at(net.stations, lane.station)
    lane.busy -= 1
    station.busy -= 1
    station.present -= 1
    _note(header, net.tape, tape.LEFT, number, job, 0.0, _NO_TICKET)
    _count(row, lane.column, c.BUSY_AREA, header.now)
    _count(row, record.column, c.SERVED, 1.0)
    _count_time(header, net.watches, lane, row, record.column, c.SOJOURN, record.entered)
    _count_completion(net.tally, header, row, number, target)
    _serve_next(net, station, row)
    if target == NONE:
        column = lane.column - header.offset + record.origin
        _count(row, column, c.FINISHED, 1.0)
        _count_time(header, net.watches, lane, row, column, c.JOURNEY, record.born)
        discard(header, record, job)
    else:
        arrive(net, job, target, row)


@inlined
def _can_release(lines: np.ndarray, station: Any) -> bool:
    return at(lines, station.held_line).head != NONE and station.present < station.capacity


@called
def _release(net: Net, station: Any, row: np.ndarray) -> None:
    """Give a free place to the job held longest for it. That frees a place upstream, and so on."""
    while _can_release(net.lines, station):
        line = at(net.lines, station.held_line)
        job = line.head
        record = at(net.jobs, job)
        quit_line(net.jobs, line, record)
        station = at(net.stations, at(net.lanes, record.lane).station)
        _depart(net, job, record.target, row)


@inlined
def _is_held(net: Net, lane: Any, job: int, target: int) -> bool:
    """Hold a job that may not leave while its next station is full."""
    number = at(net.lanes, target).station
    onward, record = at(net.stations, number), at(net.jobs, job)
    if number == lane.station or onward.present < onward.capacity:
        return False
    record.phase, record.target = HELD, target
    join(net.jobs, at(net.lines, onward.held_line), job)
    return True


@inlined
def _turn(lane: Any, record: Any, job: int) -> float:
    """A negative time, for a timer that is due now. Sources go last, and services end before patience does."""
    return (-1 if record.phase == SOURCE else lane.turn + record.phase) * 2.0**32 + job


@called
def order_ties(header: Any, lanes: np.ndarray, jobs: np.ndarray, calendar: np.ndarray) -> None:
    while at(calendar, 1).time <= header.now + header.slack:
        job = at(calendar, 1).job
        stop_timer(header, calendar, at(jobs, job))
        needs_timer(header, at(jobs, job), job)
    while header.untimed != NONE:
        job = header.untimed
        record = at(jobs, job)
        take_untimed(header, record)
        set_timer(header, calendar, record, job, _turn(at(lanes, record.lane), record, job))


@inlined
def run(
    net: Net, calendar: np.ndarray, laws: Laws, general: Any, until: int, row: np.ndarray, scores: np.ndarray
) -> int:
    """Go on until `header.done` reaches `until`, or no timer is due before the edge. It can always be called again."""
    header, jobs = net.header, net.jobs
    while True:
        while header.untimed != NONE:
            job = header.untimed
            record = at(jobs, job)
            if record.timer == NONE and header.vacant == NONE:
                return OUT_OF_TIMERS
            take_untimed(header, record)
            lane = at(net.lanes, record.lane)
            law, ticket, kind = lane.service, record.ticket, tape.STARTED
            if record.phase == SOURCE:
                record.ticket += bits.STRIDE
                law, ticket, kind = lane.arrivals, bits.mix(record.ticket), tape.AWAITED
            elif record.phase == WAITING:
                law, ticket = lane.patience, bits.sibling(ticket)
            time = draw_exponential(laws, law, ticket, scores) if general is None else draw(laws, law, ticket, scores)
            if record.phase != WAITING:
                _note(header, net.tape, kind, record.lane, job, time, ticket)
            due = header.now + time if time > header.slack else _turn(lane, record, job)
            set_timer(header, calendar, record, job, due)
        if header.done == until:
            return DONE
        if header.free == NONE and header.used == len(jobs):
            return OUT_OF_JOBS
        first = at(calendar, 1)
        if first.time >= header.edge:
            return STALLED
        if first.time >= 0:
            header.now = first.time
            if general is not None and header.most_slack:
                header.slack = min(max(header.slack, ROUNDING * first.time), header.most_slack)
                if runner_up(calendar, at(jobs, first.job).timer) <= first.time + header.slack:
                    order_ties(header, net.lanes, jobs, calendar)
        header.done += 1
        job = first.job
        record = at(jobs, job)
        _note(header, net.tape, tape.FIRED, record.lane, job, header.dropped + header.now, _NO_TICKET)
        if record.phase == SOURCE:
            arrive(net, new_job(header, jobs), record.lane, row)
            needs_timer(header, record, job)
            continue
        stop_timer(header, calendar, record)
        lane = at(net.lanes, record.lane)
        station = at(net.stations, lane.station)
        if record.phase == IN_SERVICE:
            target = NONE
            if lane.route != NONE:
                station.routing += bits.STRIDE
                target = to_int(draw_listed(laws, lane.route, bits.mix(station.routing), scores))
            if station.blocking and target != NONE and _is_held(net, lane, job, target):
                continue
            _depart(net, job, target, row)
        else:
            _stop_waiting(net, lane, record, row)
            station.present -= 1
            _count(row, record.column, c.ABANDONED, 1.0)
            discard(header, record, job)
        if _can_release(net.lines, station):
            _release(net, station, row)


@called
def mark_edge(header: Any, stations: np.ndarray, lanes: np.ndarray, row: np.ndarray, time: float) -> None:
    _count(row, header.offset, TIME, time)
    for number in range(len(lanes)):
        lane = at(lanes, number)
        _count(row, lane.column, c.QUEUE_AREA, lane.waiting * time)
        _count(row, lane.column, c.BUSY_AREA, lane.busy * time)
        _count(row, lane.column, c.SERVER_TIME, at(stations, lane.station).servers * time)


@inlined
def restart_clock(header: Any, jobs: np.ndarray, calendar: np.ndarray) -> None:
    turn_back(calendar, header.now)
    for job in range(header.used):
        record = at(jobs, job)
        record.born -= header.now
        record.entered -= header.now
    header.dropped += header.now
    header.now, header.fresh = 0.0, _EPOCH + 4 * header.used


@inlined
def redraw(net: Net, stale: np.ndarray, seed: int) -> None:
    """Give the sources new streams, and redraw the timers of laws that have changed."""
    header = net.header
    for job in range(header.used):
        record = at(net.jobs, job)
        lane = at(net.lanes, record.lane)
        if record.phase == SOURCE:
            record.ticket = bits.stream(seed, 3 * record.lane + 2)
            if at(stale, lane.arrivals):
                needs_timer(header, record, job)
        elif record.phase == IN_SERVICE and at(stale, lane.service):
            record.ticket = bits.mix(record.ticket + bits.STRIDE)
            needs_timer(header, record, job)


@inlined
def use_room(net: Net, seed: int, row: np.ndarray) -> None:
    """Give the stations new streams, and use any servers and places that have been added."""
    for number in range(len(net.stations)):
        station = at(net.stations, number)
        station.tickets, station.routing = bits.stream(seed, 3 * number), bits.stream(seed, 3 * number + 1)
        while _serve_next(net, station, row):
            pass
    for number in range(len(net.lanes)):
        lane = at(net.lanes, number)
        station = at(net.stations, lane.station)
        while lane.population > 0:
            lane.population -= 1
            arrive(net, new_job(net.header, net.jobs), number, row)
        while _can_release(net.lines, station):
            _release(net, station, row)


@kernel
def simulate(
    net: Net,
    calendar: np.ndarray,
    laws: Laws,
    general: Any,
    stale: np.ndarray,
    seed: int,
    length: int,
    counters: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Fill a row of `counters` and of `scores` for each block of `length` events.

    `general` is None if all times are exponential. Numba then leaves out the other families, and all that is for ties.
    Where it runs out of jobs or timers, it goes on from there when it is called again with more.
    """
    header, outcome = net.header, DONE
    while outcome == DONE and header.done < len(counters) * length:
        if header.fresh <= 0 or header.done < 0:
            restart_clock(header, net.jobs, calendar)
        if header.done < 0:
            header.done, header.dropped = 0, 0.0
            redraw(net, stale, seed)
            use_room(net, seed, counters[0])
        before, block = header.done, header.done // length
        row, until = counters[block], (block + 1) * length
        mark_edge(header, net.stations, net.lanes, row, -header.now)
        outcome = run(net, calendar, laws, general, min(until, before + header.fresh), row, scores[block])
        mark_edge(header, net.stations, net.lanes, row, header.now)
        header.fresh -= header.done - before
    return outcome
