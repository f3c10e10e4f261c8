"""The running timers of the event kernel, in a tournament tree.

The second half of the array holds the timers, and every earlier entry the sooner of its two children, so entry 1 is
the next to ring. A change follows one known path to the top without a branch that depends on the times. That makes a
thousand timers hardly dearer than two, which is not so in a heap.
"""

import math
from typing import Any

import numpy as np

from sa_opt.models.parts import at, inlined, pick

NONE = -1
TIMER = np.dtype([("time", np.float64), ("job", np.int64)])
"""A vacant slot never rings, and holds the number of the next vacant one in place of a job."""


@inlined
def _write(calendar: np.ndarray, slot: int, time: float, job: int) -> None:
    place = (len(calendar) >> 1) + slot
    while place > 0:
        entry, rival = at(calendar, place), at(calendar, place ^ 1)
        entry.time, entry.job = time, job
        job = pick(rival.time < time, rival.job, job)
        time = rival.time if rival.time < time else time
        place >>= 1


@inlined
def set_timer(header: Any, calendar: np.ndarray, record: Any, job: int, time: float) -> None:
    """Move the job's timer if it is running, or else start it in a vacant slot. There must be one."""
    if record.timer == NONE:
        record.timer = header.vacant
        header.vacant = at(calendar, (len(calendar) >> 1) + header.vacant).job
    _write(calendar, record.timer, time, job)


@inlined
def runner_up(calendar: np.ndarray, slot: int) -> float:
    """The soonest time in any slot but this one."""
    place, time = (len(calendar) >> 1) + slot, math.inf
    while place > 1:
        rival = at(calendar, place ^ 1).time
        time = rival if rival < time else time
        place >>= 1
    return time


@inlined
def stop_timer(header: Any, calendar: np.ndarray, record: Any) -> None:
    _write(calendar, record.timer, math.inf, header.vacant)
    header.vacant, record.timer = record.timer, NONE


@inlined
def turn_back(calendar: np.ndarray, elapsed: float) -> None:
    """Take `elapsed` off the positive times, and work out the first half of the array anew."""
    for place in range(len(calendar) - 1, 0, -1):
        entry = at(calendar, place)
        if 2 * place < len(calendar):
            sooner = at(calendar, 2 * place + (at(calendar, 2 * place + 1).time < at(calendar, 2 * place).time))
            entry.time, entry.job = sooner.time, sooner.job
        elif entry.time > 0:
            entry.time -= elapsed


def vacant(slots: int) -> np.ndarray:
    """An empty calendar with room for at least so many timers. Its first vacant slot is 0."""
    slots = 1 << max(slots - 1, 0).bit_length()
    calendar = np.zeros(2 * slots, TIMER)
    calendar["time"], calendar["job"][slots:] = math.inf, np.append(np.arange(1, slots), NONE)
    return calendar


def doubled(calendar: np.ndarray) -> tuple[np.ndarray, int]:
    """A full calendar with as many slots again, and its first vacant one. It needs `turn_back` before use."""
    slots = len(calendar) // 2
    wider = np.zeros(max(4 * slots, 2), TIMER)
    kept, added = np.split(wider[len(wider) // 2 :], [slots])
    kept[:] = calendar[slots:]
    added["time"], added["job"] = math.inf, np.append(slots + np.arange(1, len(added)), NONE)
    return wider, slots
