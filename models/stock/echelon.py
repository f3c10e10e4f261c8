"""A supply chain, bound to its constants."""

import graphlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sa_opt.errors import InputError, located, suggest
from sa_opt.expressions import Scope, check_name
from sa_opt.models.base import Blocks, Point, Ratio, Simulator
from sa_opt.models.sampling.domains import FINITE
from sa_opt.models.sampling.inputs import Inputs, Setting
from sa_opt.models.stock import periods as p
from sa_opt.models.stock.pipeline import LEAD_TIME, widened
from sa_opt.models.stock.spec import SupplyChain
from sa_opt.models.tracing import Tracer

_NO_TAPE = np.zeros((0, 0, p.NOTES))


class State(NamedTuple):
    stages: np.ndarray
    rings: np.ndarray


def _suppliers_first(model: SupplyChain) -> list[str]:
    suppliers = {stage.supplier for stage in model.stages.values()}
    for name, stage in model.stages.items():
        place = f"model.stages.{name}"
        with located("model.stages"):
            check_name(name)
        if stage.supplier is not None and stage.supplier not in model.stages:
            raise InputError(
                f"{place}.supplier: unknown stage '{stage.supplier}'.{suggest(stage.supplier, model.stages)}"
            )
    try:
        graph = {name: [stage.supplier] if stage.supplier else [] for name, stage in model.stages.items()}
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as circle:
        raise InputError(f"model.stages: the suppliers form a circle: {' -> '.join(circle.args[1])}") from None
    for name, stage in model.stages.items():
        if name in suppliers and stage.demand is not None:
            raise InputError(
                f"model.stages.{name}.demand: this stage supplies others; give its customers their own stage"
            )
        if name not in suppliers and stage.demand is None:
            raise InputError(f"model.stages.{name}.demand: is required, since this stage supplies no other")
    return order


def _metrics(everywhere: Sequence[int], selling: Sequence[int], owing: Sequence[int]) -> dict[str, Ratio]:
    def total(quantity: int, stages: Sequence[int]) -> tuple[int, ...]:
        return tuple(1 + stage * p.COUNTERS + quantity for stage in stages)

    stock = {
        "on_hand": Ratio(total(p.ON_HAND, everywhere)),
        "in_transit": Ratio(total(p.IN_TRANSIT, everywhere)),
        "backorders": Ratio(total(p.BACKORDERS, owing)),
        "orders": Ratio(total(p.ORDERS, everywhere)),
    }
    demand = total(p.DEMAND, selling)
    service = {
        "sales": Ratio(demand),
        "fill_rate": Ratio(total(p.FILLED, selling), demand, if_empty=1.0, is_share=True),
    }
    return stock | service if selling else stock


class SupplyChainSimulator(Simulator):
    stable_below_full_load = True

    def __init__(self, model: SupplyChain, scope: Scope) -> None:
        super().__init__(scope)
        self.inputs = inputs = Inputs(self, scope)
        names = _suppliers_first(model)
        self.cost = 14.0 * len(names)
        self.stages = np.zeros(len(names), p.STAGE)
        self.levels, self.lead_times = [], []
        for record, name in zip(self.stages, names, strict=True):
            stage, place = model.stages[name], f"model.stages.{name}"
            record["supplier"] = p.NONE if stage.supplier is None else names.index(stage.supplier)
            record["demand"] = p.NONE if stage.demand is None else inputs.distribution(stage.demand, f"{place}.demand")
            self.levels.append(inputs.number(stage.order_up_to, f"{place}.order_up_to", FINITE))
            self.lead_times.append(inputs.number(stage.lead_time, f"{place}.lead_time", LEAD_TIME))
        stores = np.flatnonzero(self.stages["demand"] != p.NONE).tolist()
        self._metrics = _metrics(range(len(names)), stores, stores)
        for number, name in enumerate(names):
            own = _metrics([number], [number] if number in stores else [], [number])
            self._metrics |= {f"{name}.{metric}": ratio for metric, ratio in own.items()}

    @property
    def width(self) -> int:
        return 1 + p.COUNTERS * len(self.stages)

    def standard_metrics(self) -> Mapping[str, Ratio]:
        return self._metrics

    def counters(self, total: tuple[int, ...]) -> Sequence[int]:
        return total

    def sizes(self) -> Sequence[Sequence[int]]:
        return [range(1 + quantity, self.width, p.COUNTERS) for quantity in (p.ON_HAND, p.BACKORDERS)]

    def check_bounds(self, low: Point, high: Point) -> None:
        self.inputs.check_bounds(low, high)

    def configure(self, point: Point) -> Setting:
        setting = self.inputs.at(point)
        for law in range(len(self.inputs.laws)):
            setting.check_mean(law)
        return setting

    def idle(self, setting: Setting, totals: Sequence[tuple[int, ...]]) -> list[bool]:
        demands = [[self.stages["demand"][(counter - 1) // p.COUNTERS] for counter in total] for total in totals]
        return [not any(map(setting.mean, laws)) for laws in demands]

    def lag(self, setting: Setting) -> float:
        """The longest chain of lead times."""
        behind = setting.values[self.lead_times]
        for number, supplier in enumerate(self.stages["supplier"]):
            behind[number] += 0 if supplier == p.NONE else behind[supplier]
        return float(behind.max())

    def start(self, setting: Setting) -> State:
        return State(self.stages, np.zeros((len(self.stages), 1)))

    def tracer(self) -> Tracer:
        from sa_opt.models.stock.tracers import SupplyChainTracer

        return SupplyChainTracer(self)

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
        stages = state.stages.copy()
        stages["level"], stages["lead_time"] = setting.values[self.levels], np.rint(setting.values[self.lead_times])
        rings = widened(state.rings, int(stages["period"][0]), int(stages["lead_time"].max()))
        laws, scores = setting.for_kernel(blocks, scored)
        rows = np.zeros((blocks, self.width))
        p.simulate_stages(stages, rings, laws, seed, length, rows, scores, tape)
        return Blocks(rows, setting.chain_rule(scores) if scored else scores), State(stages, rings)
