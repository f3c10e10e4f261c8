"""The plain kernels run backward. Each line undoes one of `periods`, and a name stands for that amount's adjoint.

A period's order restores the position to the level, so raising the level for one period orders more then, and less
in the next. That holds for an order of nothing too, since the position follows the level. At a tie between stock and
demand, the slope is that for a little more stock.
"""

import numpy as np

from sa_opt.models.jit import kernel
from sa_opt.models.parts import inlined
from sa_opt.models.sampling.derivatives import credit
from sa_opt.models.sampling.draws import Laws
from sa_opt.models.stock import periods as p
from sa_opt.models.tracing import LAST

POLICY = np.dtype(
    [(name, np.float64) for name in ("max_order", "tie", "net", "position")]
    + [(name, np.int64) for name in ("level_column", "max_order_column", "demand", "lost_sales", "period")]
)
STAGE = np.dtype(
    [(name, np.float64) for name in ("tie", "position", "shelf", "owed", "claims", "in_transit", "share")]
    + [(name, np.int64) for name in ("level_column", "supplier", "demand", "credited_demand", "lead_time", "period")]
)
"""`tie` is the difference within which two amounts count as equal. A column or a law that is not wanted is `NONE`."""


@kernel
def sweep_stock(
    stocks: np.ndarray,
    ring: np.ndarray,
    tape: np.ndarray,
    roles: np.ndarray,
    weights: np.ndarray,
    laws: Laws,
    columns: np.ndarray,
    credits: np.ndarray,
) -> None:
    stock, wrap, length = stocks[0], len(ring) - 1, len(tape) // len(roles)
    net, position, period = stock.net, stock.position, stock.period
    for block in range(len(roles) - 1, -1, -1):
        role, level, max_order = roles[block], 0.0, 0.0
        if role == LAST:
            net = position = 0.0
            for place in range(len(ring)):
                ring[place] = 0.0
        for step in range((block + 1) * length - 1, block * length - 1, -1):
            period -= 1
            enough = tape[step, p.NET] >= tape[step, p.ASKED] - stock.tie
            net += weights[p.ON_HAND] if enough or stock.lost_sales else -weights[p.BACKORDERS]
            taken = weights[p.SALES] - weights[p.LOST] - net - position
            served = weights[p.FILLED] + (taken if stock.lost_sales else 0.0)
            net += served if not enough and tape[step, p.NET] >= -stock.tie else 0.0
            if stock.demand != p.NONE and role >= 0:
                demand = weights[p.DEMAND] + weights[p.LOST] + (0.0 if stock.lost_sales else taken) + served * enough
                credit(laws, stock.demand, tape[step, p.ASKED], demand, columns, credits[role])
            ring[period & wrap] = net
            order = position + ring[(period + int(tape[step, p.LEAD_TIME])) & wrap]
            if tape[step, p.ORDER] >= stock.max_order:
                max_order += order
            else:
                level += order
                position -= order
        if role >= 0 and stock.level_column != p.NONE:
            credits[role, stock.level_column] += level
        if role >= 0 and stock.max_order_column != p.NONE:
            credits[role, stock.max_order_column] += max_order
    stock.net, stock.position, stock.period = net, position, period


@inlined
def unsell(stages: np.ndarray, number: int, notes: np.ndarray, weights: np.ndarray, at: int) -> float:
    """Returns the adjoint of the demand, but for its effect on the positions. Its weights start `at`."""
    stage = stages[number]
    served = weights[at + p.FILLED] - stage.shelf - stage.claims
    enough = notes[number, p.SHELF] - notes[number, p.CLAIMS] >= notes[number, p.ASKED] - stage.tie
    stage.shelf += 0.0 if enough else served
    return weights[at + p.DEMAND] + stage.claims + (served if enough else 0.0)


@inlined
def unship(stages: np.ndarray, rings: np.ndarray, number: int, period: int, notes: np.ndarray) -> None:
    stage, wrap = stages[number], rings.shape[1] - 1
    shelf, claims, handed = notes[number, p.SHELF], notes[number, p.CLAIMS], -stage.shelf - stage.claims
    if shelf >= claims - stage.tie:
        stage.claims += handed
    else:
        stage.shelf += handed + stage.share / claims
        stage.claims -= stage.share / claims * (shelf / claims)
    stage.share = 0.0
    rings[number, period & wrap] = stage.shelf - stage.in_transit
    shipped, share = stage.in_transit + rings[number, (period + stage.lead_time) & wrap] - stage.owed, 1.0
    if stage.supplier != p.NONE:
        shelf, claims = notes[stage.supplier, p.SHELF], notes[stage.supplier, p.CLAIMS]
        share = 1.0 if shelf >= claims - stage.tie else shelf / claims
        stages[stage.supplier].share += shipped * notes[number, p.OWED]
    stage.owed += shipped * share


@kernel
def sweep_stages(
    stages: np.ndarray,
    rings: np.ndarray,
    tape: np.ndarray,
    roles: np.ndarray,
    weights: np.ndarray,
    laws: Laws,
    columns: np.ndarray,
    credits: np.ndarray,
) -> None:
    length = len(tape) // len(roles)
    for block in range(len(roles) - 1, -1, -1):
        role = roles[block]
        for number in range(len(stages) if role == LAST else 0):
            stage = stages[number]
            stage.position = stage.shelf = stage.owed = stage.claims = stage.in_transit = 0.0
            for place in range(rings.shape[1]):
                rings[number, place] = 0.0
        for step in range((block + 1) * length - 1, block * length - 1, -1):
            stages[0].period -= 1
            for number in range(len(stages) - 1, -1, -1):
                stage, at = stages[number], number * p.COUNTERS
                stage.shelf += weights[at + p.ON_HAND]
                stage.claims += weights[at + p.BACKORDERS]
                stage.in_transit += weights[at + p.IN_TRANSIT]
                demand = 0.0 if stage.demand == p.NONE else unsell(stages, number, tape[step], weights, at)
                if stage.credited_demand and role >= 0:
                    above = number
                    while above != p.NONE:
                        demand -= stages[above].position
                        above = stages[above].supplier
                    credit(laws, stage.demand, tape[step, number, p.ASKED], demand, columns, credits[role])
                unship(stages, rings, number, stages[0].period, tape[step])
            for number in range(len(stages)):
                stage = stages[number]
                order = stage.owed + (0.0 if stage.supplier == p.NONE else stages[stage.supplier].claims)
                if role >= 0 and stage.level_column != p.NONE:
                    credits[role, stage.level_column] += order + stage.position
                stage.position = -order
