"""Stockpyl's simulator under its own search, which tunes base-stock levels and nothing else."""

import math
import warnings

from stockpyl.meio_general import meio_by_coordinate_descent
from stockpyl.supply_chain_network import SupplyChainNetwork, single_stage_system

from benchmarks.cases import Case, Stock
from benchmarks.peers.trace import Recorder
from benchmarks.peers.workload import draw_demand


def network(case: Case, periods: int, seed: int) -> SupplyChainNetwork:
    """A one-parameter base-stock case as a Stockpyl network. Stockpyl has no gamma demand, so it is given a list."""
    x = {name: sum(bounds) / 2 for name, bounds in case.bounds.items()}
    system = case.system(x)
    if not isinstance(system, Stock) or system.reorder_point < math.inf:
        raise ValueError(f"{case.name} is not a base-stock case")
    return single_stage_system(
        holding_cost=case.formula(x, {"on_hand": 1, "backorders": 0}),
        stockout_cost=case.formula(x, {"on_hand": 0, "backorders": 1}),
        shipment_lead_time=system.lead_time + 1,  # Stockpyl orders after a period's demand, not before.
        demand_type="D",
        demand_list=draw_demand(system, periods, seed).tolist(),
        policy_type="BS",
        base_stock_level=system.order_up_to,
    )


def search(case: Case, seed: int, recorder: Recorder, length: int, tolerance: float) -> None:
    """Golden-section search on one demand path, to within `tolerance` of the range.

    It answers only when it ends, so it is run again on twice the periods for as long as that can finish in time.
    """
    ((name, (low, high)),) = case.bounds.items()
    warnings.filterwarnings("ignore", module="stockpyl")  # One trial has no standard error, and none is needed.
    last_took = 0.0
    while (started := recorder.elapsed()) + 2 * last_took < recorder.seconds:
        levels, _ = meio_by_coordinate_descent(
            network(case, length, seed),
            initial_solution={0: (low + high) / 2},
            search_lo=low,
            search_hi=high,
            sim_num_trials=1,
            sim_num_periods=length,
            sim_rand_seed=seed,
            tol=math.inf,  # With one stage, a second sweep would repeat the first.
            line_search_tol=tolerance * (high - low),
        )
        recorder.recommend({name: float(levels[0])})
        last_took, length = recorder.elapsed() - started, 2 * length
