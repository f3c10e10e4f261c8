"""Stock under ordering rules, shelf lives, two suppliers and seasons, as finite chains in whole units.

The fields are named as in a job. Each may be a list by slot. `demand` gives the chances of 0, 1, 2 and so on, and a
random lead time is a mapping from periods to chances.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cache
from typing import Any

from benchmarks.exact.chains import stationary_law

Step = Callable[[Any], Iterator[tuple[Hashable, float, Mapping[str, float]]]]
"""From a state, whose first entry is the period in its cycle, to each next state with its chance and its amounts."""


def _in_slot(fields: Mapping[str, Any], slot: int) -> dict[str, Any]:
    return {key: value[slot] if isinstance(value, list) else value for key, value in fields.items()}


def _order(rule: Mapping[str, Any], period: int, position: int) -> int:
    if period % rule.get("review_period", 1) or position > rule.get("reorder_point", math.inf):
        return 0
    if lot := rule.get("order_quantity"):
        wanted = next(size for size in range(lot, 1000, lot) if position + size > rule["reorder_point"])
    elif (wanted := rule["order_up_to"] - position) <= 0:
        return 0
    pack = rule.get("order_multiple", 1)
    order = math.ceil(max(wanted, rule.get("min_order", 0)) / pack) * pack
    return min(order, rule["max_order"] // pack * pack) if "max_order" in rule else order


def _due(pipeline: tuple[int, ...], lead_time: int, order: int) -> tuple[int, ...]:
    longer = [*pipeline, *[0] * (lead_time + 1 - len(pipeline))]
    longer[lead_time] += order
    return tuple(longer)


def _trimmed(amounts: tuple[int, ...]) -> tuple[int, ...]:
    return _trimmed(amounts[:-1]) if amounts and not amounts[-1] else amounts


def _long_run(start: Hashable, step: Step, slots: int) -> dict[str, float]:
    """Each metric over the cycle and, as in `on_hand[2]`, in each slot."""
    outcomes = cache(lambda state: list(step(state)))
    law = stationary_law(start, lambda state: ((after, chance) for after, chance, _ in outcomes(state)))
    rates: dict[str, Counter[str]] = defaultdict(Counter)
    for state, weight in law.items():
        for _, chance, amounts in outcomes(state):
            for name, amount in {"time": 1, **amounts}.items():
                name, _, began = name.partition("@")
                for index in ("", f"[{began or state[0] % slots}]") if slots > 1 else ("",):
                    rates[index][name] += weight * chance * amount
    metrics = {}
    for index, rate in rates.items():
        for name, whole in (("fill_rate", "demand"), ("cycle_service", "spells")):
            metrics[name + index] = rate[name] / rate[whole] if rate[whole] > 1e-12 else 1.0
        plain = rate.keys() - {"time", "demand", "spells", "fill_rate", "cycle_service"}
        metrics |= {name + index: rate[name] / rate["time"] for name in sorted(plain)}
    return metrics


def _spell(spell: tuple[int, bool], slot: int, delivered: bool, short: bool) -> tuple[tuple[int, bool], dict[str, int]]:
    """A spell is the slot in which it began and whether it has run short. Returns the next, and what is counted."""
    began, failed = spell
    if not delivered:
        return (began, failed or short), {}
    return (slot, short), {f"spells@{began}": 1, f"cycle_service@{began}": not failed}


def inventory(slots: int = 1, depth: int = 60, **fields: Any) -> dict[str, float]:
    """The shelf is a list of single units, by the periods that each has left. Backorders are cut off at `depth`."""
    cycle, life = math.lcm(slots, fields.get("review_period", 1)), fields.get("shelf_life", 0)

    def step(state: Any) -> Iterator[tuple[Hashable, float, dict[str, float]]]:
        period, shelf, owed, pipeline, spell = state
        rule, rushed = _in_slot(fields, period % slots), 0
        if "expedite" in rule and not period % rule.get("review_period", 1):
            quick = _in_slot(rule["expedite"], period % slots)
            rushed = max(quick["order_up_to"] - len(shelf) + owed - sum(pipeline[: quick["lead_time"] + 1]), 0)
            pipeline = _due(pipeline, quick["lead_time"], rushed)
        order, lead_times = _order(rule, period, len(shelf) - owed + sum(pipeline)), rule.get("lead_time", 0)
        for lead_time, odds in lead_times.items() if isinstance(lead_times, dict) else [(lead_times, 1)]:
            received, *later = _due(pipeline, lead_time, order)
            units = [*shelf, *[life] * max(received - owed, 0)]
            for demand, chance in enumerate(rule["demand"]):
                sold = min(demand, len(units))
                left = units[: len(units) - sold] if rule.get("issue") == "lifo" else units[sold:]
                kept = tuple(days - 1 for days in left if days > 1) if life else tuple(left)
                lost = demand - sold if rule.get("lost_sales") else 0
                owing = min(max(owed - received, 0) + demand - sold - lost, depth)
                after, counted = _spell(spell, period % slots, received > 0, sold < demand)
                amounts = {"on_hand": len(kept), "backorders": owing, "lost": lost, "sales": demand - lost}
                amounts |= {"orders": order > 0, "ordered": order, "expedited": rushed, "expedited_orders": rushed > 0}
                amounts |= {"expired": len(left) - len(kept), "demand": demand, "fill_rate": sold}
                yield (
                    ((period + 1) % cycle, kept, owing, _trimmed(tuple(later)), after),
                    odds * chance,
                    amounts | counted,
                )

    return _long_run((0, (), 0, (), (0, False)), step, slots)


def two_stages(hub: Mapping[str, Any], shop: Mapping[str, Any], slots: int = 1, depth: int = 60) -> dict[str, float]:
    """A hub that supplies one shop. The shop's backorders are cut off at `depth`."""
    cycle = math.lcm(slots, hub.get("review_period", 1), shop.get("review_period", 1))

    def step(state: Any) -> Iterator[tuple[Hashable, float, dict[str, float]]]:
        period, inbound, store, claims, outbound, net, spell = state
        above, below = _in_slot(hub, period % slots), _in_slot(shop, period % slots)
        bought = _order(above, period, sum(inbound) + store + sum(outbound) + net)
        asked = _order(below, period, claims + sum(outbound) + net)
        arrived, *inbound = _due(inbound, above.get("lead_time", 0), bought)
        shipped = min(store + arrived, claims + asked)
        received, *outbound = _due(outbound, below.get("lead_time", 0), shipped)
        store, claims, net = store + arrived - shipped, claims + asked - shipped, net + received
        for demand, chance in enumerate(below["demand"]):
            sold, left = min(demand, max(net, 0)), max(net - demand, -depth)
            after, counted = _spell(spell, period % slots, received > 0, sold < demand)
            amounts = {"hub.on_hand": store, "hub.backorders": claims, "hub.orders": bought > 0, "hub.ordered": bought}
            amounts |= {"shop.on_hand": max(left, 0), "backorders": max(-left, 0), "shop.orders": asked > 0}
            amounts |= {"shop.ordered": asked, "in_transit": sum(inbound) + sum(outbound)}
            amounts |= {"demand": demand, "fill_rate": sold}
            pipes = _trimmed(tuple(inbound)), store, claims, _trimmed(tuple(outbound))
            yield ((period + 1) % cycle, *pipes, left, after), chance, amounts | counted

    return _long_run((0, (), 0, 0, (), 0, (0, False)), step, slots)
