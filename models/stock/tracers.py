"""Pathwise slopes in stock. Under order-up-to levels a period is sums, minima and maxima, so its path is continuous."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from sa_opt.models.sampling import derivatives
from sa_opt.models.sampling.inputs import Setting
from sa_opt.models.stock import adjoints as backward
from sa_opt.models.stock import periods as p
from sa_opt.models.stock.echelon import SupplyChainSimulator
from sa_opt.models.stock.single import InventorySimulator
from sa_opt.models.tracing import Influence, Names, Recording, Target, Tracer

_SMOOTH = (p.ON_HAND, p.BACKORDERS, p.LOST, p.SALES, p.DEMAND, p.FILLED, p.IN_TRANSIT)
_ROUNDING = 1e-9
"""Relative to the levels, or to a reward's weights. Both the stock and its adjoints are long running sums."""


class _StockTracer(Tracer):
    def __init__(
        self,
        simulator: InventorySimulator | SupplyChainSimulator,
        amounts: Sequence[int],
        demands: Sequence[int],
        notes: tuple[int, ...],
    ) -> None:
        """`amounts` are the positions of the levels among the inputs, and `notes` is the shape of a period's tape."""
        super().__init__(simulator, simulator.inputs)
        self._run, self._amounts, self._demands, self._notes = simulator.run, list(amounts), demands, notes
        self.sweep_cost, self.step_bytes = 0.7 * simulator.cost, 8 * int(np.prod(notes))
        everything = range(len(self.inputs.nodes))
        known = {*amounts, *(position for law in demands for position in self.positions(law))}
        self._reached = self.used_in(everything)
        self._causes: dict[str, Names] = {
            "it moves a lead time, which is a whole number of periods": self.used_in(set(everything) - known),
            "a level moves in steps with it": self.stepwise_in(amounts),
        }
        for law in demands:
            if self.inputs.laws[law].terms:
                self._causes[f"{self.inputs.places[law]} is a sum"] = self.used_in(self.positions(law))
            self._causes[f"the draws of {self.inputs.places[law]} jump with it"] = self.rough_in_law(law)
        self._jumping = 0
        for names in self._causes.values():
            self._jumping |= names

    @abstractmethod
    def _reorders_demand(self) -> bool:
        """Whether each order is just the last period's demand, so that no level changes the number of orders."""

    def influence(self, total: Any) -> Influence:
        quantities = {(counter - 1) % p.COUNTERS for counter in self.simulator.counters(total)}
        smooth = quantities.issubset(_SMOOTH) or (quantities == {p.ORDERS} and self._reorders_demand())
        return Influence(self._reached, self._jumping if smooth else self._reached)

    def cause(self, name: str, total: Any) -> str:
        causes = (cause for cause, names in self._causes.items() if names & self.among([name]))
        return next(causes, "a small change can add or remove a whole order")

    def has_ties(self) -> bool:
        return any(derivatives.is_lumpy(self.inputs.laws[law]) for law in self._demands)

    def record(self, setting: Setting, state: Any, seed: int, blocks: int, length: int, spare: Any) -> Recording:
        reusable = spare is not None and len(spare.tape) >= blocks * length
        tape = spare.tape[: blocks * length] if reusable else np.empty((blocks * length, *self._notes))
        path, end = self._run(setting, state, seed, blocks, length, False, tape)
        return Recording(path.counters, length, tape, end)

    def sweep(
        self,
        setting: Setting,
        recording: Recording,
        roles: np.ndarray,
        target: Target,
        adjoints: Any,
        credits: np.ndarray,
    ) -> Any:
        kernel, *adjoints = adjoints or self._last_adjoints(setting, recording.end, target.columns)
        added = np.zeros_like(credits)
        kernel(*adjoints, recording.tape, roles, target.weights[1:], setting.laws, target.columns, added)
        levels = [column for column in target.columns[self._amounts] if column >= 0]
        dust = _ROUNDING * np.abs(target.weights).max() * len(recording.tape)
        added[:, levels] *= np.abs(added[:, levels]).sum(axis=0) > dust  # A level without effect gets an exact zero.
        credits += added
        return kernel, *adjoints

    @abstractmethod
    def _last_adjoints(self, setting: Setting, end: Any, columns: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        """The kernel, and its memory."""

    def _is_wanted(self, law: int, columns: np.ndarray) -> bool:
        return law != p.NONE and columns[self.positions(law)].max() >= 0


class InventoryTracer(_StockTracer):
    def __init__(self, stock: InventorySimulator) -> None:
        amounts = [stock.slots[key] for key in ("order_up_to", "max_order") if key in stock.slots]
        super().__init__(stock, amounts, [stock.demand], (p.NOTES,))
        self._stock = stock

    def _reorders_demand(self) -> bool:
        return not self._stock.lost_sales and "max_order" not in self._stock.slots

    def _last_adjoints(self, setting: Setting, end: Any, columns: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        stock, policy = self._stock, np.zeros(1, backward.POLICY)
        level = stock.read(setting, "order_up_to", 0)
        policy["max_order"], policy["lost_sales"] = stock.read(setting, "max_order", np.inf), stock.lost_sales
        policy["tie"] = _ROUNDING * max(abs(level), setting.mean(stock.demand))
        policy["level_column"] = p.NONE if stock.lost_sales and level < 0 else columns[stock.slots["order_up_to"]]
        policy["max_order_column"] = columns[stock.slots["max_order"]] if "max_order" in stock.slots else p.NONE
        policy["demand"] = stock.demand if self._is_wanted(stock.demand, columns) else p.NONE
        return backward.sweep_stock, policy, np.zeros_like(end.ring)


class SupplyChainTracer(_StockTracer):
    def __init__(self, chain: SupplyChainSimulator) -> None:
        demands = [law for law in chain.stages["demand"].tolist() if law != p.NONE]
        super().__init__(chain, chain.levels, demands, (len(chain.stages), p.NOTES))
        self._chain = chain

    def _reorders_demand(self) -> bool:
        return True

    def has_ties(self) -> bool:
        """A supplier without a lead time holds a fixed amount, which ties with its customers' levels."""
        lead_times = [
            self.inputs.nodes[self._chain.lead_times[number]]
            for number in self._chain.stages["supplier"]
            if number != p.NONE
        ]
        return super().has_ties() or not all(getattr(node, "value", 0) > 0 for node in lead_times)

    def _last_adjoints(self, setting: Setting, end: Any, columns: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        stages = np.zeros(len(end.stages), backward.STAGE)
        for key in ("supplier", "demand", "lead_time"):
            stages[key] = end.stages[key]
        stages["level_column"] = columns[self._chain.levels]
        stages["credited_demand"] = [self._is_wanted(law, columns) for law in stages["demand"].tolist()]
        stages["tie"] = _ROUNDING * max(np.abs(end.stages["level"]).max(), *map(setting.mean, self._demands))
        return backward.sweep_stages, stages, np.zeros_like(end.rings)
