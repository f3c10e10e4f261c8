"""One stock point, bound to its constants."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sa_opt.errors import InputError
from sa_opt.expressions import Name, Scope, evaluate_all
from sa_opt.models.base import Blocks, Point, Ratio, Role, Simulator
from sa_opt.models.sampling.domains import FINITE, NOT_NEGATIVE, POSITIVE
from sa_opt.models.sampling.doubts import rounded_lead_time
from sa_opt.models.sampling.inputs import Inputs, Setting, spoken
from sa_opt.models.sampling.syntax import is_random
from sa_opt.models.stock import periods as p
from sa_opt.models.stock.pipeline import LEAD_TIME, widened
from sa_opt.models.stock.spec import Inventory
from sa_opt.models.tracing import Tracer

_METRICS = {
    "on_hand": Ratio(1 + p.ON_HAND),
    "backorders": Ratio(1 + p.BACKORDERS),
    "lost": Ratio(1 + p.LOST),
    "sales": Ratio(1 + p.SALES),
    "orders": Ratio(1 + p.ORDERS),
    "fill_rate": Ratio(1 + p.FILLED, 1 + p.DEMAND, if_empty=1.0, is_share=True),
}
_POLICY = {"order_up_to": FINITE, "order_quantity": POSITIVE, "reorder_point": FINITE, "max_order": NOT_NEGATIVE}
_NO_TAPE = np.zeros((0, p.NOTES))


class State(NamedTuple):
    top: float
    """The highest position of the policy last used."""
    net: float
    position: float
    period: int
    ring: np.ndarray


class InventorySimulator(Simulator):
    cost = 8.0
    stable_below_full_load = True

    def __init__(self, model: Inventory, scope: Scope) -> None:
        super().__init__(scope)
        self.inputs = inputs = Inputs(self, scope)
        self.lost_sales = model.lost_sales
        self.demand = inputs.distribution(model.demand, "model.demand")
        self.slots = {
            key: inputs.number(source, f"model.{key}", domain)
            for key, domain in _POLICY.items()
            if (source := getattr(model, key)) is not None
        }
        if inputs.laws[self.demand].is_whole and model.reorder_point is not None:
            for key, slot in self.slots.items():  # The position then takes few values, so the cost moves in steps.
                node = inputs.nodes[slot]
                self.mark(node.names, Role.WHOLE if isinstance(node, Name) else Role.STEPWISE, f"model.{key}")
        self._lead_law = p.NONE
        if is_random(model.lead_time):
            self._lead_law = inputs.distribution(model.lead_time, "model.lead_time")
        else:
            self.slots["lead_time"] = inputs.number(model.lead_time, "model.lead_time", LEAD_TIME)

    @property
    def width(self) -> int:
        return 1 + p.COUNTERS

    def standard_metrics(self) -> Mapping[str, Ratio]:
        return _METRICS

    def sizes(self) -> Sequence[Sequence[int]]:
        return [[1 + p.ON_HAND], [1 + p.BACKORDERS]]

    def check_bounds(self, low: Point, high: Point) -> None:
        self.inputs.check_bounds(low, high)
        if self._lead_law != p.NONE:
            law = self.inputs.laws[self._lead_law]
            middle = {name: (low.get(name, high[name]) + high[name]) / 2 for name in high}
            if all(rule.holds(middle) for rule in law.rules):
                doubts = rounded_lead_time(law, evaluate_all(law.args, middle), spoken(middle, law.names))
                self.warnings += [f"model.lead_time: {doubt}" for doubt in doubts]

    def idle(self, setting: Setting, totals: Sequence[int]) -> list[bool]:
        return [not setting.mean(self.demand)] * len(totals)

    def configure(self, point: Point) -> Setting:
        setting = self.inputs.at(point)
        setting.check_mean(self.demand)
        return setting

    def read(self, setting: Setting, key: str, default: float) -> float:
        return float(setting.values[self.slots[key]]) if key in self.slots else default

    def _top(self, setting: Setting) -> float:
        if "order_up_to" in self.slots:
            return self.read(setting, "order_up_to", 0)
        return self.read(setting, "reorder_point", 0) + self.read(setting, "order_quantity", 0)

    def loads(self, setting: Setting) -> Mapping[str, float]:
        if self.lost_sales or "max_order" not in self.slots:
            return {}
        return {"model.max_order": setting.mean(self.demand) / max(self.read(setting, "max_order", 0), 1e-300)}

    def lag(self, setting: Setting) -> float:
        """The lead time, and a part of the time between orders."""
        lead_time = self.read(setting, "lead_time", 0) if self._lead_law == p.NONE else setting.mean(self._lead_law)
        lot, demand = self._top(setting) - self.read(setting, "reorder_point", math.inf), setting.mean(self.demand)
        return lead_time + (lot / demand / 2 if lot > 0 and demand else 0)

    def describe_growth(self, setting: Setting, state: State) -> str:
        return f"model: the backorders keep growing ({-state.net:,.0f} and counting)"

    def start(self, setting: Setting) -> State:
        top = self._top(setting)
        stock = max(top, 0.0) if self.lost_sales else top
        return State(top, stock, stock, 0, np.zeros(1))

    def tracer(self) -> Tracer | str:
        from sa_opt.models.stock.tracers import InventoryTracer

        if "reorder_point" in self.slots:
            return "with a reorder point, a small change can move a whole order to another period"
        return InventoryTracer(self)

    def run(
        self,
        setting: Setting,
        state: State,
        seed: int,
        blocks: int,
        length: int,
        scored: bool,
        tape: np.ndarray = _NO_TAPE,
    ) -> tuple[Blocks, State]:
        top, lead_time = self._top(setting), round(self.read(setting, "lead_time", 0))
        shift = top - state.top  # Moving the stock with the policy leaves the chain close to its new steady state.
        shift = max(shift, -state.net) if self.lost_sales else shift
        policy = (
            top,
            self.read(setting, "order_quantity", 0),
            self.read(setting, "reorder_point", top),
            self.read(setting, "max_order", math.inf),
        )
        first = (state.net + shift, state.position + shift, self.demand, self._lead_law, lead_time, self.lost_sales)
        longest = lead_time
        while longest <= LEAD_TIME.high:
            stock = np.array([(*policy, *first, state.period)], p.STOCK)
            ring = widened(state.ring, state.period, longest)
            laws, scores = setting.for_kernel(blocks, scored)
            rows = np.zeros((blocks, self.width))
            if not (longest := 2 * p.simulate_stock(stock, ring, laws, seed, length, rows, scores, tape)):
                end = State(top, float(stock["net"][0]), float(stock["position"][0]), int(stock["period"][0]), ring)
                return Blocks(rows, setting.chain_rule(scores) if scored else scores), end
        raise InputError(f"model.lead_time: drew {longest // 2:,} periods; the limit is {LEAD_TIME.high // 2:,}")
