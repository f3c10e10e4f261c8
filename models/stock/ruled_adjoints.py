"""The kernels of `ruled` run backward, for policies without lots. A name stands for that amount's adjoint."""

from typing import Any

import numpy as np

from sa_opt.models.jit import kernel
from sa_opt.models.parts import inlined, to_int
from sa_opt.models.sampling.derivatives import credit_whole
from sa_opt.models.sampling.draws import Laws
from sa_opt.models.stock import periods as p
from sa_opt.models.stock import ruled as r
from sa_opt.models.stock.adjoints import unsell, unship
from sa_opt.models.tracing import LAST

WANTED = np.dtype(
    [(name, np.int64) for name in ("level", "max_order", "quick_level", "demand", "lead_time", "quick_time")]
)
"""For one slot: the columns of the credits and the law of demand, each `NONE` unless wanted, and the lead times."""


@inlined
def _add(credits: np.ndarray, role: int, column: int, amount: float) -> None:
    if role >= 0 and column != p.NONE:
        credits[role, column] += amount


@inlined
def _unorder(wanted: Any, turns: int, order: float, credits: np.ndarray, role: int) -> float:
    """Returns what the order adds to the adjoint of the position."""
    if turns & r.CAPPED:
        _add(credits, role, wanted.max_order, order)
    if turns & r.TO_LEVEL:
        _add(credits, role, wanted.level, order)
        return -order
    return 0.0


@inlined
def _untake(stock: Any, lots: np.ndarray, note: Any) -> float:
    """The lots that demand reached end up in the last of them. Returns its adjoint, or 0 if none is left."""
    wrap, last = len(lots) - 1, note.eldest if stock.lifo else note.youngest
    left = 0.0 if note.turns & r.SHORT else lots[(stock.period - last) & wrap]
    for age in range(note.youngest, note.eldest + 1):
        lots[(stock.period - age) & wrap] = left
    return left


@kernel
def sweep_stock(
    stocks: np.ndarray,
    slots: np.ndarray,
    ring: np.ndarray,
    lots: np.ndarray,
    tape: np.ndarray,
    ends: np.ndarray,
    roles: np.ndarray,
    weights: np.ndarray,
    laws: Laws,
    columns: np.ndarray,
    credits: np.ndarray,
    no_scores: np.ndarray | None,
) -> None:
    stock, wrap, slot = stocks[0], len(ring) - 1, 0
    net, position = stock.net, stock.position
    for block in range(len(roles) - 1, -1, -1):
        role = roles[block]
        if role == LAST:
            net = position = 0.0
            for place in range(len(ring)):
                ring[place] = 0.0
            for place in range(len(lots)):
                lots[place] = 0.0
        for step in range(ends[block] - 1, ends[block - 1] - 1 if block else -1, -1):
            stock.period, slot = stock.period - 1, (slot or len(slots)) - 1
            note, wanted, own, period = tape[step], slots[slot], weights[slot * r.COUNTERS :], stock.period
            enough, left = not note.turns & r.SHORT, 0.0
            net += own[p.ON_HAND] if enough or stock.lost_sales else -own[p.BACKORDERS]
            if stock.life:
                lots[(period - stock.life + 1) & (len(lots) - 1)] = own[r.EXPIRED] - net - position
                left = _untake(stock, lots, note)
            taken = own[p.SALES] - own[p.LOST] - net - position
            served = own[p.FILLED] + (taken if stock.lost_sales else 0.0)
            net += 0.0 if enough or note.turns & r.STILL_OWING else served
            if wanted.demand != p.NONE and role >= 0:
                demand = own[p.DEMAND] + own[p.LOST] + (0.0 if stock.lost_sales else taken) + served * enough - left
                credit_whole(laws, wanted.demand, note.asked, note.ticket, demand, columns, credits[role], no_scores)
            lot = lots[period & (len(lots) - 1)] if stock.life and not note.turns & r.STILL_OWING else 0.0
            ring[period & wrap] = net + lot
            net += lot if note.turns & r.OWING else 0.0
            order = own[r.ORDERED] + position + ring[(period + note.lead_time) & wrap]
            position += _unorder(wanted, note.turns, order, credits, role)
            if note.turns & r.QUICK:
                rush = own[r.EXPEDITED] + position + ring[(period + wanted.quick_time) & wrap]
                _add(credits, role, wanted.quick_level, rush)
                net -= rush
                for ahead in range(wanted.quick_time + 1):
                    ring[(period + ahead) & wrap] -= rush
    stock.net, stock.position = net, position


@kernel
def sweep_stages(
    stages: np.ndarray,
    slots: np.ndarray,
    rings: np.ndarray,
    tape: np.ndarray,
    marks: np.ndarray,
    ends: np.ndarray,
    roles: np.ndarray,
    weights: np.ndarray,
    laws: Laws,
    columns: np.ndarray,
    credits: np.ndarray,
    no_scores: np.ndarray | None,
) -> None:
    slot = 0
    for block in range(len(roles) - 1, -1, -1):
        role = roles[block]
        for number in range(len(stages) if role == LAST else 0):
            stage = stages[number]
            stage.position = stage.shelf = stage.owed = stage.claims = stage.in_transit = 0.0
            for place in range(rings.shape[1]):
                rings[number, place] = 0.0
        for step in range(ends[block] - 1, ends[block - 1] - 1 if block else -1, -1):
            stages[0].period -= 1
            slot = (slot or len(slots)) - 1
            for number in range(len(stages) - 1, -1, -1):
                stage, wanted, at = stages[number], slots[slot, number], (slot * len(stages) + number) * r.COUNTERS
                stage.shelf += weights[at + p.ON_HAND]
                stage.claims += weights[at + p.BACKORDERS]
                stage.in_transit += weights[at + p.IN_TRANSIT]
                demand = 0.0 if stage.demand == p.NONE else unsell(stages, number, tape[step], weights, at)
                if wanted.demand != p.NONE and role >= 0:
                    above = number
                    while above != p.NONE:
                        demand -= stages[above].position
                        above = stages[above].supplier
                    asked, ticket = tape[step, number, p.ASKED], marks[step, number, r.TICKET]
                    credit_whole(laws, wanted.demand, asked, ticket, demand, columns, credits[role], no_scores)
                stage.lead_time = wanted.lead_time
                unship(stages, rings, number, stages[0].period, tape[step])
            for number in range(len(stages)):
                stage, at = stages[number], (slot * len(stages) + number) * r.COUNTERS
                order = weights[at + r.ORDERED] + stage.position + stage.owed
                order += 0.0 if stage.supplier == p.NONE else stages[stage.supplier].claims
                turns = to_int(marks[step, number, r.TURNS])
                stage.position += _unorder(slots[slot, number], turns, order, credits, role)
