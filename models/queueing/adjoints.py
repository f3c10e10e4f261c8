"""The event kernel run backward, from its tape.

Each event's time is that of the event which started its timer, plus one draw. So an event's adjoint is its own effect
on the reward plus the adjoints of the timers that it started, and it is also the adjoint of that draw.

A count has no slope in the times of its events. So the reward is weighted by 1 until a window's last block, and by a
weight that falls in time from 1 to 0 within it: an event there counts for less if it comes later.
"""

from typing import NamedTuple

import numpy as np

from sa_opt.models.jit import kernel
from sa_opt.models.queueing.tape import FIRED, KINDS
from sa_opt.models.sampling.derivatives import credit
from sa_opt.models.sampling.draws import Laws
from sa_opt.models.tracing import LAST

NO_DRAW, UNWANTED = -2, -1
MEANING = np.dtype([("drop", np.float64), ("count", np.float64), ("law", np.int64)])
"""For each code of a note: by how much the reward's rate drops, what is added to the reward, and the law drawn from."""


class Schedule(NamedTuple):
    """An entry for each block."""

    roles: np.ndarray
    ends: np.ndarray
    spans: np.ndarray
    closing: np.ndarray
    """What is added to the adjoint of each event of a last block."""


@kernel
def sweep(
    tape: np.ndarray,
    length: int,
    schedule: Schedule,
    meanings: np.ndarray,
    timers: np.ndarray,
    laws: Laws,
    columns: np.ndarray,
    credits: np.ndarray,
) -> None:
    """`timers` holds the adjoint of each job's running timer."""
    place = len(tape)
    for block in range(len(schedule.roles) - 1, -1, -1):
        role, events = schedule.roles[block], 0
        for job in range(len(timers) if role == LAST else 0):
            timers[job] = 0.0
        drop = count = started = 0.0
        while events < length:
            place -= 1
            note = tape[place]
            meaning = meanings[note.code]
            drop += meaning.drop
            count += meaning.count
            if note.code % KINDS == FIRED:
                if role == LAST:
                    drop = (drop * (schedule.ends[block] - note.value) - count) / schedule.spans[block]
                    drop += schedule.closing[block]
                timers[note.job] = drop + started
                drop = count = started = 0.0
                events += 1
            elif meaning.law != NO_DRAW:
                adjoint = timers[note.job]
                started += adjoint
                if meaning.law != UNWANTED and role >= 0:
                    credit(laws, meaning.law, note.value, adjoint, columns, credits[role])
