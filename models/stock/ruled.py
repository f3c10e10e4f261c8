"""The inventory kernels with ordering rules, shelf lives, a second supplier and slots.

A run starts in slot 0, and each block ends at a given step. There is a set of counters for each slot and stock point.
"""

from typing import Any

import numpy as np

from sa_opt.models.base import TIME
from sa_opt.models.jit import kernel
from sa_opt.models.parts import at, inlined, to_int
from sa_opt.models.sampling import bits
from sa_opt.models.sampling.draws import Laws, draw
from sa_opt.models.stock import periods as p
from sa_opt.models.stock.periods import NONE

PERIODS, ORDERED, EXPEDITED, EXPEDITED_ORDERS, EXPIRED, SPELLS, GOOD_SPELLS, COUNTERS = range(
    p.COUNTERS, p.COUNTERS + 8
)
"""They follow the plain kernels' counters. A *spell* lasts from one delivery to the next, and counts where it began."""

ROUNDING = 1e-9
_DRIFT = 100
"""Nothing resets the rounding errors in the shelves of a supply chain, so ties there are this much wider."""

_AMOUNTS = "level reorder_point trigger order_quantity min_order order_multiple max_order quick_level tie"
RULE = np.dtype(
    [(name, np.float64) for name in _AMOUNTS.split()]
    + [(name, np.int64) for name in ("demand", "lead_law", "lead_time", "quick_time", "review")]
)
"""What holds in one slot. An order is placed at or below `trigger`, and amounts within `tie` count as equal.

`order_quantity` and `order_multiple` are 0 where they are not given.
"""

CLOCK = np.dtype([(name, np.int64) for name in ("wait", "began", "failed")])
"""A stock point's periods until its next review, the slot in which its spell began, and whether that has run short."""

STOCK = np.dtype(
    [(name, np.float64) for name in ("net", "position")]
    + [(name, np.int64) for name in ("period", "life", "oldest", "lifo", "lost_sales", "never_orders")]
)
"""With a `life`, the shelf is also a ring of lots, indexed by the period of arrival. None is older than `oldest`."""

TO_LEVEL, CAPPED, QUICK, OWING, STILL_OWING, SHORT = (1 << bit for bit in range(6))
"""The turns that a period took. `OWING` and `STILL_OWING` mark backorders before and after the deliveries."""

NOTE = np.dtype(
    [("asked", np.float64), ("ticket", np.uint64)]
    + [(name, np.int32) for name in ("turns", "lead_time", "eldest", "youngest")]
)
"""A period on the tape of one stock point. Demand took from the lots whose ages are `eldest` to `youngest`."""

TURNS, TICKET, STAGE_NOTES = range(p.NOTES, p.NOTES + 3)
"""What the tape of a stage holds beyond the plain notes, as whole numbers."""


@inlined
def _error(amount: float, mark: float, tie: float) -> float:
    """By how much rounding has moved an amount off a mark. Orders in lots would never reset that."""
    return amount - mark if abs(amount - mark) <= tie else 0.0


@inlined
def _sized(rule: Any, position: float) -> tuple[float, float, int]:
    """The order at a review, the rounding error that it shows in the position, and the turn that it takes."""
    error = _error(position, rule.reorder_point, rule.tie)
    if position > rule.trigger:
        return 0.0, error, TO_LEVEL if position <= rule.level + rule.tie and rule.max_order > 0 else 0
    order = rule.level - position
    if rule.order_quantity:
        order = (np.floor((rule.trigger - position) / rule.order_quantity) + 1) * rule.order_quantity
    order = max(order, rule.min_order)
    if rule.order_multiple:
        order = max(np.ceil((order - rule.tie) / rule.order_multiple), 1.0) * rule.order_multiple
    if order >= rule.max_order:
        return rule.max_order, error, CAPPED
    return order, error or _error(position + order, rule.level, rule.tie), TO_LEVEL


@inlined
def _is_review(clock: Any, rule: Any) -> bool:
    clock.wait = (clock.wait or rule.review) - 1
    return clock.wait == rule.review - 1


@inlined
def _new_spell(clock: Any, slot: int, row: np.ndarray, first: int, stride: int) -> None:
    """`first` is the stock point's first counter in slot 0, and `stride` the counters in a slot."""
    row[first + clock.began * stride + SPELLS] += 1
    row[first + clock.began * stride + GOOD_SPELLS] += 1 - clock.failed
    clock.began, clock.failed = slot, 0


@inlined
def _expedite(rule: Any, ring: np.ndarray, period: int, net: float) -> float:
    """What is missing of the quick supplier's level, if only what arrives within its lead time counts."""
    for ahead in range(rule.quick_time + 1):
        net += at(ring, (period + ahead) & (len(ring) - 1))
    return rule.quick_level - net


@inlined
def _take(stock: Any, lots: np.ndarray, demand: float, is_short: bool) -> tuple[int, int]:
    """Serve demand from the lots. Returns the ages of the eldest and the youngest that it reached."""
    wrap, now, oldest = len(lots) - 1, stock.period, stock.oldest
    if is_short:
        for lot in range(oldest, now + 1):
            lots[lot & wrap] = 0.0
        stock.oldest = now + 1
        return now - oldest, 0
    lot, last, way = (now, oldest, -1) if stock.lifo else (oldest, now, 1)
    while lot != last and lots[lot & wrap] <= demand:
        demand -= lots[lot & wrap]
        lots[lot & wrap] = 0.0
        lot += way
    lots[lot & wrap] = max(lots[lot & wrap] - demand, 0.0)
    if stock.lifo:
        return now - lot, 0
    stock.oldest = lot
    return now - oldest, now - lot


@inlined
def _expire(stock: Any, lots: np.ndarray, net: float) -> float:
    due = stock.period - stock.life + 1
    expired, lots[due & (len(lots) - 1)] = lots[due & (len(lots) - 1)], 0.0
    stock.oldest = max(stock.oldest, due + 1)
    return min(expired, max(net, 0.0))


@kernel
def simulate_stock(
    stocks: np.ndarray,
    clocks: np.ndarray,
    rules: np.ndarray,
    ring: np.ndarray,
    lots: np.ndarray,
    laws: Laws,
    lead_laws: Laws | None,
    seed: int,
    ends: np.ndarray,
    counters: np.ndarray,
    scores: np.ndarray,
    tape: np.ndarray,
) -> int:
    """Returns 0, or a lead time too long for the ring. Without `lead_laws`, their draw is not compiled."""
    stock, clock, wrap, stream = stocks[0], clocks[0], len(ring) - 1, bits.stream(seed, 0)
    net, position, start, slot = stock.net, stock.position, 0, 0
    for block in range(len(ends)):
        row, block_scores = counters[block], scores[block]
        row[TIME] = ends[block] - start
        for step in range(start, ends[block]):
            rule, own, period, turns = at(rules, slot), row[1 + slot * COUNTERS :], stock.period, 0
            stream += bits.STRIDE
            ticket, lead_time = bits.mix(stream), rule.lead_time
            if _is_review(clock, rule):
                if rule.quick_level > -np.inf:
                    rush = _expedite(rule, ring, period, net)
                    turns = QUICK * (rush >= -rule.tie)
                    rush *= rush > rule.tie
                    ring[(period + rule.quick_time) & wrap] += rush
                    position += rush
                    own[EXPEDITED] += rush
                    own[EXPEDITED_ORDERS] += rush > 0
                order, error, turn = _sized(rule, position)
                if lead_laws is not None and order > 0:
                    drawn = draw(lead_laws, rule.lead_law, bits.sibling(ticket), block_scores)
                    lead_time = to_int(min(drawn, 1e15) + 0.5)
                    if lead_time > wrap:
                        return lead_time
                net, position, turns = net - error, position + order - error, turns | turn
                ring[(period + lead_time) & wrap] += order
                own[ORDERED] += order
                own[p.ORDERS] += order > 0
            received, ring[period & wrap] = ring[period & wrap], 0.0
            turns |= OWING * (net < -rule.tie) | STILL_OWING * (net + received < -rule.tie)
            net += received
            demand = draw(laws, rule.demand, ticket, block_scores)
            is_short, served = demand > net + rule.tie, min(demand, max(net, 0.0))
            if received > 0 or (stock.never_orders and demand > 0):
                _new_spell(clock, slot, row, 1, COUNTERS)
            clock.failed |= demand - served > rule.tie
            eldest = youngest = 0
            if stock.life:
                lots[period & (len(lots) - 1)] = min(received, max(net, 0.0))
                eldest, youngest = _take(stock, lots, demand, is_short)
            taken = served if stock.lost_sales else demand
            expired = _expire(stock, lots, net - taken) if stock.life else 0.0
            net, position = net - taken - expired, position - taken - expired
            if not (period + 1) & (wrap | 1023):  # Rounding must not let the two drift apart.
                position = net + ring.sum()
            own[PERIODS] += 1
            own[p.ON_HAND] += max(net, 0.0)
            own[p.BACKORDERS] += max(-net, 0.0) * (net < -rule.tie)
            own[p.LOST] += demand - taken
            own[p.SALES] += taken
            own[p.DEMAND] += demand
            own[p.FILLED] += served
            own[EXPIRED] += expired
            if len(tape):
                note = at(tape, step)
                note.asked, note.ticket, note.turns = demand, ticket, turns | SHORT * is_short
                note.lead_time, note.eldest, note.youngest = lead_time, eldest, youngest
            stock.period, slot = period + 1, slot + 1 if slot + 1 < len(rules) else 0
        start = ends[block]
    stock.net, stock.position = net, position
    return 0


@kernel
def simulate_stages(
    stages: np.ndarray,
    clocks: np.ndarray,
    rules: np.ndarray,
    rings: np.ndarray,
    laws: Laws,
    seed: int,
    ends: np.ndarray,
    counters: np.ndarray,
    scores: np.ndarray,
    tape: np.ndarray,
    marks: np.ndarray,
) -> None:
    """`rules` is slots × stages. `marks` is the tape, seen as whole numbers."""
    stream, stride, start, slot = bits.stream(seed, 0), len(stages) * COUNTERS, 0, 0
    for block in range(len(ends)):
        row = counters[block]
        row[TIME] = ends[block] - start
        for step in range(start, ends[block]):
            own = row[1 + slot * stride :]
            own[PERIODS] += 1
            for number in range(len(stages)):
                stage, rule, turn = stages[number], rules[slot, number], 0
                stage.lead_time = rule.lead_time
                if _is_review(clocks[number], rule):
                    order, error, turn = _sized(rule, stage.position)
                    stage.position += order - error
                    stage.owed += order
                    own[number * COUNTERS + ORDERED] += order
                    own[number * COUNTERS + p.ORDERS] += order > 0
                    if stage.supplier != NONE:
                        stages[stage.supplier].claims += order
                if len(tape):
                    marks[step, number, TURNS] = turn
            p.ship(stages, rings, stages[0].period, tape, step)
            stages[0].period += 1
            for number in range(len(stages)):
                stage, rule, first = stages[number], rules[slot, number], number * COUNTERS
                if rule.demand != NONE:
                    stream += bits.STRIDE
                    demand = draw(laws, rule.demand, bits.mix(stream), scores[block])
                    if len(tape):
                        tape[step, number, p.ASKED], marks[step, number, TICKET] = demand, bits.mix(stream)
                    if stage.received > _DRIFT * rule.tie:
                        _new_spell(clocks[number], slot, row, 1 + first, stride)
                    clocks[number].failed |= demand - stage.shelf > _DRIFT * rule.tie
                    p.sell(stages, number, demand, own, first)
                own[first + p.ON_HAND] += stage.shelf
                own[first + p.BACKORDERS] += stage.claims
                own[first + p.IN_TRANSIT] += stage.in_transit
            slot = slot + 1 if slot + 1 < len(rules) else 0
        start = ends[block]
