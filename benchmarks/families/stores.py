"""Inventories and supply chains."""

import numpy as np
from scipy import optimize

from benchmarks.exact import stock
from benchmarks.families.drawn import Drawn
from sa_opt import Inventory, Parameter, Stage, SupplyChain


def levels(size: int, seed: int) -> Drawn:
    """A continuous order-up-to level for each of many parts."""
    random = np.random.default_rng(seed)
    means, cvs = random.uniform(5, 40, size).round(1).tolist(), random.uniform(0.3, 1, size).round(2).tolist()
    laws = list(zip(means, cvs, random.integers(0, 4, size).tolist(), strict=True))
    stages = {
        f"p{i}": Stage(demand=f"gamma(mean={mean}, cv={cv})", lead_time=lead, order_up_to=f"level{i}")
        for i, (mean, cv, lead) in enumerate(laws)
    }

    def cost(values: list[float]) -> float:
        each = (stock.base_stock_gamma(level, *law) for level, law in zip(values, laws, strict=True))
        return sum(metrics["on_hand"] + 9 * metrics["backorders"] for metrics in each)

    return Drawn(
        {
            "model": SupplyChain(stages=stages),
            "parameters": {f"level{i}": Parameter(0, 500) for i in range(size)},
            "minimize": "on_hand + 9 * backorders",
        },
        lambda x: cost(list(x.values())),
        lambda spare: cost([stock.base_stock_gamma_optimum(*law, 1, 9) for law in laws]),
    )


def fill_rate(size: int, seed: int) -> Drawn:
    """The lowest continuous level that keeps a fill rate."""
    random = np.random.default_rng(seed)
    mean, cv, short = (round(random.uniform(*ends), 2) for ends in ((5, 40), (0.3, 0.8), (0.03, 0.1)))

    def excess(level: float) -> float:
        return (1 - stock.base_stock_gamma(level, mean, cv, 1)["fill_rate"]) / short - 1

    return Drawn(
        {
            "model": Inventory(demand=f"gamma(mean={mean}, cv={cv})", order_up_to="level", lead_time=1),
            "parameters": {"level": Parameter(0, 500)},
            "minimize": "level",
            "subject_to": [f"fill_rate >= {1 - short:.2f}"],
        },
        lambda x: x["level"],
        lambda spare: optimize.brentq(lambda level: excess(level) + spare, 1, 500),
        lambda x: excess(x["level"]),
    )


def reorder(size: int, seed: int) -> Drawn:
    """A whole (s, S) policy."""
    random = np.random.default_rng(seed)
    mean, setup, lead = round(random.uniform(2, 30), 1), int(random.integers(10, 80)), int(random.integers(3))
    pmf = stock.poisson_pmf(mean)

    def cost(s: int, S: int) -> float:
        metrics = stock.s_S(min(s, S - 1), S, pmf, lead)
        return metrics["on_hand"] + 9 * metrics["backorders"] + setup * metrics["orders"]

    return Drawn(
        {
            "model": Inventory(demand=f"poisson({mean})", reorder_point="s", order_up_to="S", lead_time=lead),
            "parameters": {"s": Parameter(-10, 150, integer=True), "S": Parameter(0, 250, integer=True)},
            "minimize": f"on_hand + 9 * backorders + {setup} * orders",
        },
        lambda x: cost(int(x["s"]), int(x["S"])),
        lambda spare: stock.s_S_optimum(pmf, 1, 9, setup, lead)[2],
    )


def echelons(size: int, seed: int) -> Drawn:
    """Whole echelon levels in a line. One above its supplier's has no effect, so the cost has plateaus."""
    random = np.random.default_rng(seed)
    mean, leads = round(random.uniform(2, 8), 1), random.integers(1, 3, size).tolist()
    holding, pmf = np.cumsum(random.integers(1, 4, size)).tolist(), stock.poisson_pmf(mean)
    stages = {
        f"e{i}": Stage(
            order_up_to=f"level{i}",
            lead_time=leads[i],
            supplier=f"e{i - 1}" if i else None,
            demand=f"poisson({mean})" if i == size - 1 else None,
        )
        for i in range(size)
    }
    shortage, held = 8 * holding[-1], " + ".join(f"{price} * e{i}.on_hand" for i, price in enumerate(holding))
    return Drawn(
        {
            "model": SupplyChain(stages=stages),
            "parameters": {f"level{i}": Parameter(0, 40 * size, integer=True) for i in range(size)},
            "minimize": f"{held} + {shortage} * backorders",
        },
        lambda x: stock.serial_cost([int(level) for level in x.values()], leads, pmf, holding, shortage),
        lambda spare: stock.serial_optimum(leads, pmf, holding, shortage)[1],
    )
