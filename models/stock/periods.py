"""The plain inventory kernels. Orders on their way sit in a ring, indexed by the period in which they arrive."""

from typing import Any

import numpy as np

from sa_opt.models.base import TIME
from sa_opt.models.jit import kernel
from sa_opt.models.parts import inlined
from sa_opt.models.sampling import bits
from sa_opt.models.sampling.draws import Laws, draw

NONE = -1
ON_HAND, BACKORDERS, LOST, SALES, ORDERS, DEMAND, FILLED, IN_TRANSIT = range(8)
COUNTERS = 8
"""Counters for each stock point. They follow the first, which is time."""

_POLICY = "level quantity reorder_point max_order net position"
STOCK = np.dtype(
    [(name, np.float64) for name in _POLICY.split()]
    + [(name, np.int64) for name in ("demand", "lead_law", "lead_time", "lost_sales", "period")]
)
"""A single stock point. `net` is the shelf less backorders; `quantity` is 0 under an order-up-to policy."""

_AMOUNTS = "level position shelf owed claims in_transit share received"
STAGE = np.dtype(
    [(name, np.float64) for name in _AMOUNTS.split()]
    + [(name, np.int64) for name in ("supplier", "demand", "lead_time", "period")]
)
"""`owed` is what its supplier has yet to ship to it; `claims` is what it has yet to ship, or to hand to customers."""

ORDER, LEAD_TIME, NET, OWED, SHELF, CLAIMS, ASKED = 0, 1, 2, 0, 1, 2, 3
NOTES = 4
"""What a tape holds for each period, if it has any rows. `ASKED` is the demand, and `NET` the stock that it meets.

For a stage, `OWED` is read before its supplier ships, and `SHELF` and `CLAIMS` before it hands anything on itself.
"""


@inlined
def _slack(level: float) -> float:
    """Rounding must not turn a position that is at a threshold into one beside it."""
    return 1e-11 * abs(level)


@kernel
def simulate_stock(
    stocks: np.ndarray,
    ring: np.ndarray,
    laws: Laws,
    seed: int,
    length: int,
    counters: np.ndarray,
    scores: np.ndarray,
    tape: np.ndarray,
) -> int:
    """Fill a row of `counters` for each block of periods. Returns 0, or a lead time too long for the ring."""
    stock = stocks[0]
    if stock.lost_sales or stock.quantity or stock.max_order < np.inf or stock.lead_law != NONE or len(tape):
        return _periods(stock, ring, laws, seed, length, counters, scores, tape, False)
    return _periods(stock, ring, laws, seed, length, counters, scores, tape, True)


@inlined
def _periods(
    stock: Any,
    ring: np.ndarray,
    laws: Laws,
    seed: int,
    length: int,
    counters: np.ndarray,
    scores: np.ndarray,
    tape: np.ndarray,
    plain: bool,
) -> int:
    """`plain` is constant in each copy. Where it is set, a period waits less on the last, and takes half the time."""
    wrap = len(ring) - 1
    net, position, period, lead_time = stock.net, stock.position, stock.period, stock.lead_time
    level, quantity, max_order, lost_sales = (
        stock.level,
        stock.quantity,
        stock.max_order,
        stock.lost_sales and not plain,
    )
    slack = _slack(max(abs(stock.reorder_point), abs(level)) or (max_order if max_order < np.inf else 0.0))
    trigger = stock.reorder_point + slack
    if not quantity:
        trigger = min(trigger, np.nextafter(level - slack, -np.inf))
    stream = bits.stream(seed, 0)
    for block in range(len(counters)):
        block_scores = scores[block]
        on_hand = backorders = lost = orders = demanded = filled = 0.0
        for step in range(block * length, (block + 1) * length):
            stream += bits.STRIDE
            ticket = bits.mix(stream)
            if plain:
                order = level - position
            elif quantity:
                order = (np.floor((trigger - position) / quantity) + 1) * quantity
                error = position + order - level
                if error and -slack <= error <= slack:  # Whole lots would never reset the rounding errors.
                    position, net = position - error, net - error
            else:
                order = min(level - position, max_order)
            order *= position <= trigger
            if not plain and stock.lead_law != NONE and order > 0:
                lead_time = int(min(draw(laws, stock.lead_law, bits.sibling(ticket), block_scores), 1e15) + 0.5)
                if lead_time > wrap:
                    return lead_time
            position += order
            orders += order > 0
            ring[np.uint64((period + lead_time) & wrap)] += order
            net += ring[np.uint64(period & wrap)]
            ring[np.uint64(period & wrap)] = 0.0
            period += 1
            demand = draw(laws, stock.demand, ticket, block_scores)
            if not plain and len(tape):
                tape[step, ORDER], tape[step, LEAD_TIME] = order, lead_time
                tape[step, NET], tape[step, ASKED] = net, demand
            served = min(demand, max(net, 0.0))
            taken = served if lost_sales else demand
            net -= taken
            position -= taken
            if lost_sales and not period & (wrap | 1023):  # An empty shelf resets the errors of `net` alone.
                position = net + ring.sum()
            on_hand += max(net, 0.0)
            backorders += max(-net, 0.0)
            lost += demand - taken
            demanded += demand
            filled += served
        counters[block, TIME], row = length, counters[block, 1:]
        row[ON_HAND], row[BACKORDERS], row[LOST], row[SALES] = on_hand, backorders, lost, demanded - lost
        row[ORDERS], row[DEMAND], row[FILLED] = orders, demanded, filled
    stock.net, stock.position, stock.period = net, position, period
    return 0


@inlined
def _order(stages: np.ndarray, row: np.ndarray) -> None:
    for number in range(len(stages)):
        stage = stages[number]
        if stage.position < stage.level - _slack(stage.level):
            order, stage.position = stage.level - stage.position, stage.level
            stage.owed += order
            row[number * COUNTERS + ORDERS] += 1
            if stage.supplier != NONE:
                stages[stage.supplier].claims += order


@inlined
def ship(stages: np.ndarray, rings: np.ndarray, period: int, tape: np.ndarray, step: int) -> None:
    """Suppliers come first in `stages`. One that is short gives each claim the same share."""
    wrap = rings.shape[1] - 1
    for number in range(len(stages)):
        stage = stages[number]
        owed = stage.owed
        shipped = owed * (1.0 if stage.supplier == NONE else stages[stage.supplier].share)
        stage.owed -= shipped
        rings[number, (period + stage.lead_time) & wrap] += shipped
        received, rings[number, period & wrap] = rings[number, period & wrap], 0.0
        stage.in_transit += shipped - received
        stage.shelf += received
        stage.received = received
        if len(tape):
            tape[step, number, OWED], tape[step, number, SHELF] = owed, stage.shelf
            tape[step, number, CLAIMS] = stage.claims
        handed = min(stage.shelf, stage.claims)
        stage.share = handed / stage.claims if stage.claims > 0 else 1.0
        stage.shelf -= handed
        stage.claims -= handed


@inlined
def sell(stages: np.ndarray, number: int, demand: float, row: np.ndarray, first: int) -> None:
    """`first` is the place of the stage's counters in `row`."""
    stage = stages[number]
    served = min(demand, stage.shelf)
    stage.shelf -= served
    stage.claims += demand - served
    row[first + DEMAND] += demand
    row[first + FILLED] += served
    while number != NONE:
        stages[number].position -= demand
        number = stages[number].supplier


@kernel
def simulate_stages(
    stages: np.ndarray,
    rings: np.ndarray,
    laws: Laws,
    seed: int,
    length: int,
    counters: np.ndarray,
    scores: np.ndarray,
    tape: np.ndarray,
) -> None:
    """Fill a row of `counters` for each block of periods."""
    stream = bits.stream(seed, 0)
    for block in range(len(counters)):
        counters[block, TIME], row = length, counters[block, 1:]
        for step in range(block * length, (block + 1) * length):
            _order(stages, row)
            ship(stages, rings, stages[0].period, tape, step)
            stages[0].period += 1
            for number in range(len(stages)):
                stage = stages[number]
                if stage.demand != NONE:
                    stream += bits.STRIDE
                    demand = draw(laws, stage.demand, bits.mix(stream), scores[block])
                    if len(tape):
                        tape[step, number, ASKED] = demand
                    sell(stages, number, demand, row, number * COUNTERS)
                row[number * COUNTERS + ON_HAND] += stage.shelf
                row[number * COUNTERS + BACKORDERS] += stage.claims
                row[number * COUNTERS + IN_TRANSIT] += stage.in_transit
