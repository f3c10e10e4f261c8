"""Each peer's settings for each case, as chosen by `python -m benchmarks.peers.tune`, which states the grids and score.

`length` and `warm_up` count arrivals from outside, or periods. Gains, steps and tolerances are for
parameters scaled to [0, 1]. `common` gives every point the same random numbers.
"""

from typing import Any

SETTINGS: dict[str, dict[str, dict[str, Any]]] = {
    "Ciw + SPSA": {
        "mm1_speed": {"a": 0.01, "length": 300, "c": 0.04, "warm_up": 10},
        "mg1_speed": {"a": 0.01, "length": 300, "c": 0.02, "warm_up": 30},
        "pricing": {"a": 0.003, "length": 300, "c": 0.02, "warm_up": 30},
        "jackson_5": {"a": 0.003, "length": 300, "c": 0.02, "warm_up": 30},
    },
    "Ciw + Optuna": {
        "mm1_speed": {"length": 3000, "startup": 3, "common": True, "warm_up": 100},
        "mg1_speed": {"length": 3000, "startup": 5, "common": True, "warm_up": 100},
        "pricing": {"length": 300, "startup": 10, "common": True, "warm_up": 100},
        "jackson_5": {"length": 300, "startup": 5, "common": True, "warm_up": 100},
    },
    "SimPy + SPSA": {
        "base_stock": {"a": 0.001, "length": 300, "c": 0.01, "warm_up": 30},
        "reorder": {"a": 0.003, "length": 300, "c": 0.08, "warm_up": 10},
    },
    "SimPy + Optuna": {
        "base_stock": {"length": 1000, "startup": 5, "common": True, "warm_up": 100},
        "reorder": {"length": 300, "startup": 10, "common": True, "warm_up": 100},
    },
    "SimOpt ASTRO-DF": {
        "mm1_speed": {"length": 1000, "common": True, "replications": 3, "warm_up": 10},
        "mg1_speed": {"length": 1000, "common": True, "replications": 3, "warm_up": 30},
        "pricing": {"length": 1000, "common": True, "replications": 3, "warm_up": 30},
        "jackson_5": {"length": 300, "common": True, "replications": 6, "warm_up": 30},
        "base_stock": {"length": 1000, "common": True, "replications": 3, "warm_up": 30},
        "reorder": {"length": 300, "common": False, "replications": 6, "warm_up": 10},
    },
    "SimOpt Adam": {
        "mm1_speed": {"step": 0.02, "length": 3000, "common": True, "replications": 1, "warm_up": 100},
        "mg1_speed": {"step": 0.02, "length": 3000, "common": True, "replications": 1, "warm_up": 100},
        "pricing": {"step": 0.04, "length": 3000, "common": True, "replications": 1, "warm_up": 100},
        "jackson_5": {"step": 0.08, "length": 1000, "common": True, "replications": 1, "warm_up": 100},
        "base_stock": {"step": 0.01, "length": 3000, "common": True, "replications": 1, "warm_up": 100},
        "reorder": {"step": 0.04, "length": 1000, "common": False, "replications": 1, "warm_up": 100},
    },
    "Stockpyl": {
        "base_stock": {"length": 50, "tolerance": 0.02},
    },
}
