"""Inventories as users describe them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sa_opt.expressions import Scope
from sa_opt.models.base import Model, Simulator
from sa_opt.schema import Formula, KeyedError, Spec


class Inventory(Model):
    """One stock point, reviewed once a period."""

    kind: Literal["inventory"] = "inventory"
    demand: Formula = Field(description="Demand in a period.")
    order_up_to: Formula | None = Field(default=None, description="The position that an order restores.")
    order_quantity: Formula | None = Field(default=None, description="Instead of order_up_to: order multiples of this.")
    reorder_point: Formula | None = Field(default=None, description="Order only at or below this position.")
    max_order: Formula | None = Field(default=None, description="The largest order.")
    lead_time: Formula = Field(
        default=0, description="Whole periods until an order arrives, or a distribution of them."
    )
    lost_sales: bool = Field(default=False, description="Unmet demand is lost rather than backordered.")

    @model_validator(mode="after")
    def _one_policy(self) -> Self:
        if (self.order_up_to is None) == (self.order_quantity is None):
            raise KeyedError("order_up_to", "give either order_up_to or order_quantity")
        if self.order_quantity is not None and self.reorder_point is None:
            raise KeyedError("reorder_point", "is required with order_quantity")
        if self.order_quantity is not None and self.max_order is not None:
            raise KeyedError("max_order", "goes with order_up_to, not with order_quantity")
        return self

    def bind(self, scope: Scope) -> Simulator:
        from sa_opt.models.stock.single import InventorySimulator

        return InventorySimulator(self, scope)


class Stage(Spec):
    """One stock point of a supply chain."""

    order_up_to: Formula = Field(description="The echelon position that an order restores.")
    supplier: str | None = Field(default=None, description="The stage it orders from; an outside source if left out.")
    lead_time: Formula = Field(default=0, description="Whole periods from shipment to receipt.")
    demand: Formula | None = Field(
        default=None, description="Customers' demand in a period, at stages that supply no other."
    )


class SupplyChain(Model):
    """A serial line or a distribution tree under echelon order-up-to levels, with backorders."""

    kind: Literal["supply_chain"] = "supply_chain"
    stages: dict[str, Stage] = Field(min_length=1, description="The stages, by name.")

    def bind(self, scope: Scope) -> Simulator:
        from sa_opt.models.stock.echelon import SupplyChainSimulator

        return SupplyChainSimulator(self, scope)
