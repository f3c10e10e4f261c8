"""The memory of the event kernel: its records, and its lines of jobs."""

from typing import Any, NamedTuple

import numpy as np

from sa_opt.models.parts import at, inlined

NONE = -1
SOURCE, IN_SERVICE, WAITING, HELD, GONE = range(5)
"""The phases of a job. A stream of arrivals is a job too, whose timer is the next arrival."""


def fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


JOB = np.dtype(
    [
        ("born", np.float64),
        ("entered", np.float64),
        ("ticket", np.uint64),  # Fixes its service and patience here; for a source, the counter of its stream.
        ("lane", np.int32),
        ("phase", np.int32),
        ("timer", np.int32),  # Its slot in the calendar.
        ("next", np.int32),
        ("previous", np.int32),
        ("target", np.int32),  # The lane that a held job waits to enter.
        ("listed", np.int32),  # Whether it needs a timer.
        ("link", np.int32),  # The next job that needs one.
        ("column", np.int32),  # Its lane's column when it arrived there.
        ("origin", np.int32),  # The header's offset when it was born.
    ]
)
LINE = np.dtype(fields(np.int32, "head tail"))
LANE = np.dtype(
    fields(np.int32, "station line service patience arrivals route population first_watch last_watch waiting busy")
    + fields(np.int32, "turn")  # Negative. Of timers that ring together, those with the lowest go first.
    + fields(np.int32, "column")  # Where its counters start, in the present slot.
)
STATION = np.dtype(
    fields(np.uint64, "tickets routing")
    + fields(np.int64, "servers capacity blocking first_line held_line present busy")
)
HEADER = np.dtype(
    [
        ("now", np.float64),
        ("dropped", np.float64),  # What has been taken off the clock in this run.
        ("slack", np.float64),  # Times this close together are the same time.
        ("most_slack", np.float64),
        ("edge", np.float64),  # No timer rings at or after this time.
        ("offset", np.int64),  # Where the counters of the present slot start.
        ("free", np.int64),  # The first job record that can be used again.
        ("used", np.int64),  # Job records that were ever used.
        ("vacant", np.int64),  # The first vacant slot of the calendar.
        ("untimed", np.int64),  # The first job that needs a timer.
        ("done", np.int64),  # Events of this run; -1 before it has begun.
        ("fresh", np.int64),  # Events left before the clock is turned back to 0.
        ("noted", np.int64),  # Notes made in this run, whether or not the tape had room for them.
    ]
)
WATCH = np.dtype([("limit", np.float64), *fields(np.int64, "counter quantity within")])
"""Counts the times of one kind (`quantity`) that are over `limit`, or else those `within` it.

`counter` is counted from the lane's column."""


class Net(NamedTuple):
    """A station has one line for each priority, most urgent first, then one for jobs held upstream of it."""

    header: Any
    stations: np.ndarray
    lanes: np.ndarray
    lines: np.ndarray
    jobs: np.ndarray
    watches: np.ndarray
    tape: np.ndarray
    tally: Any
    """Where a slot's completions are counted, from its offset. Without slots it is None, and they cost nothing."""


@inlined
def new_job(header: Any, jobs: np.ndarray) -> int:
    job = header.used if header.free == NONE else header.free
    record = at(jobs, job)
    if header.free == NONE:
        header.used += 1
    else:
        header.free = record.next
    record.born, record.origin, record.timer, record.listed = header.now, header.offset, NONE, 0
    return job


@inlined
def discard(header: Any, record: Any, job: int) -> None:
    record.phase, record.next, header.free = GONE, header.free, job


@inlined
def needs_timer(header: Any, record: Any, job: int) -> None:
    if not record.listed:
        record.listed, record.link, header.untimed = 1, header.untimed, job


@inlined
def take_untimed(header: Any, record: Any) -> None:
    """`record` is the first that needs a timer."""
    record.listed, header.untimed = 0, record.link


@inlined
def join(jobs: np.ndarray, line: Any, job: int) -> None:
    record = at(jobs, job)
    record.previous, record.next = line.tail, NONE
    if line.tail == NONE:
        line.head = job
    else:
        at(jobs, line.tail).next = job
    line.tail = job


@inlined
def quit_line(jobs: np.ndarray, line: Any, record: Any) -> None:
    before, after = record.previous, record.next
    if before == NONE:
        line.head = after
    else:
        at(jobs, before).next = after
    if after == NONE:
        line.tail = before
    else:
        at(jobs, after).previous = before
