"""The event kernel run backward, from its tape.

Each event's time is that of the event which started its timer, plus one draw. So an event's adjoint is its own effect
on the reward plus the adjoints of the timers that it started, and it is also the adjoint of that draw.

A count has no slope in the times of its events. So the reward has a weight, which is 1 until near a window's end and
then falls in time to 0: an event there counts for less if it comes later.
"""

from typing import NamedTuple

import numpy as np

from sa_opt.models.jit import kernel
from sa_opt.models.queueing.tape import FIRED, KINDS
from sa_opt.models.sampling.derivatives import credit_whole
from sa_opt.models.sampling.draws import Laws
from sa_opt.models.tracing import LAST

_ROUNDING = 1e-6
NO_DRAW, UNWANTED = -2, -1
MEANING = np.dtype([("drop", np.float64), ("count", np.float64), ("law", np.int64)])
"""For each code of a note: by how much the reward's rate drops, what is added to the reward, and the law drawn from."""


class Schedule(NamedTuple):
    """An entry for each block."""

    roles: np.ndarray
    ends: np.ndarray
    """When the weight reaches 0; infinite for a block in which it does not fall."""
    fades: np.ndarray
    """How fast it falls."""
    closing: np.ndarray
    """What is added to the adjoint of each event while it falls."""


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
    no_scores: np.ndarray | None,
) -> None:
    """`timers` holds the adjoint of each job's running timer."""
    place = len(tape)
    for block in range(len(schedule.roles) - 1, -1, -1):
        role, end, fade, events = schedule.roles[block], schedule.ends[block], schedule.fades[block], 0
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
                weight = (end - note.value) * fade
                if weight < 1 + _ROUNDING:
                    drop = drop * weight - count * fade + schedule.closing[block] if weight > -_ROUNDING else 0.0
                timers[note.job] = drop + started
                drop = count = started = 0.0
                events += 1
            elif meaning.law != NO_DRAW:
                adjoint = timers[note.job]
                started += adjoint
                if meaning.law != UNWANTED and role >= 0:
                    credit_whole(laws, meaning.law, note.value, note.ticket, adjoint, columns, credits[role], no_scores)
