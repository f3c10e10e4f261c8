"""Each rival's settings for each case, as chosen by `python -m benchmarks.rivals.tune`.

`length` is the events in one run for each station, and `warm_up` the tenths of it that are dropped.
"""

from typing import Any

BUDGETS = {"jackson_1": 5 * 10**6, "jackson_5": 10**7, "jackson_20": 2 * 10**7, "jackson_100": 6 * 10**7}
BUDGETS |= {"lognormal_20": 2 * 10**7, "lognormal_100": 6 * 10**7}

SETTINGS: dict[str, dict[str, dict[str, Any]]] = {
    "SPSA": {
        "jackson_1": {"a": 0.3, "length": 3000, "c": 0.01, "warm_up": 3, "averaged": 0.25, "engine": "events"},
        "jackson_5": {"a": 0.1, "length": 3000, "c": 0.03, "warm_up": 1, "averaged": 0.5, "engine": "events"},
        "jackson_20": {"a": 0.03, "length": 300, "c": 0.03, "warm_up": 1, "averaged": 0.25, "engine": "events"},
        "jackson_100": {"a": 0.01, "length": 100, "c": 0.06, "warm_up": 1, "averaged": 0.25, "engine": "events"},
        "lognormal_20": {"a": 0.03, "length": 300, "c": 0.01, "warm_up": 1, "averaged": 0.5, "engine": "events"},
        "lognormal_100": {"a": 0.01, "length": 100, "c": 0.03, "warm_up": 1, "averaged": 0.25, "engine": "events"},
    },
    "CMA-ES": {
        "jackson_1": {
            "length": 30000,
            "sigma": 0.2,
            "crowd": 2,
            "diagonal": True,
            "warm_up": 3,
            "averaged": 0.25,
            "engine": "events",
        },
        "jackson_5": {
            "length": 3000,
            "sigma": 0.1,
            "crowd": 2,
            "diagonal": True,
            "warm_up": 3,
            "averaged": 0.5,
            "engine": "events",
        },
        "jackson_20": {
            "length": 300,
            "sigma": 0.1,
            "crowd": 1,
            "diagonal": True,
            "warm_up": 1,
            "averaged": 0.5,
            "engine": "events",
        },
        "jackson_100": {
            "length": 300,
            "sigma": 0.1,
            "crowd": 1,
            "diagonal": False,
            "warm_up": 3,
            "averaged": 0.25,
            "engine": "events",
        },
    },
}
