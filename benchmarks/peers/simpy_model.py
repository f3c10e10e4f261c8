"""An inventory in SimPy: one process reviews the stock, and each order is a timed event."""

from collections.abc import Generator
from typing import cast

import simpy

from benchmarks.cases import Stock
from benchmarks.peers.workload import draw_demand


class _Store:
    def __init__(self, system: Stock) -> None:
        self.env = simpy.Environment()
        self.system = system
        self.net = self.position = system.order_up_to
        self.on_hand = self.backorders = self.orders = 0.0

    def receive(self, delivery: simpy.Event) -> None:
        self.net += cast(float, delivery.value)

    def trade(self, demands: list[float]) -> Generator[simpy.Event, None, None]:
        """A period runs from its order to its demand, and a delivery comes halfway through."""
        level, trigger, lead = self.system.order_up_to, self.system.reorder_point, self.system.lead_time
        for demand in demands:
            if self.position < level and self.position <= trigger:
                self.env.timeout(lead + 0.5, level - self.position).callbacks.append(self.receive)
                self.position = level
                self.orders += 1
            yield self.env.timeout(1)
            self.position -= demand
            self.net -= demand
            if self.net > 0:
                self.on_hand += self.net
            else:
                self.backorders -= self.net

    def run(self, demands: list[float]) -> None:
        self.on_hand = self.backorders = self.orders = 0.0
        self.env.run(self.env.process(self.trade(demands)))


def simulate(system: Stock, length: int, warm_up: int, seed: int) -> dict[str, float]:
    """Metrics over `length` periods that follow `warm_up` others."""
    demands = draw_demand(system, warm_up + length, seed).tolist()
    store = _Store(system)
    store.run(demands[:warm_up])
    store.run(demands[warm_up:])
    return {"on_hand": store.on_hand / length, "backorders": store.backorders / length, "orders": store.orders / length}
